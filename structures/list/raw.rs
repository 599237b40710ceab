//! The main list: search, insert, mark and unlink.
//!
//! Orderings: every write to a `next` is a Release, and a search's loads are Acquire, so whoever
//! sees a node sees its key and its value.
//!
//! Memory: a thread may follow `next` from a node that has been unlinked. It reached that node while
//! pinned, so the node's successor was on the main list after the pin began, and is not yet freed.

use std::cmp::Ordering;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use equivalent::Comparable;

use super::domain::{self, Flow};
use super::node::{Entry, Link, Links, is_marked, marked, unmarked};
use crate::ghost::Key;
use crate::structures::shared::ordered::Ordered;
use crate::structures::shared::{
    Erase, Exchange, OperationOf, PinOf, Search, Structure, cpu, unerase,
};
use crate::sync::{Atomic, AtomicPtr, Collector, End, Ghost, Mode};

pub(crate) struct Raw<K, V, M: Mode> {
    /// The paper's `mh`, `fh` and `ft`. The two heads are hollow nodes that never go.
    pub(super) head: Link<M>,
    pub(super) free_head: Link<M>,
    pub(super) free_tail: Tail<M>,
    pub(super) erase: Option<Erase<K>>,
    pub(super) ghost: Ghost<Flow, M>,
    pub(super) collector: Collector<Entry<K, V, M>, M>,
}

/// Every removal writes it, so it has a cache line to itself.
#[repr(align(128))]
pub(super) struct Tail<M: Mode>(pub AtomicPtr<Links<M>, M>);

/// Two neighbours that were both unmarked, with `right`'s successor.
pub(crate) struct Spot<M: Mode> {
    /// Null if the spot is from `revisit`.
    pub(super) left: Link<M>,
    pub(super) right: Link<M>,
    pub(super) after: Link<M>,
    /// `right` has the key.
    found: bool,
}

impl<M: Mode> Default for Spot<M> {
    #[inline(always)]
    fn default() -> Self {
        Spot {
            left: null_mut(),
            right: null_mut(),
            after: null_mut(),
            found: false,
        }
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    /// # Safety
    ///
    /// `node` is a head, or was reached from one under `pin`.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn links<'p>(pin: &'p PinOf<'_, Self>, node: Link<M>) -> &'p Links<M> {
        // SAFETY: the caller's promise.
        unsafe { pin.read(node) }
    }

