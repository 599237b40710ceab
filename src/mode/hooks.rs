//! The hooks through which a mode hears of what a structure does. Each is empty by default.
//!
//! The three traits are supertraits of [`Mode`](super::Mode), so code that is generic over a mode
//! calls them as `M::pinned(..)`. What a mode keeps for a hook is an associated type, which is `()`
//! where there is nothing to keep. A hook that can fail blames the line of its caller.

use std::alloc::Layout;
use std::cmp;
use std::panic::Location;
use std::sync::atomic::Ordering;

use super::maybe::Maybe;
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Key, Node};

/// A write to an atomic, with its operands as bits.
#[derive(Clone, Copy, Debug)]
pub enum Write {
    Store(u64),
    Swap(u64),
    /// The expected value, the new value, and the ordering of a failure.
    Cas(u64, u64, Ordering),
    /// The same, but it may fail although it finds the expected value.
    WeakCas(u64, u64, Ordering),
    Add(u64),
    Or(u64),
    /// Any function of the old value and an operand, and that operand.
    Apply(fn(u64, u64) -> u64, u64),
}

impl Write {
    /// What the write makes of a word that held `old`, or `None` if it is a swap that fails.
    pub fn outcome(self, old: u64) -> Option<u64> {
        match self {
            Write::Store(new) | Write::Swap(new) => Some(new),
            Write::Cas(expected, new, _) | Write::WeakCas(expected, new, _) => {
                (expected == old).then_some(new)
            }
            Write::Add(more) => Some(old.wrapping_add(more)),
            Write::Or(bits) => Some(old | bits),
            Write::Apply(apply, operand) => Some(apply(old, operand)),
        }
    }

    /// Whether it may have changed a word that held `old`. A store does not learn what that was.
    pub fn changes(self, old: u64) -> bool {
        matches!(self, Write::Store(_)) || self.outcome(old).is_some_and(|new| new != old)
    }
}

/// How a report shows the bits of a word.
#[derive(Clone, Copy, Debug)]
pub enum Format {
    Unsigned,
    Signed,
    Bool,
    Pointer,
}

/// What came of a write that a model made.
#[derive(Clone, Copy, Debug)]
pub struct Written {
    /// The value that it read, which is an error for a compare-and-swap that failed.
    pub found: Result<u64, u64>,
    /// The newest value of the word now, which is what `Atomic::peek` will give.
    pub newest: u64,
}

/// The hooks on atomics, locks, cells and the allocator, through which a model takes them over.
pub trait AccessHooks {
    /// Whether the threads are a model checker's, which all share one real thread.
    const MODEL: bool = false;

    /// A field that exists in a model alone.
    type IfModel<T>: Maybe<T>;
    /// What stands beside a real atomic.
    type Word: Default;
    /// What stands beside a real lock.
    type Lock: Default;
    /// What stands beside the guard of a real lock.
    type Held<'a>: Default;
    /// What stands beside plain shared data, to tell whether accesses to it are ordered.
    type RaceCell: Default;

    /// An atomic or a lock is about to be accessed.
    #[inline(always)]
    fn accessed<T>(_word: &T, _write: bool) {}

    /// An atomic is made. One that is not `used` is never loaded or written, and one that is
    /// `tracked` is written in steps only.
    #[inline(always)]
    fn new_word(
        _bits: impl FnOnce() -> u64,
        _format: Format,
        _used: bool,
        _tracked: bool,
        _made: &'static Location<'static>,
    ) -> Self::Word {
        Default::default()
    }

    /// Makes a load, or returns `None` to leave it to the real atomic, which `newest` reads.
    #[inline(always)]
    fn load(_word: &Self::Word, _newest: &dyn Fn() -> u64, _order: Ordering) -> Option<u64> {
        None
    }

    /// Makes a write, or returns `None` to leave it to the real atomic.
    #[inline(always)]
    fn write(
        _word: &Self::Word,
        _newest: &dyn Fn() -> u64,
        _write: Write,
        _order: Ordering,
    ) -> Option<Written> {
        None
    }

    /// Makes a fence.
    #[inline(always)]
    fn fence(order: Ordering) {
        std::sync::atomic::fence(order);
    }

