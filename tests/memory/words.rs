//! `WordHashMap` and `WordTreeMap`.

/// The tests of both. `$tidy` gives back all that the map can.
macro_rules! tests {
    ($Map:ident, $most_bytes:literal, |$map:ident| $tidy:expr) => {
        use crate::heap::{self, KIB};

        type Map = flowkeep::$Map<u64, u64>;

        fn key(number: u64) -> u64 {
            number.wrapping_mul(0x9e37_79b9_7f4a_7c15).swap_bytes()
        }

        fn filled(count: u64) -> Map {
            (0..count).map(|number| (key(number), number)).collect()
        }

        fn tidy($map: &Map) {
            $tidy;
        }

        #[test]
        fn a_new_map_allocates_nothing_and_a_dropped_one_keeps_nothing() {
            let heap = heap::alone();
            let map = Map::new();
            assert!(map.get(1).or(map.remove(1)).is_none() && map.clone() == map);
            map.clear();
            tidy(&map);
            assert_eq!(heap.own(), 0);
            drop(filled(30_000));
            assert!(heap.own() < 32 * KIB, "{} bytes", heap.own());
        }

        #[test]
        fn a_million_pairs_are_small() {
            let heap = heap::alone();
            let _map = filled(1_000_000);
            assert!(
                heap.own() <= $most_bytes * 1_000_000,
                "{} bytes",
                heap.own()
            );
        }

        #[test]
        fn memory_goes_with_the_pairs() {
            let heap = heap::alone();
            let map = filled(100_000);
            let full = heap.own();
            map.retain(|_, number| number % 1_000 == 0);
            tidy(&map);
            assert!(heap.own() <= full / 20, "{} of {full} bytes", heap.own());
            map.clear();
            tidy(&map);
            assert!(heap.own() <= 64 * KIB, "{} bytes", heap.own());
        }

        #[test]
        fn neither_churn_nor_short_lived_threads_make_it_grow() {
            let heap = heap::alone();
            let (map, mut most) = (filled(1_000), 0);
            for start in (0..200_000).step_by(2_000) {
                let slide = || {
                    for number in start..start + 2_000 {
                        map.insert(key(number + 1_000), 0);
                        map.remove(key(number));
                    }
                };
                std::thread::scope(|scope| scope.spawn(slide).join().unwrap());
                most = most.max(heap.all());
            }
            assert!(most < 512 * KIB, "{most} bytes");
        }

        #[test]
        fn a_closure_that_panics_on_a_busy_thread_holds_no_memory_back() {
            let heap = heap::alone();
            let map = filled(50_000);
            let panics = || map.compute(1, |_| std::panic::resume_unwind(Box::new(())));
            assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(panics)).is_err());
            map.clear();
            tidy(&map);
            assert!(heap.own() <= 64 * KIB, "{} bytes", heap.own());
        }

        #[test]
        fn an_iterator_holds_memory_back_only_while_it_lasts() {
            let heap = heap::alone();
            let map = filled(50_000);
            let mut scan = map.iter();
            map.clear();
            tidy(&map);
            assert!(heap.own() > 800 * KIB && scan.by_ref().count() <= 50_000);
            drop(scan);
            tidy(&map);
            assert!(heap.own() <= 64 * KIB, "{} bytes", heap.own());
        }
    };
}

mod hash {
    tests!(WordHashMap, 34, |map| (map.shrink_to_fit(), map.reclaim()));

    #[test]
    fn a_thread_that_stalls_in_the_allocator_stops_no_writer() {
        let _heap = heap::alone();
        let stalls = (1..).take_while(|&nth| {
            let map = filled(10);
            let victim = || {
                (10..200).for_each(|number| _ = map.insert(key(number), number));
                map.reserve(2_000);
                tidy(&map);
            };
            let others = || {
                (0..10).for_each(|number| _ = map.fetch_add(key(number), 1));
                (200..1_000).for_each(|number| _ = map.insert(key(number), number));
                tidy(&map);
            };
            let stalled = heap::stall(nth, victim, others);
            assert_eq!(map.iter().count(), if stalled { 1_000 } else { 200 });
            stalled
        });
        assert!(stalls.count() > 10);
    }
}

mod tree {
    tests!(WordTreeMap, 30, |map| map.reclaim());
}
