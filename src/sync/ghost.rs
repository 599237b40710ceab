//! The ghost as a structure holds it: a handle on its auditor, or nothing at all in `Plain`.

// Without the auditor, the arguments that would go to it are unused.
#![cfg_attr(not(feature = "audit"), allow(unused_variables, dead_code))]

use std::fmt;
use std::marker::PhantomData;

use super::maybe::Maybe;
use super::{Mode, Operation};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Key, Node};
#[cfg(feature = "audit")]
use {
    super::context::{self, Progress},
    super::watch::Watch,
    crate::ghost::{Audit, Engine, Step, Survey, View},
    crate::report::{Summary, Violation},
    std::panic::Location,
};

#[cfg(feature = "audit")]
type Auditor<D> = (Option<Watch<Engine<D>>>, CloseOnDrop);
#[cfg(not(feature = "audit"))]
type Auditor<D> = PhantomData<D>;

/// A model's world keeps the auditor after the ghost is gone, and must find no node or key in it.
#[cfg(feature = "audit")]
struct CloseOnDrop(Option<Watch>);

#[cfg(feature = "audit")]
impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.0
            .iter()
            .for_each(|watch| watch.note(|audit| audit.close()));
    }
}

/// One structure's ghost flow graph, in the domain `D`.
///
/// [`mark`](Ghost::mark) each node, [`start`](Ghost::start) from the roots, and put every write that
/// changes the structure inside [`commit`](Ghost::commit) or [`detach`](Ghost::detach). In `Plain`
/// a ghost has no size, and each call compiles to the write that it wraps.
///
/// In the audited modes a violation stops the thread with a panic, and every later call panics too.
pub struct Ghost<D, M: Mode> {
    auditor: M::IfAudited<Auditor<D>>,
    domain: PhantomData<fn(D) -> D>,
}

// SAFETY: the auditor is behind the ghost lock, its flows are `Send`, and whoever marks a node
// vouches that any thread that uses the ghost may describe it.
unsafe impl<D: Send, M: Mode> Send for Ghost<D, M> {}
// SAFETY: as above.
unsafe impl<D: Send, M: Mode> Sync for Ghost<D, M> {}

/// Describes a node through a pointer to it.
struct Pointee<N>(*const N);

impl<N> Pointee<N> {
    fn node(&self) -> &N {
        // SAFETY: `mark`'s caller keeps the node valid for as long as it is marked.
        unsafe { &*self.0 }
    }
}

impl<D, N: Node<D>> Node<D> for Pointee<N> {
    fn edges(&self, edges: &mut crate::ghost::Edges<D>) {
        self.node().edges(edges);
    }

    fn check(&self, at: &mut crate::ghost::Inspection<'_, D>) -> Result<(), crate::ghost::Fault> {
        self.node().check(at)
    }

    fn kind(&self) -> &'static str {
        self.node().kind()
    }

    fn may_be_unreached(&self) -> bool {
        self.node().may_be_unreached()
    }

    fn lock(&self) -> Option<crate::ghost::Holder> {
        self.node().lock()
    }
}