    /// The node's entry, or `None` at the end of the list.
    ///
    /// # Safety
    ///
    /// `node` is an unmarked pointer that was read from a `next` under `pin`.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn entry<'p>(
        pin: &'p PinOf<'_, Self>,
        node: Link<M>,
    ) -> Option<&'p Entry<K, V, M>> {
        // SAFETY: the caller's promise; no `next` points to a hollow node.
        (!node.is_null()).then(|| unsafe { pin.read(node.cast::<Entry<K, V, M>>()) })
    }

    /// Finds the first unmarked node that `place` does not put before the goal, and unlinks the
    /// marked nodes on the way there.
    #[inline(always)]
    pub(super) fn search(
        &self,
        pin: &PinOf<'_, Self>,
        mut place: impl FnMut(&Entry<K, V, M>) -> Ordering,
    ) -> Spot<M> {
        'restart: loop {
            let mut left = self.head;
            // SAFETY: the head never goes.
            let mut first = unsafe { Self::links(pin, left) }.next.load(Acquire);
            let mut right = first;
            loop {
                // SAFETY: `right` was read from a `next` under this pin.
                let entry = unsafe { Self::entry(pin, right) };
                let after = entry.map_or(null_mut(), |entry| entry.head.next.load(Acquire));
                if is_marked(after) {
                    right = unmarked(after);
                    continue;
                }
                if first != right {
                    self.ghost.reached("help unlink");
                    if !self.unlink(pin, left, first, right) {
                        continue 'restart;
                    }
                }
                match entry.map_or(Ordering::Greater, &mut place) {
                    Ordering::Less => (left, first, right) = (right, after, after),
                    order => {
                        return Spot {
                            left,
                            right,
                            after,
                            found: order.is_eq(),
                        };
                    }
                }
            }
        }
    }

    /// Cuts out the marked nodes from `first` up to `right`, and flags each for the drain.
    fn unlink(&self, pin: &PinOf<'_, Self>, left: Link<M>, first: Link<M>, right: Link<M>) -> bool {
        // SAFETY: the search reached all these nodes under this pin.
        let links = |node| unsafe { Self::links(pin, node) };
        let next = &links(left).next;
        // Every node of the chain loses its flow from the head, so the step names them all as its
        // region. The auditor would otherwise have to widen the region one node at a time.
        // SAFETY: the search reached all these nodes under this pin.
        let after =
            |&node: &Link<M>| (node != right).then(|| unmarked(unsafe { &*node }.next.peek()));
        let chain = std::iter::successors(Some(first), after).take_while(|&node| node != right);
        let cut = || next.compare_exchange(first, right, Release, Relaxed);
        if self
            .ghost
            .commit("unlink", [left].into_iter().chain(chain), cut)
            .is_err()
        {
            self.ghost.reached("lose unlink");
            return false;
        }
        let mut node = first;
        while node != right {
            if node != first {
                self.ghost.reached("unlink chain");
            }
            // The load can be Relaxed: this thread has seen this `next` marked, and then it never
            // changes.
            let (flag, after) = (&links(node).unlinked, links(node).next.load(Relaxed));
            // Release pairs with the Acquire in `drain`, so that the node is unlinked before it is
            // retired.
            self.ghost
                .commit("flag", [node], || flag.store(true, Release));
            node = unmarked(after);
        }
        true
    }

    /// Unlinks marked nodes, comparing no keys, until `node` is flagged or the list ends.
    pub(super) fn tidy(&self, pin: &PinOf<'_, Self>, node: Option<&Links<M>>) {
        // The load can be Relaxed, since a stale answer only makes the walk longer.
        let done = || node.is_some_and(|node| node.unlinked.load(Relaxed));
        self.search(pin, |_| {
            if done() {
                Ordering::Greater
            } else {
                Ordering::Less
            }
        });
    }

    /// Links a new node between the spot's two.
    ///
    /// The swap expects an unmarked pointer, so it fails if `left` has been marked since.
    fn link(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<M>,
        new: Link<M>,
    ) -> bool {
        // SAFETY: the search reached it under this pin.
        let next = &unsafe { Self::links(pin, spot.left) }.next;
        operation
            .commit("link", [spot.left], || {
                next.compare_exchange(spot.right, new, Release, Relaxed)
            })
            .is_ok()
    }

    /// The paper's `delete`: mark, append, unlink. An overwrite puts its copy in as the successor.
    fn delete(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<M>,
        copy: Option<Link<M>>,
    ) -> bool {
        // SAFETY: the search reached it under this pin.
        let node = unsafe { Self::links(pin, spot.right) };
        let (name, successor) = copy.map_or(("mark", spot.after), |copy| ("overwrite", copy));
        // The swap expects an unmarked pointer, so only one thread marks a node and goes on.
        let mark = || {
            node.next
                .compare_exchange(spot.after, marked(successor), Release, Relaxed)
        };
        if operation.commit(name, [spot.right], mark).is_err() {
            return false;
        }
        self.append(pin, spot.right);
        if !spot.left.is_null() && !self.unlink(pin, spot.left, spot.right, successor) {
            self.tidy(pin, Some(node));
        }
        // Entries with destructors may own any amount of memory, so fewer of them wait here.
        let batch = match std::mem::needs_drop::<(K, V)>() {
            _ if M::TINY => 2,
            true => 8,
            false => 32,
        };
        if pin.tally(1, batch).is_some() {
            self.drain(pin, 4 * batch);
        }
        true
    }
}

impl<K, V, M: Mode> Structure for Raw<K, V, M> {
    type Key = K;
    type Value = V;
    type Head = Links<M>;
    type Mode = M;
    type Flow = Flow;

    fn empty(erase: Option<Erase<K>>) -> Self {
        let ghost = domain::ghost();
        let collector = Collector::new(&ghost);
        let [head, free_head] =
            [Links::new(true), Links::filler()].map(|links| collector.pin().alloc_box(links));
        Raw {
            head,
            free_head,
            free_tail: Tail(Atomic::new(free_head)),
            erase,
            ghost,
            collector,
        }
    }

    #[inline(always)]
    fn ghost(&self) -> &Ghost<Flow, M> {
        &self.ghost
    }

    #[inline(always)]
    fn collector(&self) -> &Collector<Entry<K, V, M>, M> {
        &self.collector
    }

    fn collector_mut(&mut self) -> &mut Collector<Entry<K, V, M>, M> {
        &mut self.collector
    }

