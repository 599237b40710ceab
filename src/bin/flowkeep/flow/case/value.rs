//! One flow domain that can be any of those that a file may name.
//!
//! [`Domain`]'s `zero` and `one` take no argument, so they come from the case that this thread is
//! solving. So does the limit on work: past it, every value counts as zero and no operation does
//! anything, which makes the solver run out at once.

use std::cell::{Cell, RefCell};
use std::fmt::{self, Debug};
use std::ops::Deref;
use std::rc::Rc;

use flowkeep::flow::{Domain, KeySet, LastEdge, LowerBound, PathCount, UpperBound, settle};

#[derive(Clone, PartialEq, Eq)]
pub enum Value {
    Count(PathCount),
    Keys(Keys),
    Lower(LowerBound<i128>),
    Upper(UpperBound<i128>),
    Tags(Rc<LastEdge<Rc<str>>>),
    Product(Rc<[Value]>),
}

/// A shared key set, whose intervals count in [`INTERVALS`] while it lives.
#[derive(Clone, PartialEq, Eq)]
pub struct Keys(Rc<KeySet<i128>>);

impl From<KeySet<i128>> for Keys {
    fn from(keys: KeySet<i128>) -> Self {
        INTERVALS.set(INTERVALS.get() + keys.intervals().len() as u64);
        if INTERVALS.get() > MOST_INTERVALS.get() {
            STEPS_LEFT.set(0);
        }
        Keys(keys.into())
    }
}

impl Drop for Keys {
    fn drop(&mut self) {
        if Rc::strong_count(&self.0) == 1 {
            INTERVALS.set(INTERVALS.get() - self.intervals().len() as u64);
        }
    }
}

impl Deref for Keys {
    type Target = KeySet<i128>;

    fn deref(&self) -> &KeySet<i128> {
        &self.0
    }
}

