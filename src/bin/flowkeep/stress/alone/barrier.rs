//! A program that gives `membarrier` up while it has a map, as it would before a seccomp filter.

use std::sync::mpsc;

use flowkeep::report::Kind;

use super::super::target::{Call, Target};
use super::types::BUSY;
use super::verdict::{Verdict, require};

/// A thread whose pins took no fence, and that has gone idle since, must not hold garbage back.
pub fn give_up(map: &dyn Target) -> Verdict {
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