    /// A lock is about to be taken. A model returns once `is_locked` is false.
    #[inline(always)]
    fn acquire<'a>(_lock: &'a Self::Lock, _is_locked: impl Fn() -> bool) -> Self::Held<'a> {
        Default::default()
    }

    /// As `acquire`, but a model gives `None` where that would wait.
    #[inline(always)]
    fn try_acquire<'a>(_lock: &'a Self::Lock) -> Option<Self::Held<'a>> {
        Some(Default::default())
    }

    /// Plain shared data is made.
    #[inline(always)]
    fn new_cell() -> Self::RaceCell {
        Default::default()
    }

    /// A closure that reads or writes plain shared data is about to run.
    #[inline(always)]
    fn enter_cell(_cell: &Self::RaceCell, _write: bool) {}

    /// That closure has returned.
    #[inline(always)]
    fn leave_cell(_cell: &Self::RaceCell, _write: bool) {}

    /// A point at which a model may run another thread. It orders nothing.
    #[inline(always)]
    fn tick() {}

    /// The thread is in a loop that waits for another. A model runs the other now.
    #[inline(always)]
    fn wait() {
        std::thread::yield_now();
    }

    /// As `wait`, in a loop that ends only after a `wake_all`. `is_due` says whether that has come.
    #[inline(always)]
    fn sleep(_is_due: impl Fn() -> bool) {
        Self::wait();
    }

    /// Ends the `sleep` of every thread of a model.
    #[inline(always)]
    fn wake_all() {}

    /// Gives memory back to the allocator. A model keeps it until the execution ends, so that no
    /// address is used twice and a late read can be reported.
    ///
    /// # Safety
    ///
    /// As for [`std::alloc::dealloc`].
    #[inline(always)]
    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // SAFETY: the caller makes the promises that `dealloc` asks for.
        unsafe { std::alloc::dealloc(memory, layout) }
    }
}

/// What a step is called, and the operation whose change to the contents it may be.
#[derive(Clone, Copy, Debug)]
pub struct StepName {
    pub name: &'static str,
    pub operation: Option<u64>,
}

type Probe<'a> = &'a dyn Fn(&Key) -> Option<cmp::Ordering>;

/// What an operation tells its caller. Each is explained at the call of that name on `Operation`.
pub enum Answer<'a> {
    Found(Probe<'a>, Option<Address>),
    Wrote(Option<Address>, Option<Address>),
    Yielded(Address, Option<usize>),
    Covered(Probe<'a>),
}

/// The hooks behind `Ghost` and `Operation`, whose calls of the same names explain them.
pub trait GhostHooks: AccessHooks {
    /// A field that exists in the audited modes alone.
    type IfAudited<T>: Maybe<T>;
    /// What a ghost holds.
    type Auditor<D>: Default;
    /// Is held from the opening of a step to the end of its sync.
    type OpenStep<'a>: Default;

    /// A number that tells the running thread from every other. A model counts from zero.
    #[inline(always)]
    fn thread_id() -> usize {
        0
    }

    /// Stops the thread with a violation that says that the structure is used wrongly. It returns
    /// if the mode is not audited, or if the thread may be unwinding already.
    #[inline(always)]
    fn misuse(_message: &str) {}

    /// As `misuse`, with a violation that says that a lock's discipline is broken.
    #[inline(always)]
    fn lock_fault(_message: &str) {}

    #[inline(always)]
    fn new_auditor<D: Domain + 'static>(_keys: Option<fn(&D) -> &KeySet<Key>>) -> Self::Auditor<D> {
        Default::default()
    }

    /// The auditor itself, for the calls that return its verdict.
    #[cfg(feature = "audit")]
    #[inline(always)]
    fn auditor<D>(_ghost: &Self::Auditor<D>) -> Option<&crate::auditor::Auditor<D>> {
        None
    }

    #[inline(always)]
    fn may_borrow<D: Domain + 'static>(_ghost: &Self::Auditor<D>) {}

    #[inline(always)]
    fn name_parts<D: Domain + 'static>(_ghost: &Self::Auditor<D>, _names: &'static [&'static str]) {
    }

    /// # Safety
    ///
    /// As for `Ghost::mark_as`.
    #[inline(always)]
    unsafe fn mark<D: Domain + 'static, N: Node<D>>(
        _ghost: &Self::Auditor<D>,
        _node: Address,
        _view: impl FnOnce() -> N,
    ) {
    }

    #[inline(always)]
    fn unmark<D: Domain + 'static>(_ghost: &Self::Auditor<D>, _node: Address, _verb: &'static str) {
    }

    #[inline(always)]
    fn start<D: Domain + 'static>(_ghost: &Self::Auditor<D>, _roots: Vec<(Address, D)>) {}

    /// A step is about to make its write.
    #[inline(always)]
    fn open_step<D>(_ghost: &Self::Auditor<D>) -> Self::OpenStep<'_> {
        Default::default()
    }

    /// A word of the structure has been written, which must be the one write of an open step.
    #[inline(always)]
    fn wrote(_changed: bool) {}

    /// Ends the write of the open step, and says whether there is anything to sync.
    #[inline(always)]
    fn step_has_changes() -> bool {
        false
    }

    /// Syncs the open step.
    #[inline(always)]
    fn close_step<D: Domain + 'static>(
        _ghost: &Self::Auditor<D>,
        _step: StepName,
        _region: &[Address],
        _leaving: &[Address],
    ) {
    }

    #[inline(always)]
    fn reached<D: Domain + 'static>(_ghost: &Self::Auditor<D>, _path: &'static str) {}

    /// Shows in a model's trace that a node is read which is not a collector's allocation.
    #[inline(always)]
    fn trace_read<D>(_ghost: &Self::Auditor<D>, _node: Address) {}

    /// Returns a number for the operation.
    #[inline(always)]
    fn begin_operation<D: Domain + 'static>(_ghost: &Self::Auditor<D>) -> u64 {
        0
    }

    #[inline(always)]
    fn answered<D>(_ghost: &Self::Auditor<D>, _operation: u64, _answer: Answer<'_>) {}

    #[inline(always)]
    fn end_operation<D: Domain + 'static>(_ghost: &Self::Auditor<D>, _operation: u64) {}

    /// The structure is being dropped. Returns false if it may be corrupt.
    #[inline(always)]
    fn close_ghost<D: Domain + 'static>(_ghost: &Self::Auditor<D>) -> bool {
        true
    }
}