    unsafe fn dismantle(
        &mut self,
        skip_entries: bool,
        mut each: impl FnMut(&mut Collector<Entry<K, V, M>, M>, *mut Entry<K, V, M>),
    ) {
        let collector = &mut self.collector;
        // SAFETY: at rest every marked node is on the free list and no other is, so each node is
        // freed once, after its links have been read.
        unsafe {
            let mut node = if skip_entries {
                null_mut()
            } else {
                (*self.head).next.peek()
            };
            while !node.is_null() {
                let next = (*node).next.peek();
                if !is_marked(next) {
                    each(collector, node.cast());
                }
                node = unmarked(next);
            }
            collector.free_box(self.head);
            let mut node = self.free_head;
            while !node.is_null() {
                let next = (*node).fnext.peek();
                if (*node).hollow {
                    collector.free_box(node)
                } else {
                    drop(collector.take(node.cast()))
                }
                node = next;
            }
        }
    }
}

impl<K, V, M: Mode> Exchange for Raw<K, V, M> {
    type Hint = ();
    type Spot = Spot<M>;

    fn hint_of(_: &Entry<K, V, M>) {}

    #[inline(always)]
    fn head((): ()) -> Links<M> {
        Links::new(false)
    }

    #[inline(always)]
    fn entry_at(spot: &Spot<M>) -> Option<NonNull<Entry<K, V, M>>> {
        NonNull::new(spot.right.cast()).filter(|_| spot.found)
    }

    unsafe fn exchange(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<M>,
        new: Option<NonNull<Entry<K, V, M>>>,
    ) -> bool {
        let Some(new) = new.map(|entry| entry.as_ptr().cast::<Links<M>>()) else {
            return self.delete(pin, operation, spot, None);
        };
        // SAFETY: no other thread has seen the node. It is unmarked below, or when it is retired.
        unsafe {
            (*new)
                .next
                .set(if spot.found { spot.after } else { spot.right });
            Self::mark_node(&self.ghost, new, self.erase);
        }
        let stored = if spot.found {
            self.delete(pin, operation, spot, Some(new))
        } else {
            self.link(pin, operation, spot, new)
        };
        if !stored {
            self.ghost.unmark(new);
        }
        stored
    }

    /// Marking needs no predecessor, so a bulk removal unlinks all its nodes in one walk at the end.
    fn revisit(
        &self,
        pin: &PinOf<'_, Self>,
        entry: NonNull<Entry<K, V, M>>,
        spot: &mut Spot<M>,
    ) -> bool {
        let right = entry.as_ptr().cast();
        // The load can be Relaxed, since `after` is never followed. It is only written back with a
        // mark.
        // SAFETY: a scan reached it under this pin.
        let after = unsafe { Self::links(pin, right) }.next.load(Relaxed);
        *spot = Spot {
            left: null_mut(),
            right,
            after,
            found: true,
        };
        !is_marked(after)
    }

    fn after_bulk_removal(&self, pin: &PinOf<'_, Self>) {
        self.tidy(pin, None);
        self.drain(pin, usize::MAX);
    }
}

impl<K, V, M: Mode, Q: Comparable<K> + ?Sized> Search<Q> for Raw<K, V, M> {
    /// It walks through marked nodes, since a marked node with the key may be followed by its copy.
    #[inline]
    fn find<'p>(&self, pin: &'p PinOf<'_, Self>, (): (), key: &Q) -> Option<&'p Entry<K, V, M>> {
        // SAFETY: the head never goes.
        let mut node = unsafe { Self::links(pin, self.head) }.next.load(Acquire);
        loop {
            // SAFETY: `node` was read from a `next` under this pin.
            let entry = unsafe { Self::entry(pin, node) }?;
            let order = key.compare(entry.key());
            if order.is_lt() {
                return None;
            }
            node = entry.head.next.load(Acquire);
            if is_marked(node) {
                cpu::cold_path();
                self.ghost.reached("read through marked");
                node = unmarked(node);
            } else if order.is_eq() {
                return Some(entry);
            }
        }
    }

    #[inline]
    fn locate(&self, pin: &PinOf<'_, Self>, (): (), key: &Q, spot: &mut Spot<M>) {
        *spot = self.search(pin, |entry| key.compare(entry.key()).reverse());
    }

    fn probe((): (), key: &Q, other: &Key) -> Option<Ordering> {
        Some(key.compare(unerase(other)).reverse())
    }
}

impl<K: Ord, V, M: Mode> Ordered for Raw<K, V, M> {
    /// The list has no calls on its back end.
    fn locate_end(&self, pin: &PinOf<'_, Self>, _: End, spot: &mut Spot<M>) {
        *spot = self.search(pin, |_| Ordering::Equal);
    }
}
