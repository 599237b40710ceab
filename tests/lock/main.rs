//! `LockMap`: its calls, its five rules, and the ports that went wrong on a lock-free map.
//!
//! Each type of key and value compiles a whole map again, so the tests share a few.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

mod calls;
mod ports;
mod rules;
mod user_code;

type Map = flowkeep::LockMap<u32, u64>;

/// Runs `work` on this many threads at once, and gives each its number.
fn race(threads: u32, work: impl Fn(u32) + Sync) {
    let (start, work) = (&std::sync::Barrier::new(threads as usize), &work);
    thread::scope(|scope| {
        for number in 0..threads {
            scope.spawn(move || {
                start.wait();
                work(number);
            });
        }
    });
}

/// Runs a test that fails by hanging.
fn in_time(test: impl FnOnce() + Send + 'static) {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    let waited = ended.recv_timeout(Duration::from_secs(120));
    assert_eq!(
        waited,
        Err(mpsc::RecvTimeoutError::Disconnected),
        "it hangs"
    );
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

fn panics(call: impl FnOnce()) -> bool {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).is_err()
}
