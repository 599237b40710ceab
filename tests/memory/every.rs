//! What holds of every map. The parent module says which `Map`, and how to `shrink` it.

use super::{CONTESTED, LIVE, Map, WRITES_ARE_LOCK_FREE, shrink};
use crate::heap::{self, KIB, MIB};
use crate::support::{elsewhere, together};

pub const MILLION: u64 = 1_000_000;

/// Built from the greatest key down, which is quick for a list too.
pub fn filled(keys: u64) -> Map<u64, u64> {
    let mut map = Map::new();
    map.extend((0..keys).rev().map(|key| (key, key)));
    map
}

/// The most that the heap holds in each fifth of `calls` calls.
pub fn peaks(heap: &heap::Heap, calls: u64, mut call: impl FnMut(u64)) -> [isize; 5] {
    std::array::from_fn(|fifth| {
        let sample = |index| {
            call(fifth as u64 * calls / 5 + index);
            heap.own()
        };
        (0..calls / 5).map(sample).max().unwrap()
    })
}

#[test]
fn a_new_map_allocates_nothing_and_a_few_entries_take_a_kib_and_a_half() {
    let heap = heap::alone();
    let map = Map::<u64, u64>::new();
    assert_eq!((map.len(), map.get_cloned(&0), map.reclaim()), (0, None, 0));
    let clone = map.clone();
    shrink(&map);
    assert_eq!((heap.own(), map == clone), (0, true));
    // In one hash map of twenty, two of the keys share a tag, and their fork takes 24 bytes more.
    // One in some thousands takes 200 more.
    let mut peaks = [(); 21].map(|()| {
        let map = Map::<u64, u64>::new();
        let sizes = (0..8).map(|key| (_ = map.pin().insert(key, key), heap.own()).1);
        sizes.max().unwrap()
    });
    peaks.sort_unstable();
    assert!(peaks[10] <= 3 * KIB / 2, "{peaks:?}");
    assert!(peaks[18] <= 3 * KIB / 2 + 2 * 24, "{peaks:?}");
}

/// The median size of some maps of four keys, after `work` on each. A thread that lost its core while it
/// was pinned may have left one of them a long backlog.
fn small_map_after(work: fn(&Map<u64, u64>)) -> isize {
    let heap = heap::alone();
    let size = |_| {
        let map = filled(4);
        work(&map);
        let before = heap.own();
        drop(map);
        before - heap.own()
    };
    let mut sizes: Vec<_> = (0..9).map(size).collect();
    sizes.sort_unstable();
    sizes[4]
}

#[test]
fn a_small_map_takes_8_kib_after_light_use() {
    let size = small_map_after(|map| {
        together(8, |_| {
            (0..200).for_each(|call| assert!(map.contains_key(&(call % 4))));
            (0..4).for_each(|key| _ = map.pin().insert(key, 0));
        });
    });
    assert!(size <= 8 * KIB, "{size} bytes");
}

#[test]
fn a_small_map_takes_24_kib_after_heavy_use() {
    let size = small_map_after(|map| {
        together(4, |_| {
            for call in 0..10_000 {
                map.pin().remove(&(call % 4));
                map.pin().insert(call % 4, call);
            }
        });
        // Later calls take over what the threads left, a little each.
        (0..40_000).for_each(|call| _ = map.pin().insert(call % 4, call));
    });
    assert!(size <= 24 * KIB, "{size} bytes");
}

#[test]
fn clear_and_retain_add_at_most_a_quarter() {
    let heap = heap::alone();
    for (keys, every) in [(140_000, u64::MAX), (250_000, u64::MAX), (140_000, 2)] {
        let map = filled(keys);
        let full = heap.own();
        let added = heap::peak(|| map.retain(|key, _| key % every == 1));
        assert!(added <= full / 4, "{added} bytes on top of {full}");
        assert_eq!(map.len() as u64, (keys / every).max(1));
    }
}

/// Each page and each node is one call to the allocator, so their number stands for a call's work.
#[test]
fn removals_give_memory_back_a_little_at_a_time() {
    let heap = heap::alone();
    let map = filled(300_000);
    let full = heap.own();
    let remove = |key| heap::calls(|| _ = map.pin().remove(&key));
    let most = (0..300_000).map(remove).max().unwrap();
    assert!(most < 400, "one removal called the allocator {most} times");
    assert!(heap.own() < full / 10, "{} of {full} bytes", heap.own());
}

#[test]
fn a_reclaim_with_nothing_to_do_does_nothing() {
    let _heap = heap::alone();
    let map = filled(100_000);
    map.retain(|key, _| key % 10 != 0);
    assert_eq!(map.reclaim(), 0);
    let calls = heap::calls(|| (0..100).for_each(|_| assert_eq!(map.reclaim(), 0)));
    // The hash map and the list pin, and now and then a pin gets its thread a local.
    assert!(calls < 50, "{calls} calls to the allocator");
}

