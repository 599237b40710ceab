//! Entries that share a slot: an immutable binary tree with the entries as its leaves.
//!
//! A change copies one path and shares the rest. New entries go to the smaller side, so a path is
//! no longer than the logarithm of the largest size that the tree has had. Even if every hash is
//! the same, a write therefore leaves only a few forks of garbage, and recursion stays shallow.

use std::ptr::NonNull;

use super::bucket::{Entry, Link};
use crate::structures::shared::cpu;
use crate::sync::{Mode, Pin};

#[repr(align(8))]
pub(super) struct Fork {
    pub sides: [Link; 2],
    /// How many entries lie below.
    pub size: usize,
}

/// The way down from a slot: one bit for each fork, lowest first, below a closing one bit.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Path(u64);

impl Path {
    pub const HERE: Path = Path(1);

    fn under(self, side: usize) -> Path {
        Path(self.0 << 1 | side as u64)
    }

    fn split(self) -> Option<(usize, Path)> {
        (self != Path::HERE).then_some(((self.0 & 1) as usize, Path(self.0 >> 1)))
    }
}

/// Reads and builds forks. Every link given to it must have been read under its pin.
pub(super) struct Forks<'p, 'a, K, V, M: Mode>(&'p Pin<'a, Entry<K, V>, M>);

impl<'p, 'a, K, V, M: Mode> Forks<'p, 'a, K, V, M> {
    /// # Safety
    ///
    /// Each link given to the result is one that this thread built, or one that it read under `pin`
    /// and whose entries were not retired before `pin` began.
    #[inline(always)]
    pub unsafe fn new(pin: &'p Pin<'a, Entry<K, V>, M>) -> Self {
        Forks(pin)
    }

    #[inline(always)]
    #[track_caller]
    fn open(&self, link: Link) -> Option<&'p Fork> {
        // SAFETY: the promise made to `new`.
        link.fork().map(|fork| unsafe { self.0.read(fork) })
    }

    fn size(&self, link: Link) -> usize {
        self.open(link).map_or(1, |fork| fork.size)
    }

    fn smaller_side(&self, fork: &Fork) -> usize {
        usize::from(2 * self.size(fork.sides[0]) > fork.size)
    }

    fn join(&self, sides: [Link; 2], size: usize) -> Link {
        Link::to_fork(self.0.alloc_box(Fork { sides, size }))
    }

    /// The first entry that `wanted` accepts, and the way to it.
    #[inline(always)]
    pub fn find(
        &self,
        link: Link,
        wanted: impl Fn(&'p Entry<K, V>) -> bool + Copy,
    ) -> Option<(NonNull<Entry<K, V>>, Path)> {
        // Only the auditor needs the pin, and passing it would make every `get` store it.
        Self::find_below(M::AUDITED.then_some(self.0), link, wanted)
    }

    #[inline(never)]
    fn find_below(
        audited: Option<&'p Pin<'a, Entry<K, V>, M>>,
        link: Link,
        wanted: impl Fn(&'p Entry<K, V>) -> bool + Copy,
    ) -> Option<(NonNull<Entry<K, V>>, Path)> {
        let target = NonNull::new(link.target())?;
        if let Some(pin) = audited {
            // SAFETY: the promise made to `new`.
            unsafe { pin.read(target.as_ptr()) };
        }
        let Some(fork) = link.fork() else {
            // SAFETY: as above.
            return wanted(unsafe { target.cast().as_ref() })
                .then_some((target.cast(), Path::HERE));
        };
        // SAFETY: as above.
        let sides = unsafe { (*fork).sides };
        cpu::prefetch(sides[1].0);
        (0..2).find_map(|side| {
            Self::find_below(audited, sides[side], wanted)
                .map(|(entry, path)| (entry, path.under(side)))
        })
    }

    /// Calls `each` on every entry, in an order that is the same for every thread.
    #[inline(always)]
    pub fn for_each(&self, link: Link, each: &mut impl FnMut(NonNull<Entry<K, V>>)) {
        match self.open(link) {
            None => link.entry().into_iter().for_each(each),
            Some(fork) => self.for_each_below(fork, each),
        }
    }

    #[inline(never)]
    fn for_each_below(&self, fork: &Fork, each: &mut impl FnMut(NonNull<Entry<K, V>>)) {
        fork.sides
            .into_iter()
            .for_each(|side| self.for_each(side, each));
    }

    /// A copy of a link that is not empty, with one more entry, and the way to the fork that holds
    /// that entry.
    pub fn with(&self, link: Link, entry: Link) -> (Link, Path) {
        let Some(fork) = self.open(link) else {
            return (self.join([link, entry], 2), Path::HERE);
        };
        let (mut sides, side) = (fork.sides, self.smaller_side(fork));
        let (below, path) = self.with(sides[side], entry);
        sides[side] = below;
        (self.join(sides, fork.size + 1), path.under(side))
    }

    /// A copy with `new`, which may be empty, in place of the entry at the end of `path`.
    pub fn replacing(&self, link: Link, path: Path, new: Link) -> Link {
        let (Some(fork), Some((side, rest))) = (self.open(link), path.split()) else {
            return new;
        };
        let mut sides = fork.sides;
        sides[side] = self.replacing(sides[side], rest, new);
        match sides[side].is_empty() {
            true => sides[1 - side],
            false => self.join(sides, fork.size - usize::from(new.is_empty())),
        }
    }

    /// Calls `each` on the first `count` forks along `path`.
    pub fn along(
        &self,
        mut link: Link,
        mut path: Path,
        count: usize,
        mut each: impl FnMut(*mut Fork),
    ) {
        for _ in 0..count {
            let (Some(pointer), Some(fork)) = (link.fork(), self.open(link)) else {
                return;
            };
            if let Some((side, rest)) = path.split() {
                (link, path) = (fork.sides[side], rest);
            }
            each(pointer);
        }
    }

    /// Adds an entry to a link that is not empty and that no other thread has seen.
    pub fn push_private(&self, link: Link, entry: Link) -> Link {
        let (Some(pointer), Some(fork)) = (link.fork(), self.open(link)) else {
            return self.join([link, entry], 2);
        };
        let side = self.smaller_side(fork);
        let below = self.push_private(fork.sides[side], entry);
        // SAFETY: the fork is this thread's alone, and the reference to it is not used again.
        unsafe { ((*pointer).sides[side], (*pointer).size) = (below, (*pointer).size + 1) };
        link
    }

    /// Calls `each` on every fork, after the forks below it.
    pub fn for_each_fork(&self, link: Link, each: &mut impl FnMut(*mut Fork)) {
        if let (Some(pointer), Some(fork)) = (link.fork(), self.open(link)) {
            fork.sides
                .into_iter()
                .for_each(|side| self.for_each_fork(side, each));
            each(pointer);
        }
    }
}

impl Path {
    /// How many forks it passes through.
    pub fn len(self) -> usize {
        self.0.ilog2() as usize
    }
}

/// Calls `each` on a link and on all below it, forks after their sides, with no pin.
///
/// # Safety
///
/// The forks below `link` stay alive until `each` has been called on them.
pub(super) unsafe fn walk(link: Link, each: &mut impl FnMut(Link)) {
    if let Some(fork) = link.fork() {
        // SAFETY: the caller's promise.
        unsafe { (*fork).sides.into_iter().for_each(|side| walk(side, each)) };
    }
    if !link.is_empty() {
        each(link);
    }
}
