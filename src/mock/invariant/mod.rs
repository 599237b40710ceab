//! An invariant that is checked at every write, for a structure that knows nothing of it.
//!
//! Implement [`Node`] for the structure's node types, and name its roots in an [`Invariant`].
//! Whatever flow reaches from there is a node. Each write to an atomic of a node is a step, after
//! which that node is checked, and so is every node whose flow has changed.
//!
//! ```
//! use flowkeep::flow::{PathCount, good};
//! use flowkeep::ghost::{Fault, Inspection};
//! use flowkeep::mock::epoch::{self, Atomic, Owned};
//! use flowkeep::mock::invariant::{Edges, Invariant, Node};
//! use flowkeep::mock::{sync::atomic::Ordering::{Acquire, Release}, thread};
//! use flowkeep::{model, report::Kind};
//!
//! struct Link(Atomic<Link>);
//!
//! impl Link {
//!     fn push(&self) {
//!         let next = Atomic::from(self.0.load(Acquire, &epoch::pin()));
//!         // Wrong: another thread may have pushed since the load.
//!         self.0.store(Owned::new(Link(next)), Release);
//!     }
//! }
//!
//! impl Node<PathCount> for Link {
//!     fn edges(&self, edges: &mut Edges<PathCount>) {
//!         edges.to(&self.0, PathCount::ONE);
//!     }
//!
//!     fn check(&self, at: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
//!         Ok(good::list(at.flow(), at.edges())?)
//!     }
//! }
//! # impl Drop for Link {
//! #     fn drop(&mut self) {
//! #         drop(unsafe { std::mem::take(&mut self.0).try_into_owned() });
//! #     }
//! # }
//!
//! let outcome = model::exhaust(|| {
//!     let invariant = Invariant::on(Link(Atomic::null())).root(|top| top, PathCount::ONE);
//!     // SAFETY: each pointer is null or leads to a `Link`, which is only ever shared.
//!     let stack = unsafe { invariant.start() };
//!     thread::scope(|scope| {
//!         scope.spawn(|| stack.push());
//!         stack.push();
//!     });
//! });
//! assert_eq!(outcome.unwrap_err().kind(), Kind::LostNode);
//! ```

mod audit;
mod call;
mod known;
mod node;

use std::fmt;
use std::ops::Deref;
use std::panic::Location;
use std::ptr::NonNull;
use std::rc::Rc;

use super::execution::Here;
use super::watch::{self, Watch};
use crate::flow::{Domain, KeySet};
use crate::ghost::Key;
use crate::sync::Ghost;
use audit::Audit;
use node::Edge;

pub use call::Call;
pub use node::{Edges, Node, Pointer, require};

/// Finds a root in a structure.
type Root<T, D> = Box<dyn FnOnce(&T) -> Edge<D>>;

/// A structure and the roots of its invariant, in the flow domain `D`. The [module](self) has an example.
#[must_use = "nothing is checked before `start`"]
pub struct Invariant<T, D> {
    structure: T,
    roots: Vec<Root<T, D>>,
    keys: Option<fn(&D) -> &KeySet<Key>>,
    parts: &'static [&'static str],
    reuses_nodes: bool,
}

impl<T: 'static, D: Domain + 'static> Invariant<T, D> {
    /// Takes a structure, which may have nodes already. It has no root yet.
    pub fn on(structure: T) -> Self {
        Invariant {
            structure,
            roots: Vec::new(),
            keys: None,
            parts: &[],
            reuses_nodes: false,
        }
    }

