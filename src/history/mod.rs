//! The linearizability checker. It imports nothing from the rest of the crate, and users reach it
//! as [`audit::history`](crate::audit::history).

mod agenda;
mod map;
mod meter;
mod part;
mod replay;
mod search;
mod tree;
mod turns;
mod witness;

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::time::Duration;

pub use map::{MapOp, MapSpec};
pub use witness::Witness;

/// A sequential specification. A value of the type is a state of the object.
pub trait Spec: Clone + Eq + Hash + Debug {
    /// A call, with its arguments.
    type Op: Debug;
    /// What a call returns.
    type Ret: PartialEq + Debug;

    /// Performs `op` on this state. Equal states must give equal results, and stay equal.
    fn apply(&mut self, op: &Self::Op) -> Self::Ret;

    /// As [`apply`](Spec::apply), for a call that may have several results and was seen to give `seen`.
    ///
    /// If `seen` is allowed here, go to the state that it implies and return it. Otherwise return
    /// any result that is allowed. A call whose result was not seen is taken to do as `apply` does.
    ///
    /// ```
    /// use std::time::Duration;
    /// use flowkeep::audit::history::{History, Spec, Verdict};
    ///
    /// /// A call takes any number of what is left, and says how many.
    /// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    /// struct Stock(u32);
    ///
    /// impl Spec for Stock {
    ///     type Op = ();
    ///     type Ret = u32;
    ///
    ///     fn apply(&mut self, _: &()) -> u32 {
    ///         std::mem::take(&mut self.0)
    ///     }
    ///
    ///     fn apply_seen(&mut self, _: &(), seen: &u32) -> u32 {
    ///         let taken = self.0.min(*seen);
    ///         self.0 -= taken;
    ///         taken
    ///     }
    /// }
    ///
    /// let mut history = History::new();
    /// history.push(1, (), 2, 0..=1);
    /// history.push(2, (), 1, 2..=3);
    /// let verdict = |stock| history.check(&Stock(stock), Duration::from_secs(60));
    /// assert_eq!(verdict(4), Verdict::Linearizable);
    /// assert!(matches!(verdict(2), Verdict::NotLinearizable(_)));
    /// ```
    fn apply_seen(&mut self, op: &Self::Op, _seen: &Self::Ret) -> Self::Ret {
        self.apply(op)
    }

    /// The part of the object that `op` concerns, such as a hash of its key.
    ///
    /// Calls on different parts must never affect each other. Each part is searched alone, which
    /// is what makes long histories cheap.
    fn part(_op: &Self::Op) -> u64 {
        0
    }

    /// Whether `op` leaves unchanged every state in which it returns `ret`.
    ///
    /// Saying so is optional. It spares the search from trying every order of concurrent reads.
    fn reads_only(_op: &Self::Op, _ret: &Self::Ret) -> bool {
        false
    }

    /// A value that is equal for two calls only if they have the same effect on every state.
    ///
    /// Giving one is optional. Of several such calls that never returned, the search then tries one
    /// where it would have tried each.
    ///
    /// ```
    /// use std::hash::Hash;
    /// use std::time::Duration;
    /// use flowkeep::audit::history::{History, Spec, Verdict};
    ///
    /// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    /// struct Sum(u64);
    ///
    /// impl Spec for Sum {
    ///     type Op = u64;
    ///     type Ret = u64;
    ///
    ///     fn apply(&mut self, addend: &u64) -> u64 {
    ///         self.0 += addend;
    ///         self.0
    ///     }
    ///
    ///     fn op_key(addend: &u64) -> Option<impl Eq + Hash> {
    ///         Some(addend)
    ///     }
    /// }
    ///
    /// let mut history = History::new();
    /// (0..100).for_each(|thread| history.push_pending(thread, 2, 0));
    /// // No choice among the hundred gives an odd sum.
    /// history.push(100, 0, 51, 1..=2);
    /// let verdict = history.check(&Sum(0), Duration::from_secs(60));
    /// assert!(matches!(verdict, Verdict::NotLinearizable(_)));
    /// ```
    fn op_key(_op: &Self::Op) -> Option<impl Eq + Hash> {
        None::<()>
    }
}

/// The calls that threads made on one object.
///
/// Times come from any clock that all threads share. One call precedes another if it returned
/// strictly before the other began, or if the same thread made both on one [part](Spec::part), it
/// was recorded first, and the times allow it. A call that never returned precedes nothing.
#[derive(Debug)]
pub struct History<S: Spec> {
    calls: Vec<Call<S>>,
}

