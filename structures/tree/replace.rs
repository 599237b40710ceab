//! Splits, merges and copies: all the writes that replace nodes.
//!
//! An insert into a full leaf, or a removal from a sparse one, is planned from the leaf upwards. At
//! each level the node's parts, with a sibling's if they are too few, become one or two new nodes,
//! which are then an edit to the parent's parts. That ends at a node that can swap one child for
//! another with the same range, or at the root. This one swap does the operation and all of its
//! maintenance, so no state with an overfull or sparse node is ever seen.
//!
//! Locks are taken from the leaves upwards, and from left to right within a level. Each node is
//! validated as soon as it is locked, so a thread that waits holds only live nodes, among which
//! that order is total: there is no deadlock.

use std::ops::Range;
use std::ptr::{NonNull, null};
use std::sync::atomic::Ordering::{Relaxed, Release};

use arrayvec::ArrayVec;

use super::build;
use super::inner::Lines;
use super::node::{
    Entry, Fill, InnerRef, LARGE, LeafRef, MOST_LEVELS, Node, Opened, allocation, is_inline,
};
use super::order::{Order, State};
use super::piece::{self, Piece, Source};
use super::raw::{Raw, Spot};
use crate::ghost::Address;
use crate::structures::shared::{OperationOf, PinOf};
use crate::sync::{End, Mode};

/// What to do to a leaf, at a rank.
pub(super) enum Edit<K, V> {
    Insert(usize, NonNull<Entry<K, V>>),
    Remove(usize),
}

/// Room for two nodes at each level, and for a new root or a parent above them.
type Few<T> = ArrayVec<T, { 2 * (MOST_LEVELS + 1) + 1 }>;
/// A level has the parts before an edit and after it, two new nodes, a sibling's parts, and one cut.
const MOST_PIECES: usize = 6 * (MOST_LEVELS + 1) + 2;

/// As `ArrayVec::push`, whose panic would have each type of map compile a `Debug` for each list.
#[inline]
fn push<T, const MOST: usize>(list: &mut ArrayVec<T, MOST>, item: T) {
    assert!(list.try_push(item).is_ok(), "a plan has room for any tree");
}

/// As `rotate_right(1)`, in far less code.
#[inline]
fn last_to_front<T>(list: &mut [T]) {
    for index in (1..list.len()).rev() {
        list.swap(index - 1, index);
    }
}

/// New nodes that are not published yet. If the plan is dropped, so are they.
struct Plan<'p, 'a, K, V, M: Mode> {
    raw: &'p Raw<K, V, M>,
    pin: &'p PinOf<'a, Raw<K, V, M>>,
    /// The pieces of every level, the leaves' first.
    pieces: ArrayVec<Piece<'p, K, V, M>, MOST_PIECES>,
    /// Each with its pieces.
    built: Few<(Node<'p, K, V, M>, Range<usize>)>,
    /// The nodes to be replaced, in locking order, and for a leaf the state that was planned on.
    doomed: Few<(Node<'p, K, V, M>, State)>,
    new_separator: *const K,
    old_separator: *const K,
    /// What the plan does, for the auditor's counts.
    paths: Vec<&'static str>,
}

/// One node, or two neighbours.
type Built<'p, K, V, M> = (Node<'p, K, V, M>, Option<Node<'p, K, V, M>>);
/// A node's parent and its place there. The root has none.
type Parent<'p, K, V, M> = Option<(InnerRef<'p, K, V, M>, usize)>;

/// Neighbours of one level that are being replaced.
struct Run<K> {
    level: u8,
    low: *const K,
    high: *const K,
    /// Their places in their parent.
    children: Range<usize>,
    /// Their pieces after the edit run from here to the end of the plan's.
    first_piece: usize,
}

impl<'p, K: Ord + Clone, V, M: Mode> Plan<'p, '_, K, V, M> {
    fn note(&mut self, path: &'static str) {
        if M::AUDITED {
            self.paths.push(path);
        }
    }

    #[inline(never)]
    fn add(&mut self, source: Source<'p, K, V, M>, places: Range<usize>) {
        if !places.is_empty() {
            push(&mut self.pieces, Piece { source, places });
        }
    }

    /// Makes a piece start at part `cut` of those from piece `first` on, and returns that piece.
    fn cut(&mut self, first: usize, mut cut: usize) -> usize {
        let mut index = first;
        while cut >= self.pieces[index].places.len() {
            cut -= self.pieces[index].places.len();
            index += 1;
        }
        if cut == 0 {
            return index;
        }
        let Piece { source, places } = &mut self.pieces[index];
        let rest = Piece {
            source: *source,
            places: places.start + cut..places.end,
        };
        places.end = rest.places.start;
        push(&mut self.pieces, rest);
        last_to_front(&mut self.pieces[index + 1..]);
        index + 1
    }

