//! A `SeqCst` fence in two halves: a light one that costs nothing, and a heavy one that costs a
//! system call.
//!
//! The heavy half is Linux's `membarrier`, which makes each running thread of the process execute a
//! full fence. A thread that is not running did so when it lost its core, so the call never waits
//! for one. It is used on x86-64 only, where each write to a map ends in a locked instruction, so
//! that a pin with no fence orders calls just as a pin with one does.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use crate::sync::{Mode, fence};

/// Whether this target has the heavy half.
pub(super) const POSSIBLE: bool = cfg!(membarrier);

/// Relaxed: it is set before `main`, and a late look at it only costs one more refused call.
static REGISTERED: AtomicBool = AtomicBool::new(false);

/// Whether `heavy` can be expected to work.
#[inline(always)]
pub(super) fn is_ready<M: Mode>() -> bool {
    M::MODEL || (POSSIBLE && REGISTERED.load(Relaxed))
}

#[inline(always)]
pub(super) fn light<M: Mode>() {
    match M::MODEL {
        true => fence::<M>(SeqCst),
        false => compiler_fence(SeqCst),
    }
}

/// Pairs with each `light` as one `SeqCst` fence does with another, unless it returns false.
pub(super) fn heavy<M: Mode>() -> bool {
    fence::<M>(SeqCst);
    #[cfg(membarrier)]
    if !M::MODEL && !linux::fence_all() {
        REGISTERED.store(false, Relaxed);
        return false;
    }
    M::MODEL || POSSIBLE
}

#[cfg(membarrier)]
mod linux {
    use std::ffi::{CStr, c_char, c_long};

    use super::{REGISTERED, Relaxed};

    const SYS_MEMBARRIER: c_long = 324;
    const PRIVATE_EXPEDITED: c_long = 8;
    const REGISTER_PRIVATE_EXPEDITED: c_long = 16;

    unsafe extern "C" {
        fn syscall(number: c_long, ...) -> c_long;
        fn getenv(name: *const c_char) -> *const c_char;
    }

    /// A process that was restored from a checkpoint may have to register again.
    pub fn fence_all() -> bool {
        membarrier(PRIVATE_EXPEDITED)
            || (membarrier(REGISTER_PRIVATE_EXPEDITED) && membarrier(PRIVATE_EXPEDITED))
    }

    fn membarrier(command: c_long) -> bool {
        let none: c_long = 0;
        // SAFETY: the call takes no pointer and changes no memory.
        unsafe { syscall(SYS_MEMBARRIER, command, none, none) == 0 }
    }

    /// Registering is instant while a process has one thread, and takes some 20 ms once it has
    /// more. So it is done before `main`, and no call on a map ever pays for it.
    #[used]
    // SAFETY: the loader calls what is listed in this section, and `register` needs only libc.
    #[unsafe(link_section = ".init_array")]
    static BEFORE_MAIN: extern "C" fn() = register;

    extern "C" fn register() {
        // SAFETY: the name ends in a nul, and so does any value that `getenv` returns.
        let refused = unsafe {
            let value = getenv(c"FLOWKEEP_MEMBARRIER".as_ptr());
            !value.is_null() && CStr::from_ptr(value) == c"0"
        };
        REGISTERED.store(!refused && membarrier(REGISTER_PRIVATE_EXPEDITED), Relaxed);
    }
}
