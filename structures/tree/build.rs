//! Building a node from parts of others. It runs before any lock is taken, since it clones keys.

use std::ptr::{null, null_mut};

use super::keys::{self, Style};
use super::node::{Entry, Fill, Header, Inner, InnerRef, Leaf, LeafRef, MOST_CHILDREN, Node};
use super::order::{Order, State, WORDS};
use crate::sync::{Atomic, AtomicPtr, Mode, Mutex, Pin, UnsafeCell};

/// A `skip` that no node has, for a part whose digest is not known.
const UNKNOWN: u16 = u16::MAX;

/// An entry of a leaf, or a child of an inner node, on its way into a new node.
///
/// All its pointers stay good for as long as the pin under which it was made.
pub(super) struct Part<K, M: Mode> {
    pub pointer: *mut (),
    /// The word that has `pointer`, which may change until its node is locked. Null for a new part.
    pub source: *const AtomicPtr<(), M>,
    /// The entry's key, or the child's lower bound, which is null for the first child of all.
    pub key: *const K,
    /// An inline clone of that key if there is one, since it is nearer at hand; else the same.
    near_key: *const K,
    /// The key's digest, if `skip` bytes are left out.
    digest: u64,
    skip: u16,
    fingerprint: u8,
}

impl<K, M: Mode> Part<K, M> {
    fn new(pointer: *mut (), key: *const K) -> Self {
        Part {
            pointer,
            source: null(),
            key,
            near_key: key,
            digest: 0,
            skip: UNKNOWN,
            fingerprint: 0,
        }
    }

    pub fn of_entry<V>(entry: *mut Entry<K, V>, key: &K) -> Self {
        Part {
            fingerprint: keys::fingerprint::<K, K>(key).unwrap_or(0),
            ..Part::new(entry.cast(), key)
        }
    }

    pub fn of_node<V>(node: Node<'_, K, V, M>) -> Self {
        Part::new(node.pointer(), node.header().low)
    }

    /// Adds the search key that lies at `stored` in a node that skips `skip` bytes.
    ///
    /// # Safety
    ///
    /// A search key of this tree has been written there.
    #[inline(always)]
    unsafe fn with_search_key(self, stored: *const u8, skip: u16) -> Self {
        match keys::style::<K>() {
            Style::Integer | Style::Bytes => Part {
                // SAFETY: the caller's promise.
                digest: unsafe { stored.cast::<u64>().read() },
                skip,
                ..self
            },
            Style::Inline => Part {
                near_key: stored.cast(),
                ..self
            },
            Style::Boxed => self,
        }
    }

    /// # Safety
    ///
    /// This thread loaded `state` and `order` together from the leaf.
    #[inline(always)]
    pub unsafe fn of_leaf<V>(
        leaf: LeafRef<'_, K, V, M>,
        state: State,
        order: Order,
    ) -> impl Iterator<Item = Self> {
        let (fingerprints, skip) = (leaf.fingerprints(), leaf.fields().header.skip);
        // SAFETY: a rank below the length has a live slot, whose entry the pin keeps alive.
        (0..state.len()).map(move |rank| unsafe {
            let slot = order.slot(rank);
            let entry = leaf.entry(slot).as_ptr();
            let fingerprint = fingerprints[slot / 8].to_le_bytes()[slot % 8];
            let part = Part {
                source: leaf.slot(slot),
                fingerprint,
                ..Part::new(entry.cast(), &raw const (*entry).pair.0)
            };
            part.with_search_key(leaf.search_key::<u8>(slot * keys::stride::<K>()), skip)
        })
    }

    /// The children's pointers are not loaded, since nothing of them is read until the locks are held.
    #[inline(always)]
    pub fn of_inner<V>(
        inner: InnerRef<'_, K, V, M>,
        children: std::ops::Range<usize>,
    ) -> impl Iterator<Item = Self> {
        let fields = inner.fields();
        (children.start..children.end.min(inner.len())).map(move |index| {
            let part = Part {
                source: inner.slot(index),
                ..Part::new(null_mut(), fields.separators[index % MOST_CHILDREN])
            };
            match index.checked_sub(1) {
                // SAFETY: each child but the first has a search key.
                Some(key) => unsafe {
                    part.with_search_key(
                        inner.search_key::<u8>(key * keys::stride::<K>()),
                        fields.header.skip,
                    )
                },
                None => part,
            }
        })
    }

    /// # Safety
    ///
    /// The part has a key.
    #[inline(always)]
    unsafe fn digest(&self, skip: u16) -> u64 {
        if self.skip == skip {
            self.digest
        } else {
            // SAFETY: the caller's promise.
            keys::digest::<K, K>(unsafe { &*self.key }, skip).unwrap_or(0)
        }
    }
}

pub(super) fn header<K, M: Mode>(level: u8, low: *const K, high: *const K) -> Header<K, M> {
    Header {
        lock: Mutex::new(false),
        level,
        children: 0,
        skip: 0,
        low,
        high,
    }
}

/// A leaf whose first `len` slots are live and in order, but are yet to be given keys and entries.
#[inline(always)]
pub(super) fn blank_leaf<K, V, M: Mode>(
    pin: &Pin<'_, Entry<K, V>, M>,
    header: Header<K, M>,
    len: usize,
) -> *mut Leaf<K, M> {
    let words = LeafRef::<K, V, M>::WORDS;
    let mut orders = [Atomic::array(words, 0), Atomic::array(words, 0)];
    orders[0]
        .iter_mut()
        .zip(Order::RISING.0)
        .take(words)
        .for_each(|(word, value)| word.set(value));
    let leaf = Leaf {
        header,
        state: Atomic::new(State::filled(len).0),
        fingerprints: Atomic::array(words, 0),
        orders,
        entries: Atomic::array(Fill::of::<M>(0).most, null_mut()),
        witnesses: std::array::from_fn(|_| UnsafeCell::new(())),
    };
    pin.alloc_sized(leaf, Node::<K, V, M>::layout(0))
}

