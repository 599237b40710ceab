//! A program that gives `membarrier` up while it has a map, as it would before a seccomp filter.

use std::sync::mpsc;

use flowkeep::report::Kind;

use super::super::target::{Call, Target};
use super::types::BUSY;
use super::verdict::{Verdict, require};

/// A thread whose pins took no fence, and that has gone idle since, must not hold garbage back.
pub fn give_up(map: &dyn Target) -> Verdict {
    #[cfg(membarrier)]
    {
        let command = libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED;
        let is_wanted = std::env::var_os("FLOWKEEP_MEMBARRIER").is_none_or(|value| value != "0");
        // SAFETY: the call takes no pointer and changes no memory.
        let is_due =
            is_wanted && unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0;
        let fault = "`register_membarrier` does not agree with the kernel";
        require(
            flowkeep::register_membarrier() == is_due,
            Kind::Answer,
            fault,
        )?;
    }
    map.store(0, 0);
    let ((idles, is_idle), (ends, has_ended)) = (mpsc::channel::<()>(), mpsc::channel::<()>());
    let waiting = std::thread::scope(|scope| {
        scope.spawn(move || {
            (0..BUSY).for_each(|_| _ = map.call(0, Call::Get));
            drop(idles);
            _ = has_ended.recv();
        });
        let _ends = ends;
        _ = is_idle.recv();
        flowkeep::disable_membarrier();
        map.store(0, 0);
        map.tidy()
    });
    let fault = "`reclaim` leaves entries waiting after `disable_membarrier`";
    require(waiting == 0, Kind::Leak, fault)
}
