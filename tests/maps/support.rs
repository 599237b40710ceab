//! Running threads side by side.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Barrier, Mutex};
use std::time::Duration;

/// Ends the whole run, naming this test, unless what it returns is dropped within five minutes. That
/// leaves room for a sanitizer or an emulator. A thread that hangs cannot be stopped in any other way.
#[must_use]
pub fn watchdog() -> impl Sized {
    let (running, ended) = mpsc::channel::<()>();
    let test = std::thread::current();
    std::thread::spawn(move || {
        if ended.recv_timeout(Duration::from_secs(300)) == Err(RecvTimeoutError::Timeout) {
            // The harness would swallow what `eprintln!` wrote.
            let name = test.name().unwrap_or("a test");
            _ = writeln!(std::io::stderr(), "\nerror: {name} hangs");
            std::process::exit(101);
        }
    });
    running
}

/// Compiled once, where a generic function would be for each test. Joining each thread by hand
/// waits for its thread-locals too.
fn run_all(threads: usize, work: &(dyn Fn(usize) + Sync)) {
    let start = &Barrier::new(threads);
    std::thread::scope(|scope| {
        let run = |thread| {
            scope.spawn(move || {
                start.wait();
                work(thread)
            })
        };
        let threads: Vec<_> = (0..threads).map(run).collect();
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

/// Runs `work` on this many threads, which start together, and gives their results in order.
pub fn together<R: Send>(threads: u64, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let results: Vec<_> = (0..threads).map(|_| Mutex::new(None)).collect();
    run_all(results.len(), &|thread| {
        *results[thread].lock().unwrap() = Some(work(thread as u64))
    });
    results
        .into_iter()
        .map(|result| result.into_inner().unwrap().unwrap())
        .collect()
}

/// Runs `work`, and on another thread repeats `watch` until once after `work` has ended.
pub fn watched(work: impl Fn() + Sync, watch: impl FnMut() + Send) {
    /// Stops the watcher even if `work` panics.
    struct Finish<'a>(&'a AtomicBool);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.store(true, Release);
        }
    }
    let (done, watch) = (AtomicBool::new(false), Mutex::new(watch));
    run_all(2, &|thread| {
        if thread == 0 {
            let _finish = Finish(&done);
            return work();
        }
        let (mut watch, mut last) = (watch.lock().unwrap(), false);
        while !last {
            last = done.load(Acquire);
            watch();
        }
    });
}

/// Runs `work` to its end on a thread of its own.
pub fn elsewhere(work: impl FnOnce() + Send) {
    let work = Mutex::new(Some(work));
    run_all(1, &|_| work.lock().unwrap().take().unwrap()());
}

/// The numbers below `count`: rising, falling and shuffled.
pub fn orders(count: u64) -> [Vec<u64>; 3] {
    let mut shuffled: Vec<_> = (0..count).collect();
    fastrand::Rng::with_seed(count).shuffle(&mut shuffled);
    [(0..count).collect(), (0..count).rev().collect(), shuffled]
}
