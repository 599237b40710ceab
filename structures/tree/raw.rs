//! The tree's shared state, and the searches.

use std::cmp::Ordering;
use std::ptr::{NonNull, null, null_mut};
use std::sync::atomic::Ordering::Acquire;

use equivalent::Comparable;

use super::domain::{self, Flow};
use super::inner::Lines;
use super::node::{Entry, InnerRef, LARGE, LeafRef, Node, Opened, allocation, is_inline};
use super::order::{Order, State};
use super::path::Path;
use super::{build, keys};
use crate::ghost::Key;
use crate::structures::shared::ordered::Ordered;
use crate::structures::shared::{Erase, Exchange, OperationOf, PinOf, Search, Structure, unerase};
use crate::sync::{Atomic, AtomicPtr, Collector, End, Ghost, Mode};

pub(crate) struct Raw<K, V, M: Mode> {
    /// Changed only by the thread that holds the lock of the live node that it points to.
    pub(super) root: AtomicPtr<(), M>,
    pub(super) erase: Option<Erase<K>>,
    pub(super) ghost: Ghost<Flow, M>,
    pub(super) collector: Collector<Entry<K, V>, M>,
}

pub(crate) struct Spot<K, V> {
    pub(super) path: Path,
    pub(super) leaf: *mut (),
    pub(super) state: State,
    pub(super) entry: Option<NonNull<Entry<K, V>>>,
    /// The value, in a tree that has them inline.
    pub(super) word: Option<u64>,
    /// The slot of either.
    pub(super) slot: usize,
    /// Where the key goes if it is absent, if the search found that out.
    pub(super) rank: Option<usize>,
}

impl<K, V> Default for Spot<K, V> {
    #[inline(always)]
    fn default() -> Self {
        Spot {
            path: Path::new(),
            leaf: null_mut(),
            state: State(0),
            entry: None,
            word: None,
            slot: 0,
            rank: None,
        }
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    #[inline(always)]
    pub(super) fn root<'p>(&self, pin: &'p PinOf<'_, Self>) -> Node<'p, K, V, M> {
        // SAFETY: the root is live. Acquire pairs with the Release that publishes a node.
        unsafe { Node::read(pin, self.root.load(Acquire)) }
    }

    /// Goes down from `node` to a leaf, by the children that `choose` picks for each level.
    ///
    /// # Safety
    ///
    /// `node` was read under `pin`, and `choose` gives a child that its node has.
    #[inline(always)]
    pub(super) unsafe fn descend<'p>(
        pin: &'p PinOf<'_, Self>,
        mut node: Node<'p, K, V, M>,
        lines: Option<Lines>,
        mut choose: impl FnMut(u8, InnerRef<'p, K, V, M>) -> usize,
    ) -> LeafRef<'p, K, V, M> {
        // The loop counts levels down, and does not read each node's. So the processor knows that the
        // loop has ended without waiting for the leaf to arrive from memory.
        let height = node.header().level;
        for level in (0..height).rev() {
            // SAFETY: a node above level zero is an inner node, and its children are one level down.
            unsafe {
                let inner = InnerRef::new(node);
                node = inner.child(pin, choose(level, inner));
            }
            if level == 1 && height >= LARGE && lines.is_some() {
                InnerRef::<K, V, M>::prefetch_inner(node.pointer());
            }
        }
        // In a small tree of words, the few lines that a call reads come sooner than all of them would.
        (lines.filter(|_| height >= LARGE || !is_inline::<V>()))
            .inspect(|&lines| InnerRef::<K, V, M>::prefetch_leaf(node.pointer(), lines));
        // SAFETY: the loop went down one level for each above zero, so this node is a leaf.
        unsafe { LeafRef::new(node) }
    }