    /// Takes a sibling into a run, and says whether it has. It leaves a leaf that has over `most` parts.
    fn take_sibling(
        &mut self,
        run: &mut Run<K>,
        parent: InnerRef<'p, K, V, M>,
        on_right: bool,
        most: usize,
    ) -> bool {
        let index = if on_right {
            run.children.end
        } else {
            run.children.start.wrapping_sub(1)
        };
        if index >= parent.len() {
            return false;
        }
        // SAFETY: the parent has this child.
        let sibling = unsafe { parent.child(self.pin, index) };
        let mut state = State::default();
        match sibling.open() {
            Opened::Inner(inner) => self.add(Source::Inner(inner), 0..inner.len()),
            Opened::Leaf(leaf) => {
                let order;
                (state, order) = self.raw.snapshot(leaf);
                if state.len() > most {
                    return false;
                }
                self.add(Source::Leaf(leaf, order), 0..state.len());
                self.old_separator = if on_right { run.high } else { run.low };
            }
        }
        let turn = self.doomed.len() - usize::from(!on_right);
        push(&mut self.doomed, (sibling, state));
        last_to_front(&mut self.doomed[turn..]);
        if on_right {
            (run.high, run.children.end) = (sibling.header().high, index + 1);
        } else {
            (run.low, run.children.start) = (sibling.header().low, index);
            last_to_front(&mut self.pieces[run.first_piece..]);
        }
        true
    }

    /// Takes a sibling that has room into the run of an overfull leaf, and says whether there was one.
    ///
    /// Leaves are nearly all of a large tree of words. This keeps them three quarters full, where splits
    /// alone would leave them a tenth emptier, and it takes nearly twice the rebuilds.
    #[inline]
    fn spill(&mut self, run: &mut Run<K>, parent: InnerRef<'p, K, V, M>) -> bool {
        for index in [run.children.end, run.children.start.wrapping_sub(1)] {
            if index < parent.len() {
                InnerRef::<K, V, M>::prefetch_leaf(parent.slot(index).peek(), Lines::All);
            }
        }
        let most = Fill::of::<M>(0).most * 3 / 5;
        let is_taken = self.take_sibling(run, parent, true, most)
            || self.take_sibling(run, parent, false, most);
        if is_taken {
            self.note("spill leaf");
        }
        is_taken
    }