impl<D: Domain + 'static, M: Mode> Ghost<D, M> {
    /// A ghost with no nodes.
    #[inline]
    pub fn new() -> Self {
        Self::with_keys(None)
    }

    /// The ghost of a dictionary, whose flows have the key set that `keys` picks out.
    ///
    /// The auditor then checks the edgeset conditions as well: no two nodes are the place for one
    /// key (GS1), a node's contents lie in its keyset (GS2), and its edgesets are disjoint (GS3).
    #[inline]
    pub fn dictionary(keys: fn(&D) -> &KeySet<Key>) -> Self {
        Self::with_keys(Some(keys))
    }

    #[inline]
    fn with_keys(keys: Option<fn(&D) -> &KeySet<Key>>) -> Self {
        #[cfg(feature = "audit")]
        let auditor = Maybe::new(|| {
            let watch = Self::auditor(Engine::new(keys));
            let close = CloseOnDrop(watch.as_ref().map(Watch::erased));
            (watch, close)
        });
        #[cfg(not(feature = "audit"))]
        let auditor = Maybe::new(|| PhantomData);
        Ghost {
            auditor,
            domain: PhantomData,
        }
    }

    /// Says that nodes may borrow, so that a model checker must not sweep this ghost unasked.
    ///
    /// Safe code can forget a structure and then end what its nodes borrow. A structure that allows
    /// borrows calls this, and its steps are still checked.
    #[inline]
    #[must_use]
    pub fn with_borrows(self) -> Self {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.note(|engine| engine.books.may_dangle = true);
        }
        self
    }

    /// Makes `node` known to the ghost. It joins the graph at the step that first points to it.
    ///
    /// # Safety
    ///
    /// The node must stay valid and in place until it is retired, freed or unmarked, or the ghost
    /// is closed or dropped. Until then any thread that uses the ghost may describe it.
    /// If `N` borrows, the ghost must be [`with_borrows`](Ghost::with_borrows).
    #[inline]
    #[track_caller]
    pub unsafe fn mark<N: Node<D>>(&self, node: *const N) {
        // SAFETY: the caller's promise.
        unsafe { self.mark_as(node, || Pointee(node)) }
    }

    /// As [`mark`](Ghost::mark), for a node whose own fields do not describe it in full, such as
    /// an element of an array. `view` makes the value that describes it.
    ///
    /// # Safety
    ///
    /// As for [`mark`](Ghost::mark), of the view and all that it borrows.
    #[inline]
    #[track_caller]
    pub unsafe fn mark_as<N: Node<D>>(&self, node: impl Into<Address>, view: impl FnOnce() -> N) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            let view: Box<dyn Node<D> + '_> = Box::new(view());
            // SAFETY: only the lifetime changes, and the caller keeps the view valid while marked.
            let view =
                unsafe { std::mem::transmute::<Box<dyn Node<D> + '_>, Box<dyn Node<D>>>(view) };
            watch.check::<M>(Location::caller(), |engine, _| {
                engine.mark(node.into(), view)
            });
        }
    }

    /// Forgets a node that no flow reaches. Retiring or freeing through a pin does this by itself.
    #[inline]
    #[track_caller]
    pub fn unmark(&self, node: impl Into<Address>) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.check::<M>(Location::caller(), |engine, _| {
                engine.unmark(node.into(), "unmarked")
            });
        }
    }

    /// Retires a node whose memory is not a collector's own allocation, such as an element of an
    /// array that is being retired. No flow may reach it.
    #[inline]
    #[track_caller]
    pub fn retire(&self, node: impl Into<Address>) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.check::<M>(Location::caller(), |engine, _| {
                engine.unmark(node.into(), "retired")
            });
        }
    }

    /// Gives each root its inflow, and checks all the marked nodes that the roots reach.
    #[inline]
    #[track_caller]
    pub fn start<I: IntoIterator<Item = (Address, D)>>(&self, roots: impl FnOnce() -> I) {
        when_audited!(
            M,
            if let Err(violation) = self.try_start(roots()) {
                context::raise::<M>(violation);
            }
        );
    }

    /// One step: does `write`, then syncs `region`, the nodes whose description it changes.
    ///
    /// `write` may make one write to an atomic, as its last access; no other thread's step comes
    /// between that and the sync. If it is a compare-and-swap that fails, nothing is synced. Marked
    /// nodes that the region now points to join it, as does any node whose flow would change.
    ///
    /// Such a step may not change a dictionary's contents; [`Operation::commit`] may.
    #[inline]
    #[track_caller]
    pub fn commit<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        self.step(None, name, region, None::<Address>, write)
    }

    /// As [`commit`](Ghost::commit), for a write that unlinks the nodes in `leaving`.
    ///
    /// No flow may reach them afterwards, and no step may change them or point to them again.
    #[inline]
    #[track_caller]
    pub fn detach<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        leaving: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        self.step(None, name, region, leaving, write)
    }

    /// Syncs nodes whose plain fields this thread has changed under their locks.
    ///
    /// In `Threads` another thread's step may describe a node at any time, so there the change
    /// itself belongs inside [`commit`](Ghost::commit), unless descriptions never read the fields.
    #[inline]
    #[track_caller]
    pub fn sync(&self, name: &'static str, region: impl IntoIterator<Item: Into<Address>>) {
        self.commit(name, region, || ());
    }

    #[inline]
    #[track_caller]
    pub(super) fn step<R>(
        &self,
        operation: Option<u64>,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        leaving: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        when_audited!(M, {
            let open = self.open_step();
            let result = write();
            if open.changed() {
                let region: Vec<_> = region.into_iter().map(Into::into).collect();
                let leaving: Vec<_> = leaving.into_iter().map(Into::into).collect();
                self.close_step(operation, name, &region, &leaving);
            }
            return result;
        });
        write()
    }

    /// Opens the scope of one operation on a dictionary. It ends when it is dropped.
    #[inline]
    pub fn operation(&self) -> Operation<'_, D, M> {
        Operation::begin(self)
    }

    /// Counts a pass through a path of the algorithm, so that a test can show that it is reached.
    #[inline]
    pub fn reached(&self, path: &'static str) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.note(|engine| *engine.books.summary.paths.entry(path).or_default() += 1);
        }
    }

    /// Forgets every node, because the structure is being dropped.
    ///
    /// Returns false if an audit has failed. The structure may then be corrupt, and is best leaked.
    #[inline]
    pub fn close(&self) -> bool {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.note(|engine| engine.close());
            if watch.has_failed() {
                return false;
            }
        }
        !(M::MODEL && std::thread::panicking())
    }
}

