//! The free list: appending to it, and draining it.
//!
//! It is a queue from a permanent head to a tail pointer that may lag by one node, and that any
//! thread advances. Appenders reach nodes through the tail and `fnext`, so a node's grace period
//! counts from when it leaves this list, and the node that the tail names never leaves.
//!
//! Orderings: every write to `fnext` or the tail is a Release, and pairs with the Acquire of each
//! load whose pointer is followed.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::node::{Link, Links};
use super::raw::Raw;
use crate::structures::shared::PinOf;
use crate::sync::Mode;

impl<K, V, M: Mode> Raw<K, V, M> {
    /// Appends a node that this thread has marked.
    pub(super) fn append(&self, pin: &PinOf<'_, Self>, node: Link<M>) {
        loop {
            let tail = self.free_tail.0.load(Acquire);
            // SAFETY: the tail named it under this pin, so it had not been drained.
            let fnext = &unsafe { Self::links(pin, tail) }.fnext;
            match self.ghost.commit("append", [tail], || {
                fnext.compare_exchange(null_mut(), node, Release, Acquire)
            }) {
                Ok(_) => return self.advance_tail(tail, node),
                Err(last) => {
                    self.ghost.reached("help tail");
                    self.advance_tail(tail, last);
                }
            }
        }
    }

    /// If the swap fails, another thread has moved the tail. Either way it is then past `from`.
    fn advance_tail(&self, from: Link<M>, to: Link<M>) {
        let tail = &self.free_tail.0;
        _ = self.ghost.commit("advance tail", [tail], || {
            tail.compare_exchange(from, to, Release, Relaxed)
        });
    }

    /// Retires nodes from the front of the free list, up to the last or to one that is still on the
    /// main list. Returns how many entries that was, which is at most `most`.
    pub(super) fn drain(&self, pin: &PinOf<'_, Self>, most: usize) -> usize {
        // SAFETY: each node here is the head, or was on the free list under this pin.
        let links = |node| unsafe { Self::links(pin, node) };
        let (front, mut drained) = (&links(self.free_head).fnext, 0);
        while drained < most {
            let victim = front.load(Acquire);
            let next = if victim.is_null() {
                victim
            } else {
                // Acquire pairs with the Release in `append`. This thread hands `next` on to other
                // drains through the front pointer, so it must have seen that node's contents.
                links(victim).fnext.load(Acquire)
            };
            if next.is_null() {
                return drained;
            }
            // Acquire pairs with the Release in `unlink`, so that the node's grace period starts only
            // after it has left the main list.
            if !links(victim).unlinked.load(Acquire) {
                self.ghost.reached("drain waits for unlink");
                return drained;
            }
            // The thread that appended `next` had seen the tail at `victim`, so the tail is there or
            // further on. The load can be Relaxed, since the pointer is compared and never followed.
            if self.free_tail.0.load(Relaxed) == victim {
                self.ghost.reached("drain helps tail");
                self.advance_tail(victim, next);
            }
            // Release pairs with the Acquire loads of the front.
            let pop = || front.compare_exchange(victim, next, Release, Relaxed);
            if self
                .ghost
                .detach("drain", [self.free_head], [victim], pop)
                .is_err()
            {
                continue;
            }
            if links(victim).hollow {
                // SAFETY: this thread's swap took it off the one list that it was on.
                unsafe { pin.retire_box(victim) };
            } else {
                // SAFETY: this thread's swap took it off the free list, and it had left the main
                // list.
                unsafe { pin.retire(victim.cast()) };
                drained += 1;
            }
        }
        drained
    }

    /// How many entries are on the free list.
    fn undrained(&self, pin: &PinOf<'_, Self>) -> usize {
        // SAFETY: each node here is the head, or was on the free list under this pin.
        let links = |node: Link<M>| (!node.is_null()).then(|| unsafe { Self::links(pin, node) });
        // Acquire pairs with the Release in `append`, so that a filler that has just been made is
        // seen whole.
        let nodes = std::iter::successors(links(self.free_head), |node| {
            links(node.fnext.load(Acquire))
        });
        nodes.filter(|node| !node.hollow).count()
    }

    /// Drains every entry that can be, the last one too.
    fn drain_all(&self) {
        let pin = &self.collector.pin();
        if self.undrained(pin) > 0 {
            self.tidy(pin, None);
            self.ghost.reached("append hollow");
            let filler = pin.alloc_box(Links::filler());
            // SAFETY: it is unmarked when it is retired.
            unsafe { Self::mark_node(&self.ghost, filler, self.erase) };
            self.append(pin, filler);
            self.drain(pin, usize::MAX);
        }
    }

    pub(super) fn reclaim(&self) -> usize {
        // A value's destructor may remove more entries, which takes another round. The rounds are
        // limited because other threads may go on removing entries for ever.
        let mut rounds = M::one_or(64);
        loop {
            self.drain_all();
            let (retired, undrained) = (
                self.collector.reclaim(),
                self.undrained(&self.collector.pin()),
            );
            rounds -= 1;
            if retired > 0 || undrained == 0 || rounds == 0 {
                return retired + undrained;
            }
        }
    }
}