/// What grace periods go by. The exact search tries both orders of two of these where it matters.
#[derive(Clone, Copy, Debug)]
pub enum Grace {
    Pin,
    Unpin,
    Retire,
    /// Which pins are open?
    Ask,
    /// A clock is read and moved on, behind a `SeqCst` fence.
    Tick,
}

/// The hooks on the life of a collector's allocations. They take addresses, and no types.
pub trait MemoryHooks: GhostHooks {
    /// A collector's line to the ledger of its structure's auditor. Any thread may use it.
    type Ledger: Default;
    /// Names one pin in the ledger, whichever thread uses the pin or ends it.
    type PinToken: Copy + Default + Send + Sync + std::fmt::Debug;

    /// The ledger of the auditor that a ghost holds.
    #[inline(always)]
    fn ledger<D: Domain + 'static>(_ghost: &Self::Auditor<D>) -> Self::Ledger {
        Default::default()
    }

    /// A pin has begun, and protects all that is retired from now on.
    #[inline(always)]
    fn pinned(_ledger: &Self::Ledger) -> Self::PinToken {
        Default::default()
    }

    /// A pin is about to end. Call this before any access that lets another thread see its end.
    #[inline(always)]
    fn unpinned(_ledger: &Self::Ledger, _pin: Self::PinToken) {}

    /// The collector uses bookkeeping that no search sees. The hooks above and below say so themselves.
    #[inline(always)]
    fn grace(_what: Grace) {}

    /// Makes the accesses and fences that stand for such bookkeeping. The exact search does not switch threads
    /// at them, since it orders pins and the questions about them already.
    #[inline(always)]
    fn in_passing(accesses: impl FnOnce()) {
        accesses();
    }

    /// A value has been written into new memory. `what` is the name of its type, for reports.
    #[inline(always)]
    fn made(_ledger: &Self::Ledger, _address: Address, _what: &'static str) {}

    /// A pointer is followed under a pin.
    #[inline(always)]
    fn read(_ledger: &Self::Ledger, _pin: Self::PinToken, _address: Address) {}

    /// A value is about to be put among the garbage.
    #[inline(always)]
    fn retired(_ledger: &Self::Ledger, _address: Address) {}

    /// A value is about to be dropped or moved out. `own` is the caller's pin if the value was
    /// never retired: that pin does not stand in the way, though any other that saw the value does.
    #[inline(always)]
    fn freed(_ledger: &Self::Ledger, _own: Option<Self::PinToken>, _address: Address) {}

    /// A range of memory, such as a page, is about to go back to the allocator. Every value that
    /// was made in it must have been freed.
    #[inline(always)]
    fn releasing(_ledger: &Self::Ledger, _start: Address, _bytes: usize) {}

    /// Whether the structure may be corrupt, so that nothing of it should be freed.
    #[inline(always)]
    fn has_failed(_ledger: &Self::Ledger) -> bool {
        false
    }

    /// The structure is being dropped, so the auditor must not look at its nodes again.
    #[inline(always)]
    fn close_ledger(_ledger: &Self::Ledger) {}

    /// The collector has freed all that it will. Anything left is a leak.
    #[inline(always)]
    fn check_empty(_ledger: &Self::Ledger) {}
}