thread_local! {
    static INTERVALS: Cell<u64> = const { Cell::new(0) };
    static MOST_INTERVALS: Cell<u64> = const { Cell::new(u64::MAX) };
    /// Zero and one.
    static UNITS: RefCell<Option<[Value; 2]>> = const { RefCell::new(None) };
    static STEPS_LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// Runs `solve` in the domain whose zero is `zero`. Gives `None` if it took `steps` steps or more,
/// or ever held an eighth as many intervals of its own.
pub fn within<T>(zero: &Value, steps: u64, solve: impl FnOnce() -> T) -> Option<T> {
    UNITS.set(Some([zero.clone(), zero.star()]));
    STEPS_LEFT.set(steps);
    MOST_INTERVALS.set(INTERVALS.get() + steps / 8);
    let result = solve();
    MOST_INTERVALS.set(u64::MAX);
    UNITS.set(None);
    (STEPS_LEFT.replace(u64::MAX) > 0).then_some(result)
}

fn unit(which: usize) -> Value {
    UNITS.with_borrow(|units| units.as_ref().expect("solving happens in `within`")[which].clone())
}

/// Applies a method of [`Domain`] to two values of one domain.
macro_rules! binary {
    ($method:ident, $a:expr, $b:expr) => {
        match ($a, $b) {
            (a, b) if !a.pay() || !b.pay() => a.clone(),
            (Value::Count(a), Value::Count(b)) => Value::Count(a.$method(b)),
            (Value::Keys(a), Value::Keys(b)) => Value::Keys(a.$method(b).into()),
            (Value::Lower(a), Value::Lower(b)) => Value::Lower(a.$method(b)),
            (Value::Upper(a), Value::Upper(b)) => Value::Upper(a.$method(b)),
            (Value::Tags(a), Value::Tags(b)) => Value::Tags(a.$method(b).into()),
            (Value::Product(a), Value::Product(b)) => {
                Value::Product(a.iter().zip(b.iter()).map(|(a, b)| a.$method(b)).collect())
            }
            _ => unreachable!("all values of a case are read in one domain"),
        }
    };
}

impl Value {
    /// Takes the steps that it costs to read this value, and says whether any are left.
    fn pay(&self) -> bool {
        let left = STEPS_LEFT.get();
        if left == 0 {
            return false;
        }
        let cost = match self {
            Value::Keys(keys) => keys.intervals().len(),
            Value::Tags(tags) => tags.tags().iter().map(|tag| 1 + tag.len() / 64).sum(),
            _ => 1,
        };
        STEPS_LEFT.set(left.saturating_sub(cost.max(1) as u64));
        true
    }

    fn part(&self, index: usize) -> Value {
        match self {
            Value::Product(parts) => parts[index].clone(),
            _ => unreachable!("all values of a case are read in one domain"),
        }
    }

    fn count(&self) -> PathCount {
        match self {
            Value::Count(count) => *count,
            _ => unreachable!("all values of a case are read in one domain"),
        }
    }
}

/// Solves a tangle in the domain that `view` maps its values to.
fn solve_as<D: Domain>(
    inflow: &[Value],
    edges: &[(usize, usize, Value)],
    view: impl Fn(&Value) -> D,
) -> Option<Vec<D>> {
    let edges = edges
        .iter()
        .map(|(from, to, label)| (*from, *to, view(label)));
    D::solve_tangle(
        &Vec::from_iter(inflow.iter().map(&view)),
        &Vec::from_iter(edges),
    )
}

impl Domain for Value {
    fn zero() -> Self {
        unit(0)
    }

    fn one() -> Self {
        unit(1)
    }

    fn plus(&self, other: &Self) -> Self {
        binary!(plus, self, other)
    }

    fn times(&self, later: &Self) -> Self {
        binary!(times, self, later)
    }

    fn star(&self) -> Self {
        match self {
            _ if !self.pay() => self.clone(),
            Value::Count(a) => Value::Count(a.star()),
            Value::Keys(a) => Value::Keys(a.star().into()),
            Value::Lower(a) => Value::Lower(a.star()),
            Value::Upper(a) => Value::Upper(a.star()),
            Value::Tags(a) => Value::Tags(a.star().into()),
            Value::Product(parts) => Value::Product(parts.iter().map(Value::star).collect()),
        }
    }

    fn is_zero(&self) -> bool {
        match self {
            _ if STEPS_LEFT.get() == 0 => true,
            Value::Count(a) => a.is_zero(),
            Value::Keys(a) => a.is_zero(),
            Value::Lower(a) => a.is_zero(),
            Value::Upper(a) => a.is_zero(),
            Value::Tags(a) => a.is_zero(),
            Value::Product(parts) => parts.iter().all(Value::is_zero),
        }
    }

    fn overflowed(&self) -> bool {
        match self {
            Value::Count(count) => count.overflowed(),
            Value::Product(parts) => parts.iter().any(Value::overflowed),
            _ => false,
        }
    }

    fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        match inflow.first()? {
            Value::Count(_) => Some(
                solve_as(inflow, edges, Value::count)?
                    .into_iter()
                    .map(Value::Count)
                    .collect(),
            ),
            Value::Product(parts) => {
                let parts = (0..parts.len())
                    .map(|index| solve_as(inflow, edges, |value| value.part(index)));
                let parts: Vec<_> = parts.collect::<Option<_>>()?;
                let at = |node: usize| {
                    Value::Product(parts.iter().map(|part| part[node].clone()).collect())
                };
                Some((0..inflow.len()).map(at).collect())
            }
            _ => settle(inflow, edges),
        }
    }
}

impl Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Count(a) => a.fmt(f),
            Value::Keys(a) => a.fmt(f),
            Value::Lower(a) => a.fmt(f),
            Value::Upper(a) => a.fmt(f),
            Value::Tags(a) => a.fmt(f),
            Value::Product(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    write!(f, "{}{part:?}", if index == 0 { "(" } else { ", " })?;
                }
                f.write_str(")")
            }
        }
    }
}