/// Allocates a node for `parts`, with no search keys or pointers in it yet.
///
/// `inherited` is the `skip` of a node whose range has this one's in it.
///
/// # Safety
///
/// The parts fit a node of this level, lie in its range, and were made under `pin`.
pub(super) unsafe fn allocate<'p, K, V, M: Mode>(
    pin: &'p Pin<'_, Entry<K, V>, M>,
    mut header: Header<K, M>,
    parts: &[Part<K, M>],
    inherited: Option<u16>,
) -> Node<'p, K, V, M> {
    if keys::style::<K>() == Style::Bytes {
        // SAFETY: the caller's promise.
        header.skip = unsafe { choose_skip(&header, parts, inherited) };
    }
    let node = if header.level == 0 {
        blank_leaf(pin, header, parts.len()).cast()
    } else {
        header.children = parts.len() as u8;
        let inner = Inner {
            header,
            index: [0; _],
            children: Atomic::array(0, null_mut()),
            separators: [null(); _],
        };
        pin.alloc_sized(inner, Node::<K, V, M>::layout(1)).cast()
    };
    // SAFETY: the node has just been made.
    unsafe { Node::new(node) }
}

/// # Safety
///
/// As for `allocate`.
unsafe fn choose_skip<K, M: Mode>(
    header: &Header<K, M>,
    parts: &[Part<K, M>],
    inherited: Option<u16>,
) -> u16 {
    let keyed = &parts[usize::from(header.level > 0)..];
    // SAFETY: these parts have keys, and a bound that is not null is a separator.
    unsafe {
        match (header.is_at_end(), header.level, inherited) {
            (true, 0, _) => 0,
            (true, ..) => keys::shared_prefix(&*keyed[0].key, &*keyed[keyed.len() - 1].key),
            // A longer skip costs a visit to every key, so it waits until two digests are equal.
            (false, _, Some(skip))
                if keyed
                    .windows(2)
                    .all(|pair| pair[0].digest(skip) != pair[1].digest(skip)) =>
            {
                skip
            }
            (false, ..) => keys::shared_prefix(&*header.low, &*header.high),
        }
    }
}

/// Gives a node from `allocate` its search keys. It may panic, in a key's `Clone`.
///
/// # Safety
///
/// The parts are those that the node was allocated for, and no other thread has seen it.
pub(super) unsafe fn write_keys<K: Clone, V, M: Mode>(
    node: Node<'_, K, V, M>,
    parts: &[Part<K, M>],
) {
    let (skip, is_leaf) = (node.header().skip, node.header().level == 0);
    let keyed = &parts[usize::from(!is_leaf)..];
    // SAFETY: the node is this thread's alone and has room for the parts, which have keys.
    unsafe {
        let area = if is_leaf {
            LeafRef::new(node).search_key::<u8>(0)
        } else {
            InnerRef::new(node).search_key(0)
        };
        let digests = matches!(keys::style::<K>(), Style::Integer | Style::Bytes);
        for (index, part) in keyed.iter().enumerate() {
            if digests {
                area.cast::<u64>().add(index).write(part.digest(skip));
            } else if keys::style::<K>() == Style::Inline {
                area.cast::<K>().add(index).write((*part.near_key).clone());
            }
        }
        if is_leaf {
            let words = &mut (*node.pointer().cast::<Leaf<K, M>>()).fingerprints;
            for (word, eight) in
                words
                    .iter_mut()
                    .zip(parts.chunks(8))
                    .take(if digests { WORDS } else { 0 })
            {
                word.set(
                    eight
                        .iter()
                        .rev()
                        .fold(0, |word, part| word << 8 | u64::from(part.fingerprint)),
                );
            }
            return;
        }
        let inner = node.pointer().cast::<Inner<K, M>>();
        (*inner)
            .separators
            .iter_mut()
            .zip(parts)
            .for_each(|(separator, part)| *separator = part.key);
        if digests {
            (keyed.len()..MOST_CHILDREN)
                .for_each(|index| area.cast::<u64>().add(index).write(u64::MAX));
            (*inner).index =
                std::array::from_fn(|group| area.cast::<u64>().add(8 * group + 7).read());
        }
    }
}

/// Gives a node from `allocate` its entries or children.
///
/// # Safety
///
/// As for `write_keys`, and this thread holds the locks of the nodes that the parts come from.
pub(super) unsafe fn write_pointers<K, V, M: Mode>(node: Node<'_, K, V, M>, parts: &[Part<K, M>]) {
    // SAFETY: the node is this thread's alone, and the pin keeps the sources alive.
    unsafe {
        let words: &mut [AtomicPtr<(), M>] = match node.header().level {
            0 => &mut (*node.pointer().cast::<Leaf<K, M>>()).entries,
            _ => &mut (*node.pointer().cast::<Inner<K, M>>()).children,
        };
        for (word, part) in words.iter_mut().zip(parts) {
            // Relaxed: the source's lock orders its writers before this load.
            word.set(part.source.as_ref().map_or(part.pointer, |source| {
                source.load(std::sync::atomic::Ordering::Relaxed)
            }));
        }
    }
}