    /// The leaf whose range has `key`, and the way to it. `at_end` is a guess that it is the last.
    #[inline(always)]
    pub(super) fn leaf_for<'p, Q: Comparable<K> + ?Sized>(
        &self,
        pin: &'p PinOf<'_, Self>,
        key: &Q,
        at_end: bool,
        path: &mut Path,
    ) -> LeafRef<'p, K, V, M> {
        // SAFETY: `route` gives a child that the node has, and each level gets its step.
        unsafe {
            if at_end {
                let leaf = self.leaf_at(pin, End::Back, path);
                if (path.above::<K, V, M>(0)).is_none_or(|(parent, _)| parent.ends_with(pin, key)) {
                    return leaf;
                }
            }
            let root = self.root(pin);
            let leaf = Self::descend(
                pin,
                root,
                Some(Lines::All),
                #[inline(always)]
                |level, inner| path.step(level, inner, inner.route(pin, key)),
            );
            path.complete(root.header().level);
            leaf
        }
    }

    /// The first or last leaf, and the way to it.
    #[inline(always)]
    pub(super) fn leaf_at<'p>(
        &self,
        pin: &'p PinOf<'_, Self>,
        end: End,
        path: &mut Path,
    ) -> LeafRef<'p, K, V, M> {
        let root = self.root(pin);
        let leaf = Self::leaf_below(pin, root, end, path);
        // SAFETY: each level below the root has its step.
        unsafe { path.complete(root.header().level) };
        leaf
    }

    /// The first or last leaf below `node`, which was read under `pin`. The steps go into `path`.
    #[inline(always)]
    pub(super) fn leaf_below<'p>(
        pin: &'p PinOf<'_, Self>,
        node: Node<'p, K, V, M>,
        end: End,
        path: &mut Path,
    ) -> LeafRef<'p, K, V, M> {
        // SAFETY: an inner node has a first and a last child.
        unsafe {
            Self::descend(pin, node, None, |level, inner| match end {
                End::Front => path.step(level, inner, 0),
                End::Back => path.step(level, inner, inner.len() - 1),
            })
        }
    }

    /// A leaf's state with its order.
    #[inline(always)]
    pub(super) fn snapshot(&self, leaf: LeafRef<'_, K, V, M>) -> (State, Order) {
        loop {
            let state = leaf.state();
            if let Some(order) = leaf.order_in(state) {
                return (state, order);
            }
            self.ghost.reached("read again");
        }
    }

    /// A state of the leaf, the slot that has `key` in it, and `key`'s rank if that is known.
    #[inline(always)]
    fn search_leaf<Q: Comparable<K> + ?Sized>(
        &self,
        pin: &PinOf<'_, Self>,
        leaf: LeafRef<'_, K, V, M>,
        key: &Q,
    ) -> (State, Option<usize>, Option<usize>) {
        if let Some(fingerprint) = keys::fingerprint::<K, Q>(key) {
            let state = leaf.state();
            // SAFETY: the state has just been loaded.
            return (
                state,
                unsafe { leaf.match_slot(pin, state, key, fingerprint) },
                None,
            );
        }
        let (state, order) = self.snapshot(leaf);
        // SAFETY: the two have just been loaded together.
        let (rank, found) = unsafe { leaf.rank(pin, state, &order, key) };
        (state, found.then(|| order.slot(rank)), Some(rank))
    }

    /// The leaf whose range has `key`.
    #[inline(always)]
    pub(super) fn find_leaf<'p, Q: Comparable<K> + ?Sized>(
        &self,
        pin: &'p PinOf<'_, Self>,
        key: &Q,
    ) -> LeafRef<'p, K, V, M> {
        // A fingerprint finds the slot, whose search key can then come along with its entry.
        let lines = match keys::fingerprint::<K, Q>(key) {
            Some(_) if !is_inline::<V>() => Lines::Entries,
            _ => Lines::All,
        };
        // SAFETY: `route` gives a child that the node has.
        unsafe {
            Self::descend(
                pin,
                self.root(pin),
                Some(lines),
                #[inline(always)]
                |_, inner| inner.route(pin, key),
            )
        }
    }

    /// Fills `spot` but for what its slot holds, and returns the leaf if that has `key`. A write that
    /// `may_insert` guesses where to look.
    #[inline(always)]
    pub(super) fn locate_slot<'p, Q: Comparable<K> + ?Sized>(
        &self,
        pin: &'p PinOf<'_, Self>,
        key: &Q,
        may_insert: bool,
        spot: &mut Spot<K, V>,
    ) -> Option<LeafRef<'p, K, V, M>> {
        // A thread whose last write was to the last leaf is likely to be appending.
        let leaf = self.leaf_for(pin, key, may_insert && pin.hunch().get(), &mut spot.path);
        if may_insert {
            pin.hunch().set(leaf.fields().header.high.is_null());
        }
        let (state, slot, rank) = self.search_leaf(pin, leaf, key);
        (spot.leaf, spot.state, spot.slot, spot.rank) =
            (leaf.node().pointer(), state, slot.unwrap_or(0), rank);
        slot.map(|_| leaf)
    }

    /// The same, for the key at one end of the map. No leaf but the root is ever empty, so that is in the
    /// leaf at that end.
    #[inline(always)]
    pub(super) fn locate_end_slot<'p>(
        &self,
        pin: &'p PinOf<'_, Self>,
        end: End,
        spot: &mut Spot<K, V>,
    ) -> Option<LeafRef<'p, K, V, M>> {
        let leaf = self.leaf_at(pin, end, &mut spot.path);
        let (state, order) = self.snapshot(leaf);
        let slot = order.slot(if end == End::Front {
            0
        } else {
            state.len().saturating_sub(1)
        });
        (spot.leaf, spot.state, spot.slot, spot.rank) = (leaf.node().pointer(), state, slot, None);
        (state.len() > 0).then_some(leaf)
    }

    pub(crate) fn reclaim(&self) -> usize {
        self.collector.reclaim()
    }
}

