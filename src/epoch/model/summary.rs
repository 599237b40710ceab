//! The calls on a model's `Summary`.
//!
//! They do nothing unless a model runs the bookkeeping without searching it. What a structure does
//! then depends only on its own thread's past and on words that the search sees.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::{ModelThreads, Notes, Summary, WORDS, share};
use crate::epoch::Epochs;
use crate::mode::Mode;

impl<D: Default, M: Mode> Epochs<D, M> {
    #[inline(always)]
    fn summary(&self) -> Option<(&ModelThreads<M>, &Summary<M>)> {
        let model = self.threads.model()?;
        Some((model, model.summary.as_ref()?))
    }

    #[inline(always)]
    pub fn summary_notes(&self) -> Option<&Notes> {
        self.summary().map(|(model, _)| &model.current().notes)
    }

    #[inline(always)]
    pub fn summary_entries(&self) -> Option<usize> {
        let shares = self.summary()?.1.entries.iter();
        Some(
            shares
                .map(|share| share.load(Relaxed))
                .sum::<isize>()
                .max(0) as usize,
        )
    }

    /// A pin has begun.
    #[inline(always)]
    pub fn summary_pin(&self) {
        if M::MODEL {
            // It pairs with the fence that a model makes when something is retired. A search of the
            // bookkeeping needs it too, since the ledger dates the pin from here and not from its own fence.
            M::in_passing(|| M::fence(SeqCst));
        }
    }

    /// A pin is about to end.
    #[inline(always)]
    pub fn summary_unpin(&self) {
        if let Some((_, summary)) = self.summary() {
            // Release pairs with the Acquire in `summary_expiry`.
            M::in_passing(|| _ = summary.unpins[share::<M>()].fetch_add(1, Release));
        }
    }

    /// Garbage has expired, and is about to be freed.
    #[inline(always)]
    pub fn summary_expiry(&self) {
        if let Some((model, summary)) = self.summary() {
            let is_own = |index| index == share::<M>() && model.threads.borrow().len() <= WORDS;
            let others = (summary.unpins.iter().enumerate())
                .filter(|&(index, word)| !is_own(index) && word.peek() > 0);
            // Acquire pairs with the Release in `summary_unpin`. An update reads the newest value.
            M::in_passing(|| others.for_each(|(_, word)| _ = word.fetch_add(0, Acquire)));
        }
    }

    /// Where a model does search the bookkeeping, time must never go back.
    #[inline(always)]
    pub(in crate::epoch) fn check_time(&self) {
        if let Some(model) = self.threads.model().filter(|model| model.summary.is_none()) {
            // SAFETY: a roster lives as long as `self`.
            let roster = unsafe { self.roster.peek().as_ref() };
            let now = [
                self.shared.generation.peek(),
                roster.map_or(0, |it| it.passed.peek()),
            ];
            let before = model.time.replace(now);
            assert!(
                before[0] <= now[0] && before[1] <= now[1],
                "time has gone back"
            );
        }
    }

    /// Does to the running thread of a model what its exit does to a real one.
    #[cfg(any(feature = "cli", all(test, feature = "model")))]
    pub fn exit_thread(&self) {
        let model = self.threads.model().expect("only a model's threads can");
        let tenant = model.current().thread.forget_number();
        if tenant != crate::epoch::tenant::Tenant::NONE {
            model.numbers.give_back(tenant);
        }
    }
}
