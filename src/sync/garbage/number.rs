//! Small thread numbers, which index a collector's seats.
//!
//! A number is recycled only once its thread has exited *and* its last pin on any structure is
//! gone, since a pin in one of the user's thread-locals can outlive ours. A pin taken later in the
//! thread's exit takes a number of its own.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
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

/// A number, with how many leases there are on it.
#[repr(align(128))]
struct Taken {
    number: usize,
    /// Too wide for forgotten leases to overflow it.
    leases: Cell<u64>,
}

/// Keeps a number taken. It is an `Rc`, but that a thread-local with no destructor can point to it.
#[derive(Debug)]
pub struct Lease(NonNull<Taken>);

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
    static CURRENT: Cell<Option<NonNull<Taken>>> = const { Cell::new(None) };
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
        let lowest_free = words().enumerate().find_map(|(index, word)| {
            let with_one_more = |taken: usize| Some(taken | taken.checked_add(1)?);
            // Acquire pairs with the Release in `give_back`: the seats are as their last owner left them.
            let before = word.try_update(Acquire, Relaxed, with_one_more).ok()?;
            Some(index * BITS + before.trailing_ones() as usize)
        });
        let number = lowest_free.expect("the bitmap has no end");
        Lease(
            Box::leak(Box::new(Taken {
                number,
                leases: Cell::new(1),
            }))
            .into(),
        )
    }

    #[inline(always)]
    fn taken(&self) -> &Taken {
        // SAFETY: the box lives until its last lease is dropped, and leases stay on their thread.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(super) fn number(&self) -> usize {
        self.taken().number
    }
}

impl Clone for Lease {
    #[inline(always)]
    fn clone(&self) -> Lease {
        self.taken().leases.update(|leases| leases + 1);
        Lease(self.0)
    }
}

impl Drop for Lease {
    #[inline(always)]
    fn drop(&mut self) {
        let left = self.taken().leases.get() - 1;
        self.taken().leases.set(left);
        if left == 0 {
            // SAFETY: this was the last lease.
            unsafe { give_back(self.0) };
        }
    }
}

/// It is `extern` so that it cannot unwind, which keeps a pin's `drop` small enough to inline.
///
/// # Safety
///
/// No lease on `taken` is left.
#[cold]
unsafe extern "C" fn give_back(taken: NonNull<Taken>) {
    // SAFETY: the caller's promise.
    let number = unsafe { Box::from_raw(taken.as_ptr()) }.number;
    if let Some(word) = words().nth(number / BITS) {
        // Release pairs with the Acquire in `on_new_number`.
        word.fetch_and(!(1 << (number % BITS)), Release);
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
                let word = words().nth(number / BITS).unwrap().load(Relaxed);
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
        let count = 16 * BITS + 8;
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
