//! The memory of leaves and inner nodes, and the handle through which it is read.
//!
//! Invariants that this file owns:
//! - A node is a [`Leaf`] if its level is zero, and an [`Inner`] otherwise. Its search keys follow
//!   it in the same allocation.
//! - A header never changes once its node is published, but for the flag inside its lock.
//! - A separator is a boxed key. It is owned by the one live inner node in which it parts two
//!   children, and borrowed as a fence by the nodes below.
//! - A node that was live at any time since a pin began points only to memory that outlives the pin.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::keys;
use super::order::{MOST_SLOTS, WORDS};
use crate::structures::shared;
use crate::sync::{Atomic, AtomicPtr, AtomicU64, Mode, Mutex, Pin, UnsafeCell, Untracked, Word};

pub(super) type Entry<K, V> = shared::Entry<K, V, ()>;

/// The `V` of the tree whose leaves hold their values, and whose keys are `u64`s. It has no entries but
/// the one that carries a new pair to its leaf.
pub(crate) struct Inline(pub u64);

#[inline(always)]
pub(super) fn is_inline<V>() -> bool {
    typeid::of::<V>() == typeid::of::<Inline>()
}

/// What a leaf's slots hold, which [`is_inline`] tells.
#[repr(C)]
pub(super) union Slots<M: Mode> {
    pub entries: ManuallyDrop<[AtomicPtr<(), M>; MOST_SLOTS]>,
    pub values: ManuallyDrop<[AtomicU64<M>; MOST_SLOTS]>,
}

/// The address of an entry, or an inline value.
pub(super) trait Held: Word + PartialEq {
    const IS_INLINE: bool;
}

impl Held for *mut () {
    const IS_INLINE: bool = false;
}

impl Held for u64 {
    const IS_INLINE: bool = true;
}

impl<M: Mode> Slots<M> {
    /// The slots of a tree whose values are `V`s.
    #[inline(always)]
    pub fn of<V, T: Held>(&self) -> &[Atomic<T, M>; MOST_SLOTS] {
        assert!(T::IS_INLINE == is_inline::<V>());
        // SAFETY: both fields start where the union does, and such a tree's leaves are made with this one.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

/// The most children that an inner node has in any mode.
pub(super) const MOST_CHILDREN: usize = 64;

/// The highest level that a root may have. Inner nodes have 16 children or more, but for the two at
/// the ends of a level, so such a tree has over 2^44 entries. With tiny nodes it takes some 12,000.
pub(super) const MOST_LEVELS: usize = 12;

/// A tree whose root has this level has some 60,000 entries or more, which the nearer caches do not hold.
pub(super) const LARGE: u8 = 3;

/// How full the nodes of one level may be.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    /// A node at an end of its level may be nearly empty, so that a queue seldom rebuilds one.
    pub least_at_end: usize,
    pub least: usize,
    /// A node that is built with more than this would soon have to be built again.
    pub roomy: usize,
    pub most: usize,
}

impl Fill {
    #[inline(always)]
    pub const fn of<M: Mode>(level: u8) -> Fill {
        let least_at_end = if level == 0 { 1 } else { 2 };
        let most = if level == 0 {
            MOST_SLOTS
        } else {
            MOST_CHILDREN
        };
        match M::TINY {
            true => Fill {
                least_at_end,
                least: 2,
                roomy: 3,
                most: 3,
            },
            false => Fill {
                least_at_end,
                least: most / 4,
                roomy: most * 3 / 4,
                most,
            },
        }
    }
}

#[repr(C)]
pub(super) struct Header<K, M: Mode> {
    /// Whether the node is dead. Only writers ask.
    pub lock: Mutex<bool, M>,
    pub level: u8,
    /// An inner node's number of children.
    pub children: u8,
    /// How many bytes of a key its digest leaves out.
    pub skip: u16,
    /// The node's range is `low..high`, where null is no bound.
    pub low: *const K,
    pub high: *const K,
}

impl<K, M: Mode> Header<K, M> {
    #[inline(always)]
    pub fn is_at_end(&self) -> bool {
        self.low.is_null() || self.high.is_null()
    }

    /// The fewest entries or children that the node may have.
    #[inline(always)]
    pub fn least(&self) -> usize {
        let fill = Fill::of::<M>(self.level);
        match (self.low.is_null(), self.high.is_null()) {
            (true, true) if self.level == 0 => 0,
            (false, false) => fill.least,
            _ => fill.least_at_end,
        }
    }
}

#[repr(C, align(16))]
pub(super) struct Leaf<K, M: Mode> {
    pub header: Header<K, M>,
    pub state: AtomicU64<M>,
    /// A byte for each written slot. Only those of live slots are part of the leaf's description.
    pub fingerprints: [Untracked<u64, M>; WORDS],
    /// The order in force, and the one that a writer may be preparing.
    pub orders: [[Untracked<u64, M>; WORDS]; 2],
    /// A slot is bound to one key for the leaf's life. An overwrite swaps what it holds.
    pub slots: Slots<M>,
    /// Stand for the search keys of a tiny leaf, so that loom checks their plain accesses.
    pub race_cells: [UnsafeCell<(), M>; 3],
}

#[repr(C, align(16))]
pub(super) struct Inner<K, M: Mode> {
    pub header: Header<K, M>,
    /// Every eighth digest, so that a search reads two lines of them and not eight.
    pub index: [u64; 7],
    /// The only part that changes: a child is swapped for another with the same range.
    pub children: [AtomicPtr<(), M>; MOST_CHILDREN],
    /// Each child's `low`. Search key `i` stands for separator `i + 1`.
    pub separators: [*const K; MOST_CHILDREN],
}

/// A node that stays alive for `'p`.
pub(super) struct Node<'p, K, V, M: Mode> {
    pointer: NonNull<Header<K, M>>,
    alive: PhantomData<&'p Entry<K, V>>,
}