#[cfg(feature = "audit")]
impl<D: Domain + 'static, M: Mode> Ghost<D, M> {
    fn auditor(#[allow(unused_mut)] mut engine: Engine<D>) -> Option<Watch<Engine<D>>> {
        #[cfg(feature = "model")]
        if M::MODEL {
            let world = super::world::Running::creating().world;
            engine.books.tracing = world.settings.trace;
            engine.books.ledger.remembers = true;
            engine.books.operations.late_writes = world.on_loom();
            engine.books.operations.stale_reads = !world.settings.fences;
            let watch = world.settings.flows.then(|| Watch::new(engine))?;
            world.add_auditor(watch.erased());
            return Some(watch);
        }
        Some(Watch::new(engine))
    }

    #[inline]
    pub(super) fn watch(&self) -> Option<&Watch<Engine<D>>> {
        self.auditor.get()?.0.as_ref()
    }

    /// As [`start`](Ghost::start), but returns what it found.
    #[track_caller]
    pub fn try_start(
        &self,
        roots: impl IntoIterator<Item = (Address, D)>,
    ) -> Result<Summary, Violation> {
        let (Some(watch), location) = (self.watch(), Location::caller()) else {
            return Ok(Summary::default());
        };
        let roots = roots.into_iter().collect();
        watch.attempt::<M>(location, |engine, thread| {
            engine.start(&Step::at_rest("start", location, thread), roots)
        })?;
        Ok(watch.note(|engine| engine.summary()))
    }

    /// Compares every node with the ghost, and computes all flows from nothing.
    ///
    /// No operation may be running. If an earlier check failed, this returns that violation.
    #[track_caller]
    pub fn sweep(&self) -> Result<Summary, Violation> {
        let location = Location::caller();
        self.watch().map_or(Ok(Summary::default()), |watch| {
            watch.try_sweep::<M>(location)
        })
    }

    /// Runs a check of the caller's own on the graph, between steps. It must not touch the ghost.
    pub(crate) fn verify(
        &self,
        location: &'static Location<'static>,
        check: impl FnOnce(&View<'_, D>) -> Result<(), Violation>,
    ) {
        if let Some(watch) = self.watch() {
            watch.check::<M>(location, |engine, _| check(&View(engine)));
        }
    }

    /// As [`verify`](Ghost::verify), but returns what it found.
    pub(crate) fn try_verify(
        &self,
        location: &'static Location<'static>,
        check: impl FnOnce(&View<'_, D>) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        self.watch().map_or(Ok(()), |watch| {
            watch.attempt::<M>(location, |engine, _| check(&View(engine)))
        })
    }

    /// Shows in a model's trace that this thread reads a node, as a pin does for its own memory.
    #[track_caller]
    #[cfg_attr(not(feature = "model"), allow(unused_variables))]
    pub(crate) fn trace_read(&self, node: Address) {
        #[cfg(feature = "model")]
        if M::MODEL
            && !std::thread::panicking()
            && let Some(watch) = self.watch()
        {
            let (kind, place) = (crate::report::EventKind::Read, Location::caller());
            let name = || watch.note(|engine| engine.name(node)).unwrap_or_default();
            super::world::Running::now().record(kind, Some(place), || format!("reads {}", name()));
        }
    }

    /// Keeps other real threads' steps out until the result is dropped.
    pub(crate) fn exclude(&self) -> impl Sized {
        // A model's threads share one real thread, where the lock would keep nobody out.
        self.watch().filter(|_| !M::MODEL).map(Watch::exclude)
    }

    #[track_caller]
    #[inline(never)]
    fn open_step(&self) -> OpenStep<impl Sized, M> {
        #[cfg(feature = "model")]
        if M::MODEL {
            super::world::tick();
        }
        let lock = self.exclude();
        if OpenStep::<(), M>::replace(Some(Progress::NotTried)).is_some() {
            context::misuse::<M>(
                "a step is opened inside another: give each write a `commit` of its own",
                Location::caller(),
            );
        }
        OpenStep {
            _lock: lock,
            mode: PhantomData,
        }
    }

    #[track_caller]
    #[inline(never)]
    fn close_step(
        &self,
        operation: Option<u64>,
        name: &'static str,
        region: &[Address],
        leaving: &[Address],
    ) {
        let (Some(watch), location) = (self.watch(), Location::caller()) else {
            return;
        };
        watch.check::<M>(location, |engine, thread| {
            let step = Step {
                name,
                location,
                thread,
                operation,
                at_rest: false,
            };
            engine
                .sync(&step, region, leaving)
                .map_err(|mut violation| {
                    violation.0.step = Some(name);
                    violation
                })
        });
    }
}

