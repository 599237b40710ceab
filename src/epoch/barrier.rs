//! A `SeqCst` fence in two halves: a light one for each pin, and a heavy one for an eviction.
//!
//! Once the process is registered for Linux's `membarrier`, the light half is no instruction at all,
//! and the heavy half has the kernel run a fence on each running thread. A thread that is not running
//! passed one when it lost its core, so the call never waits for it. In every other case both halves
//! are ordinary fences.
//!
//! The call is used on x86-64 only. There each write to a map ends in a locked instruction, so a pin
//! with no fence orders calls just as a pin with one does.

use std::sync::atomic::Ordering::{Acquire, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, compiler_fence};
use std::time::Duration;

use super::word::fence;
use crate::mode::Mode;

const UNTRIED: u8 = 0;
const REGISTERING: u8 = 1;
/// The only state in which the light half is no fence.
const READY: u8 = 2;
/// Pins take fences again, but one may have begun with none. A call that succeeds ends that.
const LOST: u8 = 3;
const OFF: u8 = 4;

/// Every write is `SeqCst`. A pin that finds `READY` does so after any heavy half that found an
/// earlier state. On x86-64, where all threads agree on the order of writes, it therefore sees what that
/// thread wrote before.
static STATE: AtomicU8 = AtomicU8::new(UNTRIED);

/// Whether the system call may still be made, and how many threads are about to make it or are in it.
/// All accesses are `SeqCst`, so either a caller sees the ban or `disable_membarrier` sees the caller.
static ALLOWED: AtomicBool = AtomicBool::new(true);
static CALLERS: AtomicUsize = AtomicUsize::new(0);

fn if_allowed(call: fn() -> bool) -> bool {
    CALLERS.fetch_add(1, SeqCst);
    let result = ALLOWED.load(SeqCst) && call();
    CALLERS.fetch_sub(1, SeqCst);
    result
}

#[inline(always)]
fn state() -> u8 {
    // Acquire pairs with the writes in `change`, and keeps a pin's later loads behind this one.
    match cfg!(membarrier) {
        true => STATE.load(Acquire),
        false => OFF,
    }
}

fn change(from: u8, to: u8) -> bool {
    STATE.compare_exchange(from, to, SeqCst, SeqCst).is_ok()
}

/// Registers the process for Linux's `membarrier` now, and says whether the maps will use it.
///
/// A map does this by itself when a thread first gets busy on it. That takes some 10 ms in a process
/// that has several threads, and no time in one that has a single thread. So call it at the start of
/// `main` if no call on a map may take that long.
///
/// It returns false on targets other than x86-64 Linux, without the `membarrier` feature, after
/// [`disable_membarrier`], with `FLOWKEEP_MEMBARRIER=0` in the environment, if the kernel refuses, and
/// while another thread is still registering. Each pin then takes a fence.
///
/// ```
/// let pins_need_no_fence = flowkeep::register_membarrier();
/// assert_eq!(flowkeep::register_membarrier(), pins_need_no_fence);
/// ```
pub fn register_membarrier() -> bool {
    let is_wanted = || std::env::var_os("FLOWKEEP_MEMBARRIER").is_none_or(|value| value != "0");
    if state() == UNTRIED && change(UNTRIED, REGISTERING) {
        change(
            REGISTERING,
            if is_wanted() && if_allowed(kernel::register) {
                READY
            } else {
                OFF
            },
        );
    }
    state() == READY
}

/// Stops the maps from ever calling Linux's `membarrier`. Each pin takes a fence from now on.
///
/// Call it before you install a seccomp filter that forbids that call. If the maps have used the call
/// already, this makes it one last time, and waits for any thread that is making it.
///
/// ```
/// flowkeep::disable_membarrier();
/// assert!(!flowkeep::register_membarrier());
/// ```
pub fn disable_membarrier() {
    _ = change(UNTRIED, OFF) || change(REGISTERING, OFF) || change(READY, LOST);
    recover();
    ALLOWED.store(false, SeqCst);
    // The wait has an end, since a forked child may count a thread that it does not have.
    for _ in (0..2_000).take_while(|_| CALLERS.load(SeqCst) > 0) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Leaves `LOST` if it can, and says whether the process is out of it. After the call each pin that
/// began with no fence has passed one, and the later ones take their own.
fn recover() -> bool {
    _ = state() == LOST && if_allowed(kernel::fence_all) && change(LOST, OFF);
    state() != LOST
}

/// A thread is about to cache a guard.
pub(super) fn prepare<M: Mode>() {
    if !M::MODEL {
        register_membarrier();
    }
}

/// Whether each later `light` of this thread is a real fence.
pub(super) fn is_never_light<M: Mode>() -> bool {
    !M::MODEL && state() >= LOST
}

#[inline(always)]
pub(super) fn light<M: Mode>() {
    compiler_fence(SeqCst);
    if M::MODEL || state() != READY {
        /// Keeps the fence out of the way of the pins that need none.
        #[cfg_attr(membarrier, cold)]
        #[inline(always)]
        fn seldom() {}
        seldom();
        fence::<M>();
    }
}

/// Pairs with each `light` as one `SeqCst` fence does with another. If it returns false, it pairs
/// only with those that are real fences.
pub(super) fn heavy<M: Mode>() -> bool {
    fence::<M>();
    match state() {
        _ if M::MODEL => true,
        READY if if_allowed(kernel::fence_all) => true,
        READY | LOST => {
            change(READY, LOST);
            recover()
        }
        _ => true,
    }
}

#[cfg(membarrier)]
mod kernel {
    use std::ffi::c_int;

    fn membarrier(command: c_int) -> bool {
        // SAFETY: the call takes no pointer and changes no memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
    }

    pub fn register() -> bool {
        membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
    }

    /// A process that was restored from a checkpoint may have to register again.
    pub fn fence_all() -> bool {
        let fence = || membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
        fence() || (register() && fence())
    }
}

#[cfg(not(membarrier))]
mod kernel {
    pub fn register() -> bool {
        false
    }

    pub fn fence_all() -> bool {
        false
    }
}
