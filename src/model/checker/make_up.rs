//! The scenarios that a checker makes up from its operations.

use std::collections::HashSet;

use super::Checker;
use crate::history::Spec;
use crate::model::Scenario;
use crate::model::rng::Rng;

/// The longest set-up of a random scenario, and of a pair.
const SETUP: usize = 3;
const PAIR_SETUP: usize = 2;

/// For each part of a scenario, the entries of the menu that it took.
type Choices = Vec<Vec<usize>>;

impl<S: Spec<Op: Clone> + 'static> Checker<S> {
    /// Races every pair of the [`operations`](Self::operations), in place of random scenarios.
    ///
    /// Each pair runs after every set-up of up to two operations that both change the
    /// specification's state. The shortest set-ups come first.
    ///
    /// ```
    /// use flowkeep::audit::history::Spec;
    /// use flowkeep::mock::sync::atomic::{AtomicU32, Ordering::Relaxed};
    /// use flowkeep::model::Checker;
    ///
    /// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    /// struct Sum(u32);
    ///
    /// impl Spec for Sum {
    ///     type Op = u32;
    ///     type Ret = u32;
    ///     fn apply(&mut self, more: &u32) -> u32 {
    ///         self.0 += more;
    ///         self.0
    ///     }
    /// }
    ///
    /// // Right only while one thread alone adds. The others may read, by adding 0.
    /// let add = |sum: &AtomicU32, &more: &u32| {
    ///     let new = sum.load(Relaxed) + more;
    ///     if more > 0 {
    ///         sum.store(new, Relaxed);
    ///     }
    ///     new
    /// };
    /// let checker = Checker::new(Sum(0), AtomicU32::default, add).operations(|n| [0, n]);
    /// let checker = checker.all_pairs().exhaustive();
    /// assert!(checker.check().is_err());
    /// assert!(checker.one_thread(|&more| more > 0).check().is_ok());
    /// ```
    pub fn all_pairs(mut self) -> Self {
        self.pairs = true;
        self
    }

    /// Keeps the operations that `is_own` picks to one thread of each made-up scenario, as a deque
    /// keeps `push` and `pop` to its owner. [`all_pairs`](Self::all_pairs) has an example.
    ///
    /// Each call of this names another thread, such as a producer and then a consumer. The set-up
    /// and [`finally`](Self::finally) run alone, and may do anything.
    pub fn one_thread(mut self, is_own: impl Fn(&S::Op) -> bool + 'static) -> Self {
        self.roles.push(Box::new(is_own));
        self
    }

    /// The thread, counted from 1, that alone may make a call.
    fn owner(&self, op: &S::Op) -> Option<usize> {
        Some(self.roles.iter().position(|is_own| is_own(op))? + 1)
    }

    /// The given scenarios, then distinct made-up ones.
    pub(super) fn all_scenarios(&self) -> Vec<Scenario<S::Op>> {
        let given = self.given.iter().cloned();
        if self.pairs {
            return given.chain(self.pairs()).collect();
        }
        let mut rng = Rng(self.seed);
        let mut seen = HashSet::new();
        let attempts = 0..self.count.saturating_mul(20);
        let made_up = attempts.map_while(|_| self.make_up(&mut rng));
        let distinct = made_up.filter_map(|(choices, s)| seen.insert(choices).then_some(s));
        given.chain(distinct.take(self.count)).collect()
    }

    fn pairs(&self) -> Vec<Scenario<S::Op>> {
        let menu = |place: usize| (self.menu.iter()).flat_map(move |menu| menu(place as u32 + 1));
        let mut scenarios = Vec::new();
        let mut setups = vec![(Vec::new(), self.subject.spec.clone())];
        for length in 0..=PAIR_SETUP {
            for (setup, state) in std::mem::take(&mut setups) {
                for (index, first) in menu(length).enumerate() {
                    let owner = self.owner(&first);
                    let may_race = |op: &S::Op| owner.is_none() || owner != self.owner(op);
                    for second in menu(length + 1).skip(index).filter(may_race) {
                        let scenario = Scenario::new(setup.clone()).thread([first.clone()]);
                        scenarios.push(scenario.thread([second]));
                    }
                    let mut next = state.clone();
                    next.apply(&first);
                    if next != state {
                        setups.push(([&setup[..], &[first]].concat(), next));
                    }
                }
            }
        }
        scenarios
    }

    /// A random scenario, and its choices, which do not depend on the order of its threads.
    fn make_up(&self, rng: &mut Rng) -> Option<(Choices, Scenario<S::Op>)> {
        let menu = self.menu.as_ref().filter(|_| self.ops > 0)?;
        assert!(
            self.roles.len() <= self.threads,
            "flowkeep: `one_thread` has named more threads than a scenario has"
        );
        let setup = rng.below(SETUP + 1);
        let mut number = 0;
        let mut part = |thread, length| -> (Vec<usize>, Vec<S::Op>) {
            let place = |_| {
                number += 1;
                let may = |op: &S::Op| thread == 0 || self.owner(op).is_none_or(|it| it == thread);
                let entries = menu(number).into_iter().enumerate();
                let mut allowed: Vec<_> = entries.filter(|(_, op)| may(op)).collect();
                (!allowed.is_empty()).then(|| allowed.swap_remove(rng.below(allowed.len())))
            };
            (0..length).map_while(place).collect()
        };
        let (first, setup) = part(0, setup);
        let threads = (1..=self.threads).map(|thread| part(thread, self.ops));
        let (mut choices, threads): (Vec<_>, Vec<_>) = threads.collect();
        choices.sort();
        choices.push(first);
        let is_idle = !threads.is_empty() && threads.iter().all(Vec::is_empty);
        (!is_idle).then_some((choices, Scenario { setup, threads }))
    }
}
