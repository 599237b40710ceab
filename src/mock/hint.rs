//! Stand-ins for [`std::hint`].

use std::panic::Location;

use super::execution::Here;

/// Lets other threads run. A loop that waits is recognised without it too.
#[track_caller]
pub fn spin_loop() {
    Here::now().running.wait(Location::caller());
}

/// Fails the execution, where std's would be undefined behaviour.
///
/// # Safety
///
/// This one asks nothing of its caller.
#[track_caller]
pub unsafe fn unreachable_unchecked() -> ! {
    unreachable!("`unreachable_unchecked` is reached")
}
