//! Building a node from pieces of others. It runs before any lock is taken, since it clones keys.

use std::mem::ManuallyDrop;
use std::ops::Range;
use std::ptr::{null, null_mut};
use std::slice;

use super::keys::{self, Style};
use super::node::{
    Entry, Fill, Header, Inner, InnerRef, Leaf, LeafRef, MOST_CHILDREN, Node, Slots, is_inline,
};
use super::order::{MOST_SLOTS, Order, State};
use super::piece::{self, Piece, Source};
use crate::sync::{Atomic, AtomicPtr, AtomicU64, Mode, Mutex, Pin, UnsafeCell};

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
    let (words, most) = (LeafRef::<K, V, M>::WORDS, Fill::of::<M>(0).most);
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
        slots: match is_inline::<V>() {
            true => Slots {
                values: ManuallyDrop::new(Atomic::array(most, 0)),
            },
            false => Slots {
                entries: ManuallyDrop::new(Atomic::array(most, null_mut())),
            },
        },
        race_cells: [
            UnsafeCell::new(()),
            UnsafeCell::new(()),
            UnsafeCell::new(()),
        ],
    };
    pin.alloc_sized(leaf, Node::<K, V, M>::layout(0))
}

/// Allocates a node for `pieces`, with no search keys or pointers in it yet.
///
/// `inherited` is the `skip` of a node whose range has this one's in it.
///
/// # Safety
///
/// The pieces are of this level, lie in its range, and were made under `pin`.
#[inline(always)]
pub(super) unsafe fn allocate<'p, K, V, M: Mode>(
    pin: &'p Pin<'_, Entry<K, V>, M>,
    mut header: Header<K, M>,
    pieces: &[Piece<'p, K, V, M>],
    inherited: Option<u16>,
) -> Node<'p, K, V, M> {
    let len = piece::count(pieces);
    assert!(len <= Fill::of::<M>(header.level).most);
    if keys::style::<K>() == Style::Bytes {
        // SAFETY: the caller's promise.
        header.skip = unsafe { choose_skip(&header, pieces, inherited) };
    }
    let node = if header.level == 0 {
        blank_leaf(pin, header, len).cast()
    } else {
        header.children = len as u8;
        let inner = Inner {
            header,
            index: Default::default(),
            children: Atomic::array(0, null_mut()),
            separators: [null(); MOST_CHILDREN],
        };
        pin.alloc_sized(inner, Node::<K, V, M>::layout(1)).cast()
    };
    // SAFETY: the node has just been made.
    unsafe { Node::new(node) }
}

