//! Code from dashmap's users that is wrong under threads if it is moved to a lock-free map.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use flowkeep::LockMap;

use crate::{Map, race};

#[test]
fn and_modify_or_insert_with_runs_one_of_its_closures_once() {
    let (map, inserted, modified) = (Map::new(), AtomicU64::new(0), AtomicU64::new(0));
    race(4, |_| {
        for key in 0..10_000 {
            (map.entry(key)
                .and_modify(|_| _ = modified.fetch_add(1, Relaxed)))
            .or_insert_with(|| inserted.fetch_add(1, Relaxed));
        }
    });
    assert_eq!(
        (inserted.into_inner(), modified.into_inner()),
        (10_000, 30_000)
    );
}

#[test]
fn an_interner_gives_out_one_id_for_each_string() {
    let (ids, next) = (LockMap::new(), AtomicU64::new(0));
    race(2, |_| {
        for n in 0..100_000 {
            ids.entry(n.to_string())
                .or_insert_with(|| next.fetch_add(1, Relaxed));
        }
    });
    assert_eq!((next.into_inner(), ids.len()), (100_000, 100_000));
}

#[test]
fn no_push_is_lost_when_empty_queues_are_removed() {
    let (queues, popped) = (LockMap::<u32, Vec<u32>>::new(), AtomicU64::new(0));
    race(4, |_| {
        for n in 0..20_000 {
            queues.entry(n % 2).or_default().push(n);
            let job = queues.get_mut(&(n % 2)).and_then(|mut queue| queue.pop());
            popped.fetch_add(job.is_some().into(), Relaxed);
            queues.remove_if(&(n % 2), |_, queue| queue.is_empty());
        }
    });
    assert_eq!((popped.into_inner(), queues.len()), (80_000, 0));
}

#[test]
fn clear_wakes_the_receivers_of_its_senders() {
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..100).map(|_| mpsc::channel::<()>()).unzip();
    let pending: LockMap<u32, _> = (0..).zip(senders).collect();
    pending.clear();
    assert!(
        receivers
            .iter()
            .all(|receiver| receiver.try_recv() == Err(mpsc::TryRecvError::Disconnected))
    );
}

/// Each clone of the `Arc` stands for an open file.
#[test]
fn no_more_files_are_open_than_threads_are_using() {
    let (table, file) = (LockMap::<u32, Arc<()>>::new(), Arc::new(()));
    race(4, |thread| {
        for n in 0..20_000 {
            table.insert(4 * n + thread, file.clone());
            assert!(Arc::strong_count(&file) <= 1 + 4);
            table.remove(&(4 * n + thread));
        }
    });
}

#[test]
fn a_guard_may_be_held_across_an_await_in_a_spawned_task() {
    let (map, runtime) = (
        Arc::new(Map::new()),
        tokio::runtime::Runtime::new().unwrap(),
    );
    let shared = map.clone();
    let task = runtime.spawn(async move {
        let mut count = shared.entry(1).or_default();
        tokio::task::yield_now().await;
        *count += 1;
    });
    runtime.block_on(task).unwrap();
    assert_eq!(*map.get(&1).unwrap(), 1);
}
