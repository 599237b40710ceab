//! The calls on a ghost that return the auditor's verdict, which need the `audit` feature.

use std::panic::Location;

use super::ghost::Ghost;
use crate::auditor::{Audit, Engine, Handle, Step, Survey, View};
use crate::flow::Domain;
use crate::ghost::Address;
use crate::mode::{GhostHooks, Mode, Threads};
use crate::report::{Summary, Violation};

impl<D: Domain + 'static, M: Mode> Ghost<D, M> {
    fn handle(&self) -> Option<&Handle<Engine<D>>> {
        M::auditor(&self.auditor)?.handle.as_ref()
    }

    /// As [`start`](Ghost::start), but returns what it found.
    #[track_caller]
    pub fn try_start(
        &self,
        roots: impl IntoIterator<Item = (Address, D)>,
    ) -> Result<Summary, Violation> {
        let (Some(handle), location) = (self.handle(), Location::caller()) else {
            return Ok(Summary::default());
        };
        let roots = roots.into_iter().collect();
        handle.attempt(location, |engine, thread| {
            engine.start(&Step::at_rest("start", location, thread), roots)
        })?;
        Ok(handle.note(|engine| engine.summary()))
    }

    /// Compares every node with the ghost, and computes all flows from nothing.
    ///
    /// No operation may be running. If an earlier check failed, this returns that violation.
    #[track_caller]
    pub fn sweep(&self) -> Result<Summary, Violation> {
        let location = Location::caller();
        self.handle()
            .map_or(Ok(Summary::default()), |handle| handle.try_sweep(location))
    }

    /// Runs a check of the caller's own on the graph, between steps. It must not touch the ghost.
    pub(crate) fn verify(
        &self,
        location: &'static Location<'static>,
        check: impl FnOnce(&View<'_, D>) -> Result<(), Violation>,
    ) {
        if let Some(handle) = self.handle() {
            handle.check(location, |engine, _| check(&View(engine)));
        }
    }

    /// As [`verify`](Ghost::verify), but returns what it found.
    pub(crate) fn try_verify(
        &self,
        location: &'static Location<'static>,
        check: impl FnOnce(&View<'_, D>) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        self.handle().map_or(Ok(()), |handle| {
            handle.attempt(location, |engine, _| check(&View(engine)))
        })
    }

    /// Shows in a model's trace that this thread reads a node, as a pin does for its own memory.
    #[track_caller]
    pub(crate) fn trace_read(&self, node: Address) {
        M::trace_read(&self.auditor, node);
    }

    /// Keeps other real threads' steps out until the result is dropped.
    pub(crate) fn exclude(&self) -> impl Sized {
        // A model's threads share one real thread, where the lock would keep nobody out.
        self.handle().filter(|_| !M::MODEL).map(Handle::lock)
    }
}

impl<D: Domain + 'static> Ghost<D, Threads> {
    /// Audits a structure at rest that has no ghost of its own, such as one in `Plain` mode.
    ///
    /// This ghost must be new. `mark_all` marks every node in it, and the verdict is that of
    /// [`try_start`](Ghost::try_start). If each node is marked before those that it points to, and
    /// all is well, that takes one pass that builds no graph. Otherwise `mark_all` is called again.
    ///
    /// In that pass a node is checked as it is marked, before the targets of its edges are.
    #[track_caller]
    pub fn survey(
        self,
        roots: impl IntoIterator<Item = (Address, D)>,
        mut mark_all: impl FnMut(&Self),
    ) -> Result<Summary, Violation> {
        let roots: Vec<_> = roots.into_iter().collect();
        if let Some(handle) = self.handle() {
            let thread = Threads::thread_id();
            let survey = Survey::new(Step::at_rest("start", Location::caller(), thread), &roots);
            handle.note(|engine| engine.survey = Some(Box::new(survey)));
            mark_all(&self);
            let survey = handle.note(|engine| engine.survey.take());
            if let Some(summary) = survey.and_then(|survey| survey.finish()) {
                return Ok(summary);
            }
        }
        mark_all(&self);
        self.try_start(roots)
    }
}
