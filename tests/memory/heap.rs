//! An allocator that counts bytes, and can stop a thread inside any one of its calls.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub const KIB: isize = 1 << 10;
pub const MIB: isize = 1 << 20;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
static ALL: AtomicIsize = AtomicIsize::new(0);
static STALLED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static OWN: Cell<isize> = const { Cell::new(0) };
    static CALLS: Cell<usize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    /// The thread's allocations fail if they are larger than this.
    pub static LARGEST: Cell<usize> = const { Cell::new(usize::MAX) };
    /// The allocator calls this each time, but not from inside it.
    pub static SPY: Cell<Option<fn()>> = const { Cell::new(None) };
    /// While this is set, the thread's memory is counted as freed but stays mapped.
    pub static HOARDS: Cell<bool> = const { Cell::new(false) };
    /// The thread stalls in the call that takes this from one to zero.
    static FUSE: Cell<u32> = const { Cell::new(0) };
}

fn count(bytes: isize) {
    ALL.fetch_add(bytes, Relaxed);
    OWN.set(OWN.get() + bytes);
    PEAK.set(PEAK.get().max(OWN.get()));
    CALLS.set(CALLS.get() + 1);
    if let Some(spy) = SPY.take() {
        spy();
        SPY.set(Some(spy));
    }
    if FUSE.replace(FUSE.get().saturating_sub(1)) == 1 {
        // Each Release on this flag pairs with the other thread's Acquire.
        STALLED.store(true, Release);
        while STALLED.load(Acquire) {
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
    }
}

// SAFETY: it hands each call on to the system's allocator. Only a spy allocates, and not again inside that.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > LARGEST.get() {
            return std::ptr::null_mut();
        }
        count(layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        if !HOARDS.get() {
            // SAFETY: the caller's promise.
            unsafe { System.dealloc(memory, layout) }
        }
    }
}

/// The heap since a test began. The harness's threads add a few KiB of noise to `all`.
pub struct Heap {
    all: isize,
    own: isize,
    _turn: MutexGuard<'static, ()>,
}

pub fn alone() -> Heap {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    Heap {
        all: ALL.load(Relaxed),
        own: OWN.get(),
        _turn,
    }
}

impl Heap {
    /// Bytes that all threads have allocated and not freed.
    pub fn all(&self) -> isize {
        self.sampler()()
    }

    /// Gives `all` on any thread.
    pub fn sampler(&self) -> impl Fn() -> isize + Sync + use<> {
        let start = self.all;
        move || ALL.load(Relaxed) - start
    }

    /// The same of the test's own thread, exactly.
    pub fn own(&self) -> isize {
        OWN.get() - self.own
    }
}

/// How often `work` calls the allocator on this thread.
pub fn calls(work: impl FnOnce()) -> usize {
    let before = CALLS.get();
    work();
    CALLS.get() - before
}

/// The most that `work` adds to this thread's heap at any moment.
pub fn peak(work: impl FnOnce()) -> isize {
    let before = OWN.get();
    PEAK.set(before);
    work();
    PEAK.get() - before
}

/// Stops `victim` in its `nth` call to the allocator, and runs `others` to its end meanwhile.
/// Says whether the victim made that many calls.
pub fn stall(nth: u32, victim: impl FnOnce() + Send, others: impl FnOnce()) -> bool {
    /// Lets the victim go on even if `others` panics.
    struct Wake;
    impl Drop for Wake {
        fn drop(&mut self) {
            STALLED.store(false, Release);
        }
    }
    std::thread::scope(|scope| {
        let victim = scope.spawn(move || {
            FUSE.set(nth);
            victim();
            FUSE.set(0);
        });
        while !STALLED.load(Acquire) {
            if victim.is_finished() {
                return false;
            }
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
        let _wake = Wake;
        others();
        true
    })
}