#[cfg(feature = "audit")]
impl<D: Domain + 'static> Ghost<D, super::Threads> {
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
        if let Some(watch) = self.watch() {
            let thread = context::with::<super::Threads, _>(|context| context.id);
            let survey = Survey::new(Step::at_rest("start", Location::caller(), thread), &roots);
            watch.note(|engine| engine.survey = Some(Box::new(survey)));
            mark_all(&self);
            let survey = watch.note(|engine| engine.survey.take());
            if let Some(summary) = survey.and_then(|survey| survey.finish()) {
                return Ok(summary);
            }
        }
        mark_all(&self);
        self.try_start(roots)
    }
}

/// A step between its opening and the end of its sync.
#[cfg(feature = "audit")]
struct OpenStep<L, M: Mode> {
    _lock: L,
    mode: PhantomData<M>,
}

#[cfg(feature = "audit")]
impl<L, M: Mode> OpenStep<L, M> {
    fn replace(progress: Option<Progress>) -> Option<Progress> {
        let unwinding = M::MODEL && std::thread::panicking();
        (!unwinding).then(|| context::with::<M, _>(|context| context.step.replace(progress)))?
    }

    fn changed(&self) -> bool {
        Self::replace(None) != Some(Progress::Unchanged)
    }
}

#[cfg(feature = "audit")]
impl<L, M: Mode> Drop for OpenStep<L, M> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            Self::replace(None);
        }
    }
}

impl<D: Domain + 'static, M: Mode> Default for Ghost<D, M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<D, M: Mode> fmt::Debug for Ghost<D, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ghost")
            .field("audited", &M::AUDITED)
            .finish_non_exhaustive()
    }
}
