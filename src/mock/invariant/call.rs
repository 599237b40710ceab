//! A dictionary's call on one key, held against the steps that it took.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::rc::Rc;

use crate::auditor::Engine;
use crate::ghost::Key;
use crate::mock::execution::Here;
use crate::mock::watch::{Open, Watch};
use crate::report::{Kind, Violation};

impl Open {
    /// Whether its step, if it has had one, took its key from and to being present or not.
    fn has_done<D>(&self, engine: &Engine<D>, presence: [bool; 2]) -> bool {
        let [old, new] = presence.map(|it| it.then_some(self.entry));
        (engine.state.operations.wrote(self.operation, old, new)).is_ok()
    }

    /// What it has done to the contents so far, unless it has changed another key.
    fn deed<D>(&self, engine: &Engine<D>) -> Option<&'static str> {
        let deeds = [[false; 2], [false, true], [true, false]].into_iter();
        deeds
            .filter(|&it| self.has_done(engine, it))
            .map(in_words)
            .next()
    }

    /// It has taken a step.
    pub fn judge_step<D>(&self, engine: &Engine<D>) -> Result<(), Violation> {
        self.deed(engine).map(drop).ok_or_else(|| {
            let message = format!("a call on key {:?} adds or removes another key", self.key);
            Violation::new(Kind::Contents, message)
        })
    }

    /// It says whether its key was present before it, and whether it is now.
    pub fn judge_answer<D>(
        &self,
        engine: &Engine<D>,
        [was, is]: [bool; 2],
    ) -> Result<(), Violation> {
        let (key, operations) = (&self.key, &engine.state.operations);
        let (probe, entry) = (|other: &Key| other.compare(key), was.then_some(self.entry));
        let what = if !self.has_done(engine, [was, is]) {
            let (said, done) = (in_words([was, is]), self.deed(engine).unwrap_or_default());
            format!("says that it {said}, but it {done}")
        } else if was == is && operations.found(self.operation, &probe, entry).is_err() {
            let [said, truth] = [was, !was].map(|it| if it { "present" } else { "absent" });
            format!("says that the key is {said}, but it was {truth} throughout the call")
        } else {
            return Ok(());
        };
        Err(Violation::new(
            Kind::Answer,
            format!("a call on key {key:?} {what}"),
        ))
    }
}

fn in_words(presence: [bool; 2]) -> &'static str {
    match presence {
        [false, true] => "added the key",
        [true, false] => "removed the key",
        _ => "changed nothing",
    }
}

/// A dictionary's call on one key, from [`Audited::call_on`](super::Audited::call_on) to its answer.
///
/// Its thread may meanwhile change the [keys](super::Node::keys) in one step only, which adds or
/// removes this key. That step is its linearization point. A call that changes nothing is right if its
/// answer was true at some instant while it ran. Each method checks an answer, and returns it.
///
/// ```
/// use flowkeep::flow::KeySet;
/// use flowkeep::ghost::{Fault, Inspection, Key};
/// use flowkeep::mock::invariant::{Edges, Invariant, Node};
/// use flowkeep::mock::sync::atomic::{AtomicU8, Ordering::Relaxed};
///
/// /// A set of the numbers below eight.
/// struct Bits(AtomicU8);
///
/// impl Node<KeySet<Key>> for Bits {
///     fn edges(&self, _: &mut Edges<KeySet<Key>>) {}
///
///     fn check(&self, _: &mut Inspection<'_, KeySet<Key>>) -> Result<(), Fault> {
///         Ok(())
///     }
///
///     fn keys(&self) -> Vec<Key> {
///         (0..8).filter(|key| self.0.load(Relaxed) >> key & 1 == 1).map(Key::of).collect()
///     }
/// }
///
/// flowkeep::mock::model(|| {
///     let invariant = Invariant::on(Bits(0.into())).root(|set| set, KeySet::all());
///     // SAFETY: there are no pointers.
///     let set = unsafe { invariant.dictionary(|flow| flow).start() };
///     assert!(set.call_on(Key::of(2)).added(set.0.fetch_or(4, Relaxed) & 4 == 0));
///     assert!(set.call_on(Key::of(2)).found(set.0.load(Relaxed) & 4 != 0));
///     assert!(set.call_on(Key::of(2)).removed(set.0.fetch_and(!4, Relaxed) & 4 != 0));
/// });
/// ```
#[must_use = "give it the call's answer"]
pub struct Call<'a> {
    watch: Rc<dyn Watch>,
    open: Open,
    execution: u64,
    audited: PhantomData<&'a ()>,
}

impl Call<'_> {
    pub(super) fn begin(here: &Here, watch: Rc<dyn Watch>, key: Key) -> Self {
        Call {
            open: watch.begin_call(here, key),
            watch,
            execution: here.world().serial(),
            audited: PhantomData,
        }
    }

    fn is_at_home(&self) -> bool {
        Here::find().is_some_and(|here| here.world().serial() == self.execution)
    }

    /// The call says that it found its key present or not, and left it so or not.
    #[track_caller]
    fn answer(self, was_present: bool, is_present: bool) {
        assert!(
            self.is_at_home(),
            "flowkeep: a `Call` is answered outside its execution"
        );
        (self.watch).answer(&self.open, [was_present, is_present], Location::caller());
    }

    /// It has added its key, or else found it there.
    #[track_caller]
    pub fn added(self, added: bool) -> bool {
        self.answer(!added, true);
        added
    }

    /// It has removed its key, or else found it absent.
    #[track_caller]
    pub fn removed(self, removed: bool) -> bool {
        self.answer(removed, false);
        removed
    }

    /// It has changed nothing, and has found its key or not.
    #[track_caller]
    pub fn found(self, found: bool) -> bool {
        self.answer(found, found);
        found
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        if self.is_at_home() {
            self.watch.end_call(&self.open);
        }
    }
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Call").field(&self.open.key).finish()
    }
}