/// # Safety
///
/// As for `allocate`.
unsafe fn choose_skip<K, V, M: Mode>(
    header: &Header<K, M>,
    pieces: &[Piece<'_, K, V, M>],
    inherited: Option<u16>,
) -> u16 {
    let first_keyed = usize::from(header.level > 0);
    let all_differ = |skip: u16| {
        let mut digests = [0; MOST_CHILDREN];
        piece::each(
            pieces,
            #[inline(always)]
            |index, part| {
                if index >= first_keyed {
                    // SAFETY: these parts have keys.
                    digests[index % MOST_CHILDREN] = unsafe { part.digest(skip) };
                }
            },
        );
        (digests[first_keyed..piece::count(pieces)].windows(2)).all(|pair| pair[0] != pair[1])
    };
    let key = |index: usize| piece::nth(pieces, index).key();
    // SAFETY: these parts have keys, and a bound that is not null is a separator.
    unsafe {
        match (header.is_at_end(), header.level, inherited) {
            (true, 0, _) => 0,
            (true, ..) => keys::shared_prefix(&*key(1), &*key(piece::count(pieces) - 1)),
            // Skipping more bytes would mean reading every key to make its digest again. So the node
            // keeps the old node's skip for as long as that tells its keys apart.
            (false, _, Some(skip)) if all_differ(skip) => skip,
            (false, ..) => keys::shared_prefix(&*header.low, &*header.high),
        }
    }
}

/// Gives a leaf from `allocate` its search keys. It may panic, in a key's `Clone`.
///
/// # Safety
///
/// The pieces are those that the node was allocated for, and no other thread has seen it.
pub(super) unsafe fn write_leaf_keys<K: Clone, V, M: Mode>(
    leaf: LeafRef<'_, K, V, M>,
    pieces: &[Piece<'_, K, V, M>],
) {
    let (skip, mut fingerprints) = (leaf.fields().header.skip, [0; MOST_SLOTS]);
    piece::each(
        pieces,
        #[inline(always)]
        // SAFETY: the leaf is this thread's alone and has room for the parts, which have keys.
        |slot, part| unsafe {
            if keys::has_digests::<K>() {
                let digest = part.digest(skip);
                leaf.search_key::<u64>(slot).write(digest);
                fingerprints[slot % MOST_SLOTS] = match keys::style::<K>() {
                    Style::Integer => keys::fingerprint::<u64, u64>(&digest).unwrap_or(0),
                    _ => part.fingerprint(),
                };
            } else if keys::style::<K>() == Style::Inline {
                let clone = (*part.near_key()).clone();
                fingerprints[slot % MOST_SLOTS] = keys::fingerprint::<K, K>(&clone).unwrap_or(0);
                leaf.search_key::<K>(slot).write(clone);
            }
        },
    );
    // SAFETY: no other thread has seen the leaf, so nothing else refers to these words.
    let words = unsafe { &mut (*leaf.node().pointer().cast::<Leaf<K, M>>()).fingerprints };
    (words.iter_mut().zip(fingerprints.as_chunks().0))
        .take(LeafRef::<K, V, M>::WORDS)
        .for_each(|(word, &bytes)| word.set(u64::from_le_bytes(bytes)));
}

/// As `write_leaf_keys`, for an inner node, which gets its separators too.
///
/// # Safety
///
/// As for `write_leaf_keys`.
pub(super) unsafe fn write_inner_keys<K: Clone, V, M: Mode>(
    node: InnerRef<'_, K, V, M>,
    pieces: &[Piece<'_, K, V, M>],
) {
    let (skip, len) = (node.fields().header.skip, node.len());
    let (inner, digests) = (
        node.node().pointer().cast::<Inner<K, M>>(),
        node.search_key::<u64>(0),
    );
    let mut start = 0;
    // SAFETY: the node is this thread's alone and has room for the parts. All but the first have keys.
    unsafe {
        let separators = (&raw mut (*inner).separators).cast::<*const K>();
        for piece in pieces {
            let (one, Range { start: first, end }) = (slice::from_ref(piece), piece.places.clone());
            let mut singly = end - first;
            // A run of children from a node with the same skip is copied in bulk, but for its first.
            // A node's first child has no digest, and this one may be first in either node.
            if let Source::Inner(source) = piece.source
                && keys::has_digests::<K>()
                && source.fields().header.skip == skip
            {
                let rest = &source.fields().separators[first + 1..end];
                (separators.add(start + 1)).copy_from_nonoverlapping(rest.as_ptr(), rest.len());
                (digests.add(start)).copy_from_nonoverlapping(source.search_key(first), rest.len());
                singly = 1;
            }
            for (index, part) in (0..singly).map(|nth| (start + nth, piece::nth(one, nth))) {
                separators.add(index).write(part.key());
                if index > 0 && keys::has_digests::<K>() {
                    digests.add(index - 1).write(part.digest(skip));
                } else if index > 0 && keys::style::<K>() == Style::Inline {
                    (node.search_key::<K>(index - 1)).write((*part.near_key()).clone());
                }
            }
            start += end - first;
        }
        if keys::has_digests::<K>() {
            (digests.add(len - 1)).write_bytes(0xff, MOST_CHILDREN + 1 - len);
            for group in 0..7 {
                (*inner).index[group] = digests.add(8 * group + 7).read();
            }
        } else if keys::style::<K>() == Style::Inline {
            // A wide key is plain integers. With copies of the last in each place, a search needs no bound.
            let last = node.search_key::<K>(len - 2);
            if keys::is_wide::<K, K>(&*last) {
                for index in len - 1..MOST_CHILDREN {
                    node.search_key::<K>(index).write(last.read());
                }
            }
        }
    }
}

/// Gives a node from `allocate` its entries, values or children.
///
/// # Safety
///
/// As for `write_leaf_keys`, and this thread holds the locks of the pieces' sources.
pub(super) unsafe fn write_pointers<K, V, M: Mode>(
    node: Node<'_, K, V, M>,
    pieces: &[Piece<'_, K, V, M>],
) {
    // SAFETY: the node is this thread's alone, and has room for the parts.
    unsafe {
        let words: *mut AtomicPtr<(), M> = match node.header().level {
            0 => (&raw mut (*node.pointer().cast::<Leaf<K, M>>()).slots).cast(),
            _ => (&raw mut (*node.pointer().cast::<Inner<K, M>>()).children).cast(),
        };
        if is_inline::<V>() && node.header().level == 0 {
            let values = words.cast::<AtomicU64<M>>();
            return piece::each(
                pieces,
                #[inline(always)]
                |index, part| (*values.add(index)).set(part.value()),
            );
        }
        piece::each(
            pieces,
            #[inline(always)]
            |index, part| (*words.add(index)).set(part.pointer()),
        );
    }
}
