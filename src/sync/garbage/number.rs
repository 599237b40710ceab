//! Small thread numbers, which index a collector's seats.
//!
//! A number is recycled only once its thread has exited *and* its last pin on any structure is
//! gone, since a pin in one of the user's thread-locals can outlive ours. A pin taken later in the
//! thread's exit takes a number of its own.

use std::cell::Cell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

const BITS: usize = usize::BITS as usize;

/// A bitmap of the numbers that are taken. Blocks are never freed.
struct Block {
    words: [AtomicUsize; 16],
    next: AtomicPtr<Block>,
}

impl Block {
    const fn new() -> Block {
        Block {
            words: [const { AtomicUsize::new(0) }; 16],
            next: AtomicPtr::new(std::ptr::null_mut()),
        }
    }

    fn next(&self) -> &'static Block {
        // SAFETY: a block is never freed.
        unsafe { &*get_or_publish(&self.next, Block::new) }
    }
}

/// The box that `link` points to, which the first thread to get there makes.
pub(super) fn get_or_publish<T>(link: &AtomicPtr<T>, make: impl FnOnce() -> T) -> *mut T {
    // Acquire pairs with the Release of the exchange below.
    let known = link.load(Acquire);
    if !known.is_null() {
        return known;
    }
    let new = Box::into_raw(Box::new(make()));
    match link.compare_exchange(known, new, AcqRel, Acquire) {
        Ok(_) => new,
        Err(winner) => {
            // SAFETY: the box was never shared.
            drop(unsafe { Box::from_raw(new) });
            winner
        }
    }
}

fn words() -> impl Iterator<Item = &'static AtomicUsize> {
    static FIRST: Block = Block::new();
    let mut block = &FIRST;
    (0..).map(move |index| {
        if index > 0 && index % block.words.len() == 0 {
            block = block.next();
        }
        &block.words[index % block.words.len()]
    })
}

struct Lease {
    number: Cell<usize>,
    /// The thread's pins, and one more until the thread exits. Too wide to overflow.
    uses: Cell<u64>,
}

/// Gives up the thread's own use of its number.
struct AtExit;

impl Drop for AtExit {
    fn drop(&mut self) {
        leave();
    }
}

thread_local! {
    // It has no destructor, so it can be reached at any point of the thread's exit.
    static LEASE: Lease = const { Lease { number: Cell::new(0), uses: Cell::new(0) } };
    static AT_EXIT: AtExit = const { AtExit };
}

/// This thread's number, which stays its own at least until the matching `leave`.
#[inline(always)]
pub(super) fn enter() -> usize {
    LEASE.with(|lease| {
        if lease.uses.get() == 0 {
            take(lease);
        }
        lease.uses.set(lease.uses.get() + 1);
        lease.number.get()
    })
}

#[inline(always)]
pub(super) fn leave() {
    LEASE.with(|lease| {
        lease.uses.set(lease.uses.get() - 1);
        if lease.uses.get() == 0 {
            give_back(lease.number.get());
        }
    });
}

#[cold]
fn take(lease: &Lease) {
    let lowest_free = words().enumerate().find_map(|(index, word)| {
        // Acquire pairs with the Release in `give_back`: the seats are as their last owner left them.
        let before = word
            .try_update(Acquire, Relaxed, |taken| {
                Some(taken | taken.checked_add(1)?)
            })
            .ok()?;
        Some(index * BITS + before.trailing_ones() as usize)
    });
    lease
        .number
        .set(lowest_free.expect("the bitmap has no end"));
    lease.uses.set(AT_EXIT.try_with(|_| 1).unwrap_or(0));
}

#[cold]
fn give_back(number: usize) {
    let word = words().nth(number / BITS).expect("the bitmap has no end");
    // Release pairs with the Acquire in `take`.
    word.fetch_and(!(1 << (number % BITS)), Release);
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_number_stays_taken_while_a_pin_outlives_its_thread_locals() {
        /// Stands for a pin in a thread-local that is destroyed after `AT_EXIT`.
        struct LatePin(mpsc::Sender<bool>);
        impl Drop for LatePin {
            fn drop(&mut self) {
                let (number, uses) = LEASE.with(|lease| (lease.number.get(), lease.uses.get()));
                let taken =
                    words().nth(number / BITS).unwrap().load(Relaxed) >> (number % BITS) & 1 == 1;
                leave();
                // A pin after the last one takes a number of its own, and gives it back.
                enter();
                leave();
                self.0
                    .send(taken && LEASE.with(|lease| lease.uses.get()) == uses - 1)
                    .unwrap();
            }
        }
        thread_local!(static LATE: Cell<Option<LatePin>> = const { Cell::new(None) });
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(|| {
            LATE.set(Some(LatePin(sender)));
            enter();
        });
        assert!(receiver.recv().unwrap());
    }

    #[test]
    fn live_threads_have_distinct_numbers_past_the_first_block() {
        let count = 16 * BITS + 8;
        let barrier = std::sync::Barrier::new(count);
        let number = || {
            let number = enter();
            barrier.wait();
            leave();
            number
        };
        let numbers: std::collections::BTreeSet<_> = std::thread::scope(|scope| {
            let spawn = |_| {
                std::thread::Builder::new()
                    .stack_size(64 << 10)
                    .spawn_scoped(scope, number)
                    .unwrap()
            };
            let threads: Vec<_> = (0..count).map(spawn).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .collect()
        });
        assert_eq!(numbers.len(), count);
    }
}
