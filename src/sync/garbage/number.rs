//! Small thread numbers, which index a collector's seats.
//!
//! A number is recycled only once its thread has exited *and* its last pin on any structure is
//! gone, since a pin in one of the user's thread-locals can outlive ours. A pin taken later in the
//! thread's exit takes a number of its own.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

const BITS: usize = usize::BITS as usize;

/// As many numbers as a word has bits. Blocks are never freed, and the first is static.
struct Block {
    /// A bit for each number that is taken.
    word: AtomicUsize,
    numbers: [Taken; BITS],
    next: AtomicPtr<Block>,
}

impl Block {
    const fn new() -> Block {
        Block {
            word: AtomicUsize::new(0),
            numbers: [const {
                Taken {
                    number: Cell::new(0),
                    leases: Cell::new(0),
                }
            }; BITS],
            next: AtomicPtr::new(std::ptr::null_mut()),
        }
    }
}

// SAFETY: a number's cells are used only by the thread that has set its bit.
unsafe impl Sync for Block {}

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

/// Every block in turn, each made when it is first asked for.
fn blocks() -> impl Iterator<Item = &'static Block> {
    static FIRST: Block = Block::new();
    let mut last = &FIRST;
    [&FIRST].into_iter().chain(std::iter::repeat_with(move || {
        // SAFETY: a block is never freed.
        last = unsafe { &*get_or_publish(&last.next, Block::new) };
        last
    }))
}

/// A number, with how many leases there are on it.
#[derive(Debug)]
#[repr(align(128))]
struct Taken {
    number: Cell<usize>,
    /// Too wide for forgotten leases to overflow it.
    leases: Cell<u64>,
}

/// Keeps a number taken. It stays on its thread, since a `Taken` is not `Sync`.
#[derive(Debug)]
pub struct Lease(&'static Taken);

/// The thread's own lease.
struct UntilExit(Lease);

impl Drop for UntilExit {
    fn drop(&mut self) {
        _ = CURRENT.try_with(|current| current.set(None));
    }
}

thread_local! {
    // A quicker way to `OWN`'s number, while `OWN` lives. On some targets even this is destroyed and
    // made anew while the thread exits, which only costs a trip through `Lease::first`.
    static CURRENT: Cell<Option<&'static Taken>> = const { Cell::new(None) };
    static OWN: UntilExit = UntilExit(Lease::on_new_number());
}

impl Lease {
    #[inline(always)]
    pub(super) fn of_this_thread() -> Lease {
        match CURRENT.try_with(Cell::get) {
            Ok(Some(taken)) => Lease::clone(&ManuallyDrop::new(Lease(taken))),
            _ => Lease::first(),
        }
    }

    #[cold]
    fn first() -> Lease {
        let own = OWN.try_with(|own| {
            _ = CURRENT.try_with(|current| current.set(Some(own.0.0)));
            own.0.clone()
        });
        own.unwrap_or_else(|_| Lease::on_new_number())
    }

    fn on_new_number() -> Lease {
        let lowest_free = blocks().enumerate().find_map(|(index, block)| {
            let with_one_more = |taken: usize| Some(taken | taken.checked_add(1)?);
            // Acquire pairs with the Release in `give_back`: the seats are as their last owner left them.
            let before = block
                .word
                .fetch_update(Acquire, Relaxed, with_one_more)
                .ok()?;
            let bit = before.trailing_ones() as usize;
            Some((&block.numbers[bit], index * BITS + bit))
        });
        let (taken, number) = lowest_free.expect("the blocks have no end");
        taken.number.set(number);
        taken.leases.set(1);
        Lease(taken)
    }

    #[inline(always)]
    pub(super) fn number(&self) -> usize {
        self.0.number.get()
    }
}

impl Clone for Lease {
    #[inline(always)]
    fn clone(&self) -> Lease {
        self.0.leases.update(|leases| leases + 1);
        Lease(self.0)
    }
}

impl Drop for Lease {
    #[inline(always)]
    fn drop(&mut self) {
        let left = self.0.leases.get() - 1;
        self.0.leases.set(left);
        if left == 0 {
            give_back(self.number());
        }
    }
}

/// It is `extern` so that it cannot unwind, which keeps a pin's `drop` small enough to inline.
#[cold]
extern "C" fn give_back(number: usize) {
    if let Some(block) = blocks().nth(number / BITS) {
        // Release pairs with the Acquire in `on_new_number`.
        block.word.fetch_and(!(1 << (number % BITS)), Release);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_number_stays_taken_while_a_pin_outlives_its_thread_locals() {
        /// Stands for a pin in a thread-local that is destroyed after `OWN`.
        struct LatePin(Option<Lease>, mpsc::Sender<bool>);
        impl Drop for LatePin {
            fn drop(&mut self) {
                let number = self.0.as_ref().unwrap().number();
                let word = blocks().nth(number / BITS).unwrap().word.load(Relaxed);
                let taken = word >> (number % BITS) & 1 == 1;
                // A pin that is taken once the thread's own lease is gone gets another number.
                let apart =
                    OWN.try_with(|_| ()).is_ok() || Lease::of_this_thread().number() != number;
                self.1.send(taken && apart).unwrap();
            }
        }
        thread_local!(static LATE: RefCell<Option<LatePin>> = const { RefCell::new(None) });
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(|| {
            LATE.set(Some(LatePin(None, sender)));
            LATE.with_borrow_mut(|late| late.as_mut().unwrap().0 = Some(Lease::of_this_thread()));
        });
        assert!(receiver.recv().unwrap());
    }

    #[test]
    fn live_threads_have_distinct_numbers_past_the_first_block() {
        let count = 2 * BITS + 8;
        let barrier = std::sync::Barrier::new(count);
        let number = || {
            let number = Lease::of_this_thread().number();
            barrier.wait();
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
