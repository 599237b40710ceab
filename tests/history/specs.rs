//! Objects to check, and wrappers that watch or hinder the search.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::hash::{Hash, Hasher};

use fastrand::Rng;
use flowkeep::audit::history::{MapOp, MapSpec, Spec};

/// A `Spec` whose calls can be made up.
pub trait Object: Spec<Op: Clone, Ret: Clone> + Default {
    /// A call on `key`, which writes `value` if it writes.
    fn some_op(rng: &mut Rng, key: u32, value: u32) -> Self::Op;
}

pub type Map = MapSpec<u32, u32>;

impl Object for Map {
    fn some_op(rng: &mut Rng, key: u32, value: u32) -> Self::Op {
        match rng.u8(..7) {
            0 | 1 => MapOp::Insert(key, value),
            2 => MapOp::TryInsert(key, value),
            3 => MapOp::Remove(key),
            4 => MapOp::RemoveValue(key, rng.u32(..=value)),
            5 => MapOp::Contains(key, 0),
            _ => MapOp::Get(key),
        }
    }
}

/// A list for each key. Writes return nothing, so only a later read shows their order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Store(BTreeMap<u32, Vec<u32>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verb {
    Get,
    Put(u32),
    Append(u32),
}

impl Spec for Store {
    type Op = (u32, Verb);
    type Ret = Vec<u32>;

    fn apply(&mut self, &(key, verb): &Self::Op) -> Vec<u32> {
        match verb {
            Verb::Get => return self.0.get(&key).cloned().unwrap_or_default(),
            Verb::Put(value) => drop(self.0.insert(key, vec![value])),
            Verb::Append(value) => self.0.entry(key).or_default().push(value),
        }
        Vec::new()
    }

    fn part(op: &Self::Op) -> u64 {
        op.0.into()
    }

    fn reads_only(op: &Self::Op, _: &Vec<u32>) -> bool {
        op.1 == Verb::Get
    }

    fn op_key(op: &Self::Op) -> Option<impl Eq + Hash> {
        Some(op)
    }
}

impl Object for Store {
    fn some_op(rng: &mut Rng, key: u32, value: u32) -> Self::Op {
        match rng.u8(..20) {
            0 => (key, Verb::Put(value)),
            1..=10 => (key, Verb::Append(value)),
            _ => (key, Verb::Get),
        }
    }
}

/// Gives no hints. `Some` pushes a value, and `None` pops one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Queue(VecDeque<u32>);

impl Spec for Queue {
    type Op = Option<u32>;
    type Ret = Option<u32>;

    fn apply(&mut self, op: &Option<u32>) -> Option<u32> {
        self.0.extend(op);
        op.map_or_else(|| self.0.pop_front(), |_| None)
    }
}

impl Object for Queue {
    fn some_op(rng: &mut Rng, _: u32, value: u32) -> Self::Op {
        rng.bool().then_some(value)
    }
}

/// `S` with no hints but its parts, and with the worst `Hash` that is lawful.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bare<S>(S);

impl<S> Hash for Bare<S> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<S: Spec> Spec for Bare<S> {
    type Op = S::Op;
    type Ret = S::Ret;

    fn apply(&mut self, op: &S::Op) -> S::Ret {
        self.0.apply(op)
    }

    fn part(op: &S::Op) -> u64 {
        S::part(op)
    }
}

thread_local! {
    /// How often this thread has applied a call to a [`Counted`] state, or copied one.
    pub static STEPS: Cell<u64> = const { Cell::new(0) };
    /// The search fails the test once [`STEPS`] passes this.
    pub static MOST_STEPS: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// `S`, with the search's work counted.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Counted<S>(S);

fn step() {
    STEPS.set(STEPS.get() + 1);
    let most = MOST_STEPS.get();
    assert!(STEPS.get() <= most, "the search took over {most} steps");
}

impl<S: Clone> Clone for Counted<S> {
    fn clone(&self) -> Self {
        step();
        Counted(self.0.clone())
    }
}

impl<S: Spec> Spec for Counted<S> {
    type Op = S::Op;
    type Ret = S::Ret;

    fn apply(&mut self, op: &S::Op) -> S::Ret {
        step();
        self.0.apply(op)
    }

    fn part(op: &S::Op) -> u64 {
        S::part(op)
    }

    fn reads_only(op: &S::Op, ret: &S::Ret) -> bool {
        S::reads_only(op, ret)
    }

    fn op_key(op: &S::Op) -> Option<impl Eq + Hash> {
        S::op_key(op)
    }
}