#[derive(Debug)]
struct Call<S: Spec> {
    thread: usize,
    op: S::Op,
    /// `None` if the result is not known.
    ret: Option<S::Ret>,
    began: u64,
    /// `None` if the call never returned.
    returned: Option<u64>,
}

impl<S: Spec> Call<S> {
    fn apply_to(&self, state: &mut S) -> S::Ret {
        match &self.ret {
            Some(seen) => state.apply_seen(&self.op, seen),
            None => state.apply(&self.op),
        }
    }
}

/// What [`History::check`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Verdict {
    /// Some order explains every result.
    Linearizable,
    /// No order does.
    NotLinearizable(Witness),
    /// The search reached its limit on time or memory first.
    Unknown,
}

impl<S: Spec> History<S> {
    /// An empty history.
    pub fn new() -> Self {
        History { calls: Vec::new() }
    }

    /// Records a call that began and returned at the ends of `time`.
    ///
    /// # Panics
    ///
    /// If `time` ends before it starts.
    #[track_caller]
    pub fn push(&mut self, thread: usize, op: S::Op, ret: S::Ret, time: RangeInclusive<u64>) {
        self.record(thread, op, Some(ret), *time.start(), Some(*time.end()));
    }

    /// Records a call that took effect within `time`, but whose result was not seen.
    ///
    /// # Panics
    ///
    /// If `time` ends before it starts.
    #[track_caller]
    pub fn push_unseen(&mut self, thread: usize, op: S::Op, time: RangeInclusive<u64>) {
        self.record(thread, op, None, *time.start(), Some(*time.end()));
    }

    /// Records a call that never returned. It may take effect at any later time, or never.
    pub fn push_pending(&mut self, thread: usize, op: S::Op, began: u64) {
        self.record(thread, op, None, began, None);
    }

    #[track_caller]
    fn record(
        &mut self,
        thread: usize,
        op: S::Op,
        ret: Option<S::Ret>,
        began: u64,
        returned: Option<u64>,
    ) {
        assert!(
            returned.is_none_or(|returned| began <= returned),
            "{op:?} is recorded as returning before it began"
        );
        self.calls.push(Call {
            thread,
            op,
            ret,
            began,
            returned,
        });
    }

    /// Moves all of `other`'s calls to the end of this history.
    pub fn append(&mut self, other: &mut Self) {
        self.calls.append(&mut other.calls);
    }

    /// How many calls are recorded.
    pub fn len(&self) -> usize {
        self.calls.len()
    }

    /// Whether no call is recorded.
    pub fn is_empty(&self) -> bool {
        self.calls.is_empty()
    }

    /// Whether the order in which the calls were recorded, or that in which they began, is one that
    /// [`check`](Self::check) looks for.
    #[cfg(feature = "model")]
    pub(crate) fn is_plainly_explained(&self, initial: &S) -> bool {
        let explains = |calls: &[&Call<S>]| {
            let (mut state, mut latest) = (initial.clone(), 0);
            calls.iter().all(|call| {
                latest = call.began.max(latest);
                call.returned.is_some_and(|returned| latest <= returned) && {
                    let ret = call.apply_to(&mut state);
                    call.ret.as_ref().is_none_or(|seen| *seen == ret)
                }
            })
        };
        let mut calls = Vec::from_iter(&self.calls);
        explains(&calls) || {
            calls.sort_by_key(|call| call.began);
            explains(&calls)
        }
    }

    /// Searches for an order that explains the history, starting from the state `initial`.
    ///
    /// The problem is NP-complete, so the answer may be [`Verdict::Unknown`]. The cost is near linear
    /// while few calls on one part overlap. Parts are searched in turn, for twice as long in each
    /// round, so a hard part does not keep an easy one from being refuted.
    ///
    /// # Limits
    ///
    /// The clock is read at every step, so `limit` is passed by no more than a few calls of the
    /// `Spec`'s methods, or the time to sort the history or to grow a table.
    ///
    /// The search takes at most 300 MiB, and 1 KiB for each call, beside copies of the state. It
    /// works on up to three of those. It keeps up to `1 + log2(calls)` more as checkpoints, as long
    /// as all that those hand to a [`Hasher`](std::hash::Hasher) comes to 32 MiB or less.
    pub fn check(&self, initial: &S, limit: Duration) -> Verdict {
        turns::check(&self.calls, initial, &mut meter::Meter::new(limit))
            .unwrap_or(Verdict::Unknown)
    }
}

impl<S: Spec> Default for History<S> {
    fn default() -> Self {
        Self::new()
    }
}