    fn build(
        &mut self,
        level: u8,
        low: *const K,
        high: *const K,
        pieces: Range<usize>,
        inherited: Option<u16>,
    ) -> Node<'p, K, V, M> {
        let (header, own) = (
            build::header(level, low, high),
            &self.pieces[pieces.clone()],
        );
        // SAFETY: the pieces are of this level, were made under this pin, and lie in this range.
        unsafe {
            let node = build::allocate(self.pin, header, own, inherited);
            push(&mut self.built, (node, pieces));
            match node.open() {
                Opened::Leaf(leaf) => build::write_leaf_keys(leaf, own),
                Opened::Inner(inner) => build::write_inner_keys(inner, own),
            }
            node
        }
    }

    /// Builds a run's one node, or two if `cut` says where to part them.
    fn build_run(
        &mut self,
        run: &Run<K>,
        cut: Option<usize>,
        inherited: Option<u16>,
    ) -> Built<'p, K, V, M> {
        let cut = cut.map(|cut| self.cut(run.first_piece, cut));
        let (start, end) = (run.first_piece, self.pieces.len());
        let Some(cut) = cut else {
            return (
                self.build(run.level, run.low, run.high, start..end, inherited),
                None,
            );
        };
        let first_on_right = piece::nth(&self.pieces[cut..], 0);
        let separator = if run.level == 0 {
            // SAFETY: a leaf's part has a key, which the pin keeps alive.
            let key = unsafe { &*first_on_right.near_key() };
            self.new_separator = self.pin.alloc_box(key.clone());
            self.new_separator
        } else {
            first_on_right.key()
        };
        let left = self.build(run.level, run.low, separator, start..cut, inherited);
        (
            left,
            Some(self.build(run.level, separator, run.high, cut..end, inherited)),
        )
    }

    /// Plans upwards from a leaf whose parts have been edited. Returns the new top node, and the
    /// parent and place that it goes to, unless it is the root.
    ///
    /// `grows_at` is the end of the leaf that an insert went to, if it did go to one. `goes_left` says that
    /// it went to the first half.
    fn plan(
        &mut self,
        spot: &Spot<K, V>,
        leaf: Node<'p, K, V, M>,
        grows_at: Option<End>,
        goes_left: bool,
    ) -> (Node<'p, K, V, M>, Parent<'p, K, V, M>) {
        let (mut node, mut first_piece) = (leaf, 0);
        loop {
            push(&mut self.doomed, (node, spot.state));
            let (header, own) = (node.header(), piece::count(&self.pieces[first_piece..]));
            let (level, fill) = (header.level, Fill::of::<M>(header.level));
            // SAFETY: the spot was filled under this pin.
            let parent = unsafe { spot.path.above::<K, V, M>(level) };
            let index = parent.map_or(0, |(_, index)| index);
            let mut run = Run {
                level,
                low: header.low,
                high: header.high,
                children: index..index + 1,
                first_piece,
            };
            let mut merges = own < header.least();
            if merges {
                let Some((parent, _)) = parent else {
                    self.note("collapse root");
                    return (self.built[self.built.len() - 1].0, None);
                };
                // An inner node has two children or more, so one side has a sibling.
                let on_right = run.children.end < parent.len();
                self.take_sibling(&mut run, parent, on_right, fill.most);
            } else if is_inline::<V>()
                && (M::TINY || spot.path.height() >= LARGE)
                && (level == 0 && own > fill.most && grows_at.is_none())
                && let Some((parent, _)) = parent
            {
                merges = self.spill(&mut run, parent);
            }
            let total = piece::count(&self.pieces[first_piece..]);
            let fits = if (level > 0 && !merges) || own == 0 {
                fill.most
            } else {
                fill.roomy
            };
            // When keys keep arriving at one end of the map, the node is cut near that end, so that
            // the nodes left behind are almost full. The leaf at the end gets one key more than the
            // least that it may hold. Otherwise, inserts and removals in turn would split and merge
            // it every time.
            let at_end = fill.least_at_end + usize::from(level == 0 && M::one_or(2) == 2);
            let cut = (total > fits).then_some(match grows_at {
                Some(End::Back) => total.saturating_sub(at_end),
                Some(End::Front) => at_end,
                // The old keys are halved, so each half has room for as many again.
                None => (total + usize::from(goes_left)) / 2,
            });
            let inherited = (!merges && !header.is_at_end()).then_some(header.skip);
            let (left, right) = self.build_run(&run, cut, inherited);
            match (merges, right.is_some(), level) {
                (false, false, 0) => self.note("compact leaf"),
                (false, false, _) => {}
                (false, true, _) => self.note(if level == 0 {
                    "split leaf"
                } else {
                    "split inner"
                }),
                (true, false, _) => self.note(if level == 0 {
                    "merge leaves"
                } else {
                    "merge inners"
                }),
                (true, true, _) => self.note(if level == 0 {
                    "share leaves"
                } else {
                    "share inners"
                }),
            }
            if right.is_none() && !merges {
                return (left, parent);
            }
            first_piece = self.pieces.len();
            if let Some((parent, _)) = parent {
                self.add(Source::Inner(parent), 0..run.children.start);
            }
            self.add(Source::Node(left), 0..1);
            right.inspect(|&right| self.add(Source::Node(right), 0..1));
            let Some((parent, _)) = parent else {
                self.note("split root");
                assert!(usize::from(level) < MOST_LEVELS, "the tree is too deep");
                let both = first_piece..first_piece + 2;
                return (self.build(level + 1, null(), null(), both, None), None);
            };
            self.add(Source::Inner(parent), run.children.end..parent.len());
            node = parent.node();
        }
    }

    /// Locks, validates and publishes. No user code runs in here.
    fn publish(
        &self,
        operation: &OperationOf<'_, Raw<K, V, M>>,
        spot: &Spot<K, V>,
        top: Node<'p, K, V, M>,
        parent: Parent<'p, K, V, M>,
    ) -> bool {
        let ghost = &self.raw.ghost;
        let mut locks = Few::new();
        for (node, planned) in self
            .doomed
            .iter()
            .copied()
            .chain(parent.map(|(parent, _)| (parent.node(), State::default())))
        {
            let dead = node.header().lock.lock();
            // A node that is not dead still has the parent and the range that the plan found. The
            // load can be Relaxed, since the state is written only under this lock.
            if *dead
                || matches!(node.open(), Opened::Leaf(leaf) if leaf.fields().state.load(Relaxed) != planned.0)
            {
                ghost.reached(if *dead { "give up" } else { "plan again" });
                return false;
            }
            push(&mut locks, dead);
        }
        // SAFETY: the spot was filled under this pin.
        let leaf = unsafe { LeafRef::<K, V, M>::new(Node::new(spot.leaf)) };
        // An overwrite does not change the leaf's state, so the entry is checked by itself. The load
        // can be Relaxed, since this thread holds the leaf's lock.
        let is_overwritten = match is_inline::<V>() {
            true => (spot.word).is_some_and(|old| leaf.held::<u64>(spot.slot).load(Relaxed) != old),
            false => (spot.entry)
                .is_some_and(|entry| leaf.slot(spot.slot).load(Relaxed) != entry.as_ptr().cast()),
        };
        if is_overwritten {
            return false;
        }
        for (node, pieces) in &self.built {
            // SAFETY: the locks are held, and the node is unmarked when it is retired.
            unsafe {
                build::write_pointers(*node, &self.pieces[pieces.clone()]);
                Raw::mark_node(ghost, *node, self.raw.erase);
            }
        }
        let (word, holder) = match parent {
            Some((parent, index)) => (parent.slot(index), Address::from(parent.node().pointer())),
            None => (&self.raw.root, Address::from(&self.raw.root)),
        };
        // The flags are inside the locks, so no thread sees them before the swap below is done.
        locks[..self.doomed.len()]
            .iter_mut()
            .for_each(|dead| **dead = true);
        let leaving = self.doomed.iter().map(|(node, _)| node.pointer());
        // Release pairs with the Acquire loads of the root and of children.
        operation.detach("replace", [holder], leaving, || {
            word.store(top.pointer(), Release)
        });
        true
    }

    /// After publishing: keeps what was built, and retires what it replaced.
    fn retire(&mut self) {
        self.built.clear();
        self.new_separator = null();
        self.paths
            .iter()
            .for_each(|path| self.raw.ghost.reached(path));
        // SAFETY: this thread's swap unlinked the nodes, and the separator between two merged leaves.
        unsafe {
            for &(node, _) in &self.doomed {
                allocation!(node, |node, layout| self.pin.retire_sized(node, layout));
            }
            if !self.old_separator.is_null() {
                self.pin.retire_box(self.old_separator.cast_mut());
            }
        }
    }
}