impl<K, V, M: Mode> Structure for Raw<K, V, M> {
    type Key = K;
    type Value = V;
    type Head = ();
    type Mode = M;
    type Flow = Flow;

    fn empty(erase: Option<Erase<K>>) -> Self {
        let ghost = domain::ghost();
        let collector = Collector::new(&ghost);
        let leaf = build::blank_leaf(
            &collector.pin(),
            build::header::<K, M>(0, null(), null()),
            0,
        );
        Raw {
            root: Atomic::new(leaf.cast()),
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
    fn collector(&self) -> &Collector<Entry<K, V>, M> {
        &self.collector
    }

    fn collector_mut(&mut self) -> &mut Collector<Entry<K, V>, M> {
        &mut self.collector
    }

    unsafe fn dismantle(
        &mut self,
        skip_entries: bool,
        mut each: impl FnMut(&mut Collector<Entry<K, V>, M>, *mut Entry<K, V>),
    ) {
        let (collector, mut pending) = (&mut self.collector, vec![self.root.peek()]);
        while let Some(pointer) = pending.pop() {
            // SAFETY: at rest each node, separator and entry of the tree is met once here, and is
            // freed after it has been read.
            unsafe {
                let node = Node::<K, V, M>::new(pointer);
                match node.open() {
                    Opened::Inner(inner) => {
                        pending
                            .extend((0..inner.len()).rev().map(|index| inner.slot(index).peek()));
                        (1..inner.len()).for_each(|index| {
                            collector.free_box(inner.fields().separators[index].cast_mut())
                        });
                    }
                    Opened::Leaf(leaf) => {
                        let (state, order) = leaf.peek();
                        let len = if skip_entries || is_inline::<V>() {
                            0
                        } else {
                            state.len()
                        };
                        (0..len).for_each(|rank| {
                            each(collector, leaf.slot(order.slot(rank)).peek().cast())
                        });
                    }
                }
                allocation!(node, |node, layout| collector.free_sized(node, layout));
            }
        }
    }
}

impl<K: Ord + Clone, V, M: Mode> Exchange for Raw<K, V, M> {
    type Hint = ();
    type Spot = Spot<K, V>;

    fn hint_of(_: &Entry<K, V>) {}

    #[inline(always)]
    fn head((): ()) {}

    #[inline(always)]
    fn entry_at(spot: &Spot<K, V>) -> Option<NonNull<Entry<K, V>>> {
        spot.entry
    }

    /// A copy in each of the user's calls would add much to the compile time, and little to the speed.
    #[inline(never)]
    unsafe fn exchange(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
        new: Option<NonNull<Entry<K, V>>>,
    ) -> bool {
        // SAFETY: the spot was filled under this pin.
        let leaf = unsafe { LeafRef::new(Node::new(spot.leaf)) };
        let Some(old) = spot.entry.map(NonNull::as_ptr) else {
            return new.is_some_and(|new| self.insert(pin, operation, spot, leaf, new));
        };
        let unlinked = match new {
            Some(new) => {
                self.overwrite(operation, spot, leaf, old.cast::<()>(), new.as_ptr().cast())
            }
            None => self.remove(pin, operation, spot, leaf, old.cast::<()>()),
        };
        if unlinked {
            // SAFETY: this thread's write unlinked it.
            unsafe { pin.retire(old) };
        }
        unlinked
    }
}

impl<K: Ord + Clone, V, M: Mode, Q: Comparable<K> + ?Sized> Search<Q> for Raw<K, V, M> {
    #[inline]
    fn find<'p>(&self, pin: &'p PinOf<'_, Self>, (): (), key: &Q) -> Option<&'p Entry<K, V>> {
        let leaf = self.find_leaf(pin, key);
        let slot = self.search_leaf(pin, leaf, key).1?;
        // SAFETY: the slot was live under this pin.
        Some(unsafe { pin.read(leaf.entry(slot).as_ptr()) })
    }

    #[inline]
    fn locate(&self, pin: &PinOf<'_, Self>, (): (), key: &Q, spot: &mut Spot<K, V>) {
        let found = self.locate_slot(pin, key, true, spot);
        // SAFETY: the slot is live in the spot's state.
        spot.entry = found.map(|leaf| unsafe { leaf.entry(spot.slot) });
    }

    fn probe((): (), key: &Q, other: &Key) -> Option<Ordering> {
        Some(key.compare(unerase(other)).reverse())
    }
}

impl<K: Ord + Clone, V, M: Mode> Ordered for Raw<K, V, M> {
    #[inline]
    fn locate_end(&self, pin: &PinOf<'_, Self>, end: End, spot: &mut Spot<K, V>) {
        let found = self.locate_end_slot(pin, end, spot);
        // SAFETY: the slot is live in the spot's state.
        spot.entry = found.map(|leaf| unsafe { leaf.entry(spot.slot) });
    }
}