#[test]
fn reclaims_that_a_pin_holds_back_keep_nothing() {
    let heap = heap::alone();
    let map = filled(3_000);
    let pinned = map.pin();
    pinned.remove(&0);
    elsewhere(|| {
        let reclaim = |times| (0..times).for_each(|_| assert_eq!(map.reclaim(), 1));
        reclaim(300);
        let added = heap::peak(|| reclaim(8_000));
        assert!(added < 16 * KIB, "{added} bytes");
    });
    drop(pinned);
    drop(heap);
}

#[test]
fn readers_that_come_and_go_do_not_grow_the_heap() {
    let heap = heap::alone();
    let map = filled(1);
    let read = |calls| (0..calls).for_each(|_| assert!(map.contains_key(&0)));
    for _ in 0..100 {
        elsewhere(|| read(300));
        read(5_000);
    }
    assert!(heap.all() < 32 * KIB, "{} bytes", heap.all());
}

#[test]
fn a_dropped_map_leaves_nothing() {
    let heap = heap::alone();
    for keys in [0, 1, 7, 100, 1_000, 10_000, 300_000] {
        let map = filled(keys);
        (0..keys / 10).for_each(|key| _ = map.pin().remove(&key));
        drop(map);
        assert_eq!(heap.own(), 0);
    }
}

#[test]
fn keys_that_come_and_go_do_not_grow_the_heap() {
    let heap = heap::alone();
    let map = filled(LIVE);
    let peaks = peaks(&heap, MILLION / 2, |call| {
        let pinned = map.pin();
        pinned.insert(call + LIVE, 0);
        pinned.remove(&call).unwrap();
    });
    assert!(peaks[4] <= peaks[0] * 3 / 2 && peaks[0] < MIB, "{peaks:?}");
}

#[test]
fn threads_that_come_and_go_do_not_grow_the_heap() {
    let heap = heap::alone();
    let map = filled(10);
    let visit = |_| elsewhere(|| (0..40).for_each(|call| _ = map.pin().insert(call % 10, call)));
    (0..100).for_each(visit);
    let early = heap.all();
    (0..400).for_each(visit);
    assert!(
        heap.all() < early + 16 * KIB,
        "{early} bytes, then {}",
        heap.all()
    );
}

/// A thread that loses its core while pinned holds garbage back for as long as the scheduler
/// pleases, so this looks at the lower quartile of the heap and not at its peak.
#[test]
fn garbage_does_not_follow_what_is_written() {
    let heap = heap::alone();
    let (map, all) = (Map::<u64, [u8; 1024]>::new(), heap.sampler());
    let overwrite = |_| {
        let sample = |_| {
            (0..2_000).for_each(|call| _ = map.pin().insert(call % 16, [call as u8; _]));
            all()
        };
        (0..100).map(sample).skip(50).collect::<Vec<_>>()
    };
    let mut samples = together(2, overwrite).concat();
    samples.sort_unstable();
    assert!(samples[25] < 64 * MIB, "{samples:?}");
}

#[test]
fn an_emptied_map_keeps_a_twentieth_and_a_thinned_one_half() {
    let heap = heap::alone();
    for keys in [100, 20_000, 300_000] {
        let map = filled(keys);
        let full = heap.own();
        let kept = |keep: fn(&u64, &u64) -> bool| {
            map.pin().retain(keep);
            shrink(&map);
            assert_eq!(map.reclaim(), 0);
            heap.own()
        };
        let (thinned, emptied) = (kept(|key, _| key % 1_000 == 0), kept(|_, _| false));
        assert!(thinned <= full / 2 + 64 * KIB, "{thinned} of {full} bytes");
        assert!(emptied <= full / 20 + 68 * KIB, "{emptied} of {full} bytes");
    }
}

#[test]
fn a_map_that_many_threads_emptied_keeps_4_kib_for_each() {
    let heap = heap::alone();
    let (map, threads) = (filled(LIVE), 64);
    let (full, barrier) = (heap.all(), std::sync::Barrier::new(threads as usize));
    together(threads, |thread| {
        (0..2_000).for_each(|call| _ = map.pin().insert((thread + call) % LIVE, call));
        barrier.wait();
        map.pin().clear();
    });
    shrink(&map);
    assert_eq!(map.reclaim(), 0);
    let allowed = full / 20 + (64 + 4 * (threads as isize + 1)) * KIB;
    assert!(heap.all() <= allowed, "{} bytes, not {allowed}", heap.all());
}