    /// Names a node at which flow enters: the structure itself, or a part of it.
    pub fn root<N: Node<D> + 'static>(mut self, find: fn(&T) -> &N, inflow: D) -> Self {
        (self.roots).push(Box::new(move |it| Edge::new(find(it), inflow)));
        self
    }

    /// Picks out the part of a flow that is the keys whose search gets there.
    ///
    /// The edgeset conditions are then checked on [`Node::keys`]: no two nodes are the place for
    /// one key (GS1), a node's keys lie in its keyset (GS2), and its edgesets are disjoint (GS3).
    /// [`Call`] has an example.
    pub fn dictionary(mut self, keys: fn(&D) -> &KeySet<Key>) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Names the parts of a product domain, for reports: `(head: 0, tail: 1)`.
    ///
    /// ```
    /// use flowkeep::flow::PathCount;
    /// use flowkeep::mock::invariant::Invariant;
    ///
    /// let invariant = Invariant::<_, (PathCount, PathCount)>::on(()).parts(&["head", "tail"]);
    /// ```
    pub fn parts(mut self, names: &'static [&'static str]) -> Self {
        self.parts = names;
        self
    }

    /// Lets a node be changed after it has left, as when it is cleared or kept for the next insert.
    ///
    /// Otherwise it is a violation to change an atomic that its description has loaded, from when
    /// it leaves until it is freed or flow comes back to it.
    ///
    /// ```
    /// use flowkeep::{flow::PathCount, mock::invariant::Invariant};
    ///
    /// let invariant = Invariant::<_, PathCount>::on(()).reuses_nodes();
    /// ```
    pub fn reuses_nodes(mut self) -> Self {
        self.reuses_nodes = true;
        self
    }

    /// Checks every node, and from now on every step, until the result is dropped.
    ///
    /// # Safety
    ///
    /// While flow passes along a pointer that [`Edges::to`] was given, the value there must be
    /// initialised, be of the pointer's type, and have no `&mut` to it.
    ///
    /// It need not be allocated: a pointer to memory that is retired, freed or not watched is
    /// reported, and is never followed. Watched memory must therefore be freed only through the
    /// stand-ins, since the audit does not hear of std's `Box::from_raw` or `dealloc`.
    ///
    /// # Panics
    ///
    /// Outside a model, if there is no root or two share an address, or if another invariant of
    /// this execution is being checked.
    #[track_caller]
    pub unsafe fn start(self) -> Audited<T> {
        let here = Here::now();
        assert!(
            !self.roots.is_empty(),
            "flowkeep: an invariant needs a `root`"
        );
        let audited = Audited {
            structure: NonNull::from(Box::leak(Box::new(self.structure))),
            execution: here.world().serial(),
            started: Location::caller(),
        };
        // If anything below panics, the structure is leaked, since the audit may point into it.
        let audited = std::mem::ManuallyDrop::new(audited);
        let structure: &T = &audited;
        let roots = self.roots.into_iter().map(|root| root(structure)).collect();
        assert!(
            watch::current(&here).is_none(),
            "flowkeep: one invariant is checked at a time; put both structures in one, with a root for each"
        );
        let ghost = self.keys.map_or_else(Ghost::new, Ghost::dictionary);
        let start = audited.structure.addr().get();
        let extent = start..start + size_of::<T>();
        // SAFETY: the structure stays in place and is only shared until `drop` has closed the
        // audit, so its roots do too. The caller vouches for the other nodes.
        let mut audit = unsafe { Audit::new(ghost.with_parts(self.parts), extent, roots) };
        audit.reuses_nodes = self.reuses_nodes;
        let audit = Rc::new(audit);
        watch::set(&here, Some(audit.clone()));
        audit.start(&here, audited.started);
        std::mem::ManuallyDrop::into_inner(audited)
    }
}

impl<T, D> fmt::Debug for Invariant<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Invariant"))
            .field("roots", &self.roots.len())
            .finish_non_exhaustive()
    }
}

/// A structure whose invariant is being checked. It dereferences to the structure.
///
/// Dropping it checks every node once more, ends the audit, and then drops the structure. After a
/// failure, or outside its execution, the structure is leaked.
pub struct Audited<T> {
    /// It is a box, but a `Box` that moves would invalidate the pointers to the roots.
    structure: NonNull<T>,
    execution: u64,
    started: &'static Location<'static>,
}

// SAFETY: it owns the structure. The audit goes on reading that on the model's real thread, so
// another real thread shares it, and never drops it.
unsafe impl<T: Send + Sync> Send for Audited<T> {}
// SAFETY: it gives only `&T`.
unsafe impl<T: Sync> Sync for Audited<T> {}

impl<T> Audited<T> {
    /// The audit, unless this is not its execution.
    fn watch(&self, here: &Here) -> Option<Rc<dyn Watch>> {
        watch::current(here).filter(|_| here.world().serial() == self.execution)
    }

    /// Says that the running thread begins a dictionary's call on this key. See [`Call`].
    ///
    /// # Panics
    ///
    /// Outside the execution in which the audit started.
    #[track_caller]
    pub fn call_on(&self, key: Key) -> Call<'_> {
        let here = Here::now();
        let watch = self.watch(&here);
        Call::begin(
            &here,
            watch.expect("flowkeep: an `Audited` is used outside its execution"),
            key,
        )
    }
}

impl<T> Deref for Audited<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the box is only ever shared, and lasts until `self` is dropped.
        unsafe { self.structure.as_ref() }
    }
}

impl<T> Drop for Audited<T> {
    fn drop(&mut self) {
        let Some(here) = Here::find() else { return };
        let Some(watch) = self.watch(&here) else {
            return;
        };
        watch.close(self.started);
        watch::set(&here, None);
        if !here.world().is_over() {
            // SAFETY: the pointer is from a box, and the audit no longer reads it.
            drop(unsafe { Box::from_raw(self.structure.as_ptr()) });
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Audited<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Audited").field(&**self).finish()
    }
}