impl<K, V, M: Mode> Drop for Plan<'_, '_, K, V, M> {
    fn drop(&mut self) {
        // SAFETY: what is still listed here was never published.
        unsafe {
            for &(node, _) in &self.built {
                allocation!(node, |node, layout| self.pin.free_sized(node, layout));
            }
            if !self.new_separator.is_null() {
                self.pin.free_box(self.new_separator.cast_mut());
            }
        }
    }
}

impl<K: Ord + Clone, V, M: Mode> Raw<K, V, M> {
    /// Does an edit that the spot's leaf cannot take in place. `order` goes with the spot's state.
    #[inline(never)]
    pub(super) fn replace(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
        order: Order,
        edit: Edit<K, V>,
    ) -> bool {
        // SAFETY: the spot was filled under this pin.
        let leaf = unsafe { LeafRef::<K, V, M>::new(Node::new(spot.leaf)) };
        let mut plan = Plan {
            raw: self,
            pin,
            pieces: ArrayVec::new(),
            built: Few::new(),
            doomed: Few::new(),
            new_separator: null(),
            old_separator: null(),
            paths: Vec::new(),
        };
        let (header, mut grows_at) = (&leaf.fields().header, None);
        let (old, len) = (Source::Leaf(leaf, order), spot.state.len());
        match edit {
            Edit::Remove(rank) => {
                plan.add(old, 0..rank);
                plan.add(old, rank + 1..len);
            }
            Edit::Insert(rank, entry) => {
                plan.add(old, 0..rank);
                plan.add(Source::Entry(entry), 0..1);
                plan.add(old, rank..len);
                let (last, first) = (
                    header.high.is_null() && rank == len,
                    header.low.is_null() && rank == 0,
                );
                grows_at = last.then_some(End::Back).or(first.then_some(End::Front));
            }
        }
        let goes_left = matches!(edit, Edit::Insert(rank, _) if rank <= len / 2);
        let (top, parent) = plan.plan(spot, leaf.node(), grows_at, goes_left);
        let published = plan.publish(operation, spot, top, parent);
        if published {
            plan.retire();
        }
        published
    }
}