#[test]
fn threads_that_went_idle_behind_a_long_pin_keep_4_kib_each() {
    let heap = heap::alone();
    let (map, threads) = (filled(10), 24);
    let write = |calls| (0..calls).for_each(|call| _ = map.pin().insert(call % 10, call));
    let barrier = std::sync::Barrier::new(threads as usize);
    together(threads, |thread| {
        let pinned = (thread == 0).then(|| map.pin());
        barrier.wait();
        write(3_000);
        barrier.wait();
        drop(pinned);
        barrier.wait();
        write(300);
    });
    map.pin().clear();
    assert_eq!(map.reclaim(), 0);
    let allowed = (64 + 4 * (threads as isize + 1)) * KIB;
    assert!(heap.all() <= allowed, "{} bytes, not {allowed}", heap.all());
}

#[test]
fn a_thread_that_only_reads_holds_no_memory_back() {
    let heap = heap::alone();
    let map = filled(10);
    let round = |_| {
        elsewhere(|| (0..2_000).for_each(|call| _ = map.pin().insert(call % 10, call)));
        (0..2_000).for_each(|call| assert!(map.contains_key(&(call % 10))));
    };
    (0..20).for_each(round);
    let early = heap.all();
    (0..60).for_each(round);
    assert!(
        heap.all() < early + 32 * KIB,
        "{early} bytes, then {}",
        heap.all()
    );
}

#[test]
fn an_allocator_may_write_to_the_map_that_is_calling_it() {
    static MAP: std::sync::LazyLock<Map<u64, u64>> = std::sync::LazyLock::new(Map::new);
    let _heap = heap::alone();
    // It stops in the end. Otherwise an insert whose key shares a slot with key 0 would allocate, lose
    // its swap to this write, and try again for ever: the map is lock-free, and not wait-free.
    let record = || {
        if MAP.get_cloned(&0) < Some(100_000) {
            let calls = *MAP.pin().update_or_insert(0, |calls| calls + 1, 1);
            MAP.pin().insert(1 + calls % 40, calls);
        }
    };
    assert!(MAP.is_empty());
    heap::SPY.set(Some(record));
    for _ in 0..3 {
        MAP.retain(|&key, _| key == 0);
        MAP.reclaim();
        (1..3_000)
            .rev()
            .for_each(|key| _ = MAP.pin().insert(key, key));
    }
    heap::SPY.set(None);
    assert!(MAP.get_cloned(&0) > Some(10));
    assert!(MAP.pin().keys().count() == 3_000 && MAP.len() == 3_000);
    assert_eq!(MAP.reclaim(), 0);
}

/// The allocator is called in the middle of resizes, splits, drains and collections.
#[test]
fn a_thread_that_stalls_in_the_allocator_stops_no_other() {
    let _heap = heap::alone();
    for nth in std::iter::successors(Some(1), |nth| Some(nth + 1 + nth / 32)) {
        let map = filled(1);
        let fill_and_empty = |first: u64| {
            let keys = || (first..1_200).filter(|key| key % 2 == first % 2);
            keys()
                .rev()
                .for_each(|key| assert_eq!(map.pin().insert(key, key), None));
            keys().for_each(|key| assert_eq!(map.pin().remove(&key), Some(&key)));
            shrink(&map);
            map.reclaim();
        };
        let others = || {
            if WRITES_ARE_LOCK_FREE {
                fill_and_empty(2);
            }
            assert!(
                (0..1_200)
                    .step_by(2)
                    .all(|key| map.contains_key(&key) == (key == 0))
            );
            assert_eq!(map.pin().keys().filter(|&key| key % 2 == 0).count(), 1);
        };
        if !heap::stall(nth, || fill_and_empty(1), others) {
            assert!(nth > 30, "there were only {nth} calls to stall in");
            break;
        }
        assert_eq!((map.len(), map.reclaim()), (1, 0));
    }
}

/// The most that the heap holds while 32 threads each make this many thousand overwrites.
fn peak_of_a_crowd(thousands: u64) -> isize {
    let heap = heap::alone();
    let (map, all) = (filled(CONTESTED), heap.sampler());
    let overwrite = |thread| {
        let mut rng = fastrand::Rng::with_seed(thread);
        let sample = |_| {
            (0..1_000).for_each(|call| _ = map.pin().insert(rng.u64(..CONTESTED), call));
            all()
        };
        (0..thousands).map(sample).max().unwrap()
    };
    together(32, overwrite).into_iter().max().unwrap()
}

/// Threads lose their cores at every point of a call, and must not make the others allocate anew.
#[test]
fn many_more_writers_than_cores_keep_the_heap_level() {
    let peak = peak_of_a_crowd(100);
    assert!(peak < 64 * MIB, "{} MiB", peak / MIB);
}

#[test]
#[ignore = "takes about a minute"]
fn many_more_writers_than_cores_keep_the_heap_level_for_long() {
    let peak = peak_of_a_crowd(10_000);
    assert!(peak < 64 * MIB, "{} MiB", peak / MIB);
}