impl<K, V, M: Mode> Clone for Node<'_, K, V, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, M: Mode> Copy for Node<'_, K, V, M> {}

impl<'p, K, V, M: Mode> Node<'p, K, V, M> {
    #[inline(always)]
    pub fn layout(level: u8) -> Layout {
        let (fixed, align, keys) = match level {
            0 => (
                size_of::<Leaf<K, M>>(),
                align_of::<Leaf<K, M>>(),
                MOST_SLOTS,
            ),
            _ => (
                size_of::<Inner<K, M>>(),
                align_of::<Inner<K, M>>(),
                MOST_CHILDREN,
            ),
        };
        Layout::from_size_align(fixed + keys * keys::stride::<K>(), align).expect("a node is small")
    }

    /// # Safety
    ///
    /// `pointer` is a node that stays alive for `'p`, as does all that it points to.
    #[inline(always)]
    pub unsafe fn new(pointer: *mut ()) -> Self {
        Node {
            // SAFETY: the caller's promise.
            pointer: unsafe { NonNull::new_unchecked(pointer.cast()) },
            alive: PhantomData,
        }
    }

    /// As `new`, and tells the auditor.
    ///
    /// # Safety
    ///
    /// `pointer` is a node that was live at some time since `pin` began.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn read(pin: &'p Pin<'_, Entry<K, V>, M>, pointer: *mut ()) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            pin.read(pointer.cast::<Header<K, M>>());
            Self::new(pointer)
        }
    }

    #[inline(always)]
    pub fn pointer(self) -> *mut () {
        self.pointer.as_ptr().cast()
    }

    #[inline(always)]
    pub fn header(self) -> &'p Header<K, M> {
        // SAFETY: both sorts of node start with a header.
        unsafe { self.pointer.as_ref() }
    }

    #[inline(always)]
    pub fn open(self) -> Opened<'p, K, V, M> {
        match self.header().level {
            0 => Opened::Leaf(LeafRef(self)),
            _ => Opened::Inner(InnerRef(self)),
        }
    }
}

/// Evaluates `$with` on a node's pointer, as the type that it was allocated with, and its layout.
macro_rules! allocation {
    ($node:expr, |$pointer:ident, $layout:ident| $with:expr) => {{
        let node: super::node::Node<'_, K, V, M> = $node;
        let $layout = super::node::Node::<K, V, M>::layout(node.header().level);
        if node.header().level == 0 {
            let $pointer = node.pointer().cast::<super::node::Leaf<K, M>>();
            $with
        } else {
            let $pointer = node.pointer().cast::<super::node::Inner<K, M>>();
            $with
        }
    }};
}
pub(super) use allocation;

pub(super) enum Opened<'p, K, V, M: Mode> {
    Leaf(LeafRef<'p, K, V, M>),
    Inner(InnerRef<'p, K, V, M>),
}

macro_rules! typed_handle {
    ($Ref:ident, $Type:ident) => {
        pub(super) struct $Ref<'p, K, V, M: Mode>(Node<'p, K, V, M>);

        impl<K, V, M: Mode> Clone for $Ref<'_, K, V, M> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V, M: Mode> Copy for $Ref<'_, K, V, M> {}

        impl<'p, K, V, M: Mode> $Ref<'p, K, V, M> {
            /// # Safety
            ///
            /// The node is of this sort.
            #[inline(always)]
            pub unsafe fn new(node: Node<'p, K, V, M>) -> Self {
                $Ref(node)
            }

            #[inline(always)]
            pub fn node(self) -> Node<'p, K, V, M> {
                self.0
            }

            #[inline(always)]
            pub fn fields(self) -> &'p $Type<K, M> {
                // SAFETY: the node is of this sort, and alive.
                unsafe { self.0.pointer.cast().as_ref() }
            }

            /// Where search key `index` lies. `T` is `u64` or `K`, as the key's style has it.
            #[inline(always)]
            pub fn search_key<T>(self, index: usize) -> *mut T {
                self.0
                    .pointer
                    .as_ptr()
                    .cast::<$Type<K, M>>()
                    .wrapping_add(1)
                    .cast::<T>()
                    .wrapping_add(index)
            }
        }
    };
}

typed_handle!(LeafRef, Leaf);
typed_handle!(InnerRef, Inner);
