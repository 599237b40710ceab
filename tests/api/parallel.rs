//! rayon's traits: scans that split and keep the scan promise, and fills that keep the last duplicate.

use std::sync::Arc;

use rayon::prelude::*;

use crate::{beside_a_writer, sorted};

fn on_four_threads(test: impl FnOnce() + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build();
    pool.unwrap().install(test);
}

for_each_map! {
    #[test]
    fn a_scan_splits_evenly_and_gives_each_entry_once() {
        on_four_threads(|| {
            for len in [0, 1, 2, 65, 1000, 50_000] {
                let map = <Map>::from_iter((0..len).map(|n| (n, !n)));
                let pinned = map.pin();
                let scan: module::ParIter<'_, u32, u32> = pinned.par_iter();
                let shares: Vec<u32> = scan.fold(|| 0, |count, _| count + 1).collect();
                assert!(len < 1000 || shares.iter().all(|&share| share < len / 2), "{shares:?}");
                let found: Vec<_> = pinned.par_iter().collect();
                assert_eq!(found, Vec::from_iter(&pinned));
                assert_eq!(found.len(), len as usize);
            }
        });
    }

    #[test]
    fn references_outlive_the_workers_pins() {
        on_four_threads(|| {
            let token = Arc::new(());
            let map = Map::from_iter((0..1000u32).map(|n| (n, token.clone())));
            let pinned = map.pin();
            let found: Vec<_> = pinned.par_iter().inspect(|(key, _)| _ = map.pin().remove(*key)).collect();
            rayon::broadcast(|_| map.reclaim());
            assert_eq!((map.len(), found.len(), Arc::strong_count(&token)), (0, 1000, 1001));
            assert!(sorted(found).into_iter().map(|entry| *entry.0).eq(0..1000));
            drop(pinned);
            assert_eq!((map.reclaim(), Arc::strong_count(&token)), (0, 1));
        });
    }

    #[test]
    fn a_scan_beside_a_writer_gives_each_steady_key_once() {
        let map = Map::from_iter((0..300).map(|n| (4 * n, 0)));
        let write = |step: u32| match (step % 1200, step / 1200 % 2) {
            (key, 1) if key % 4 != 0 => _ = map.pin().remove(&key),
            (key, _) => _ = map.pin().insert(key, step),
        };
        on_four_threads(|| beside_a_writer(write, || {
            for _ in 0..100 {
                let keys = sorted(map.pin().par_iter().map(|(&key, _)| key).collect::<Vec<_>>());
                assert!(keys.is_sorted_by(|a, b| a < b));
                assert_eq!(keys.iter().filter(|&key| key % 4 == 0).count(), 300);
            }
        }));
    }

    #[test]
    fn fills_keep_the_last_duplicate() {
        on_four_threads(|| {
            let mut map: Map<u32, u32> = (0..5000).into_par_iter().map(|n| (n % 100, n)).collect();
            assert_eq!(sorted(map.clone()), Vec::from_iter((0..100).zip(4900..)));
            map.par_extend((0..5000).into_par_iter().map(|n| (50 + n % 100, n)));
            (&map).par_extend([(150, 0), (150, 5000)]);
            let expected = (0..50).zip(4900..).chain((50..=150).zip(4900..));
            assert_eq!(sorted(map.into_par_iter().collect::<Vec<_>>()), Vec::from_iter(expected));
        });
    }
}

for_each_set! {
    #[test]
    fn a_set_is_filled_and_scanned_in_parallel() {
        on_four_threads(|| {
            let mut set: Set<u32> = (0..3000).into_par_iter().map(|n| n / 2).collect();
            set.par_extend(1000..2000);
            (&set).par_extend(2000..2500);
            let pinned = set.pin();
            let scan: module::ParIter<'_, u32> = pinned.par_iter();
            assert_eq!(sorted(scan.copied().collect::<Vec<_>>()), Vec::from_iter(0..2500));
            drop(pinned);
            assert_eq!(set.into_par_iter().sum::<u32>(), (0..2500).sum::<u32>());
        });
    }
}

#[test]
fn cuts_stay_good_when_the_structure_is_rebuilt_under_them() {
    on_four_threads(|| {
        let hash = flowkeep::HashSet::<String>::from_iter((0..9000).map(|n| n.to_string()));
        let tree = flowkeep::TreeSet::from_iter(hash.clone());
        let pins = (hash.pin(), tree.pin());
        let scans = (pins.0.par_iter(), pins.1.par_iter());
        hash.retain(|key| key.len() == 1 && key.as_str() < "3");
        tree.retain(|key| hash.contains(key));
        hash.shrink_to_fit();
        assert!(hash.reclaim() > 0 && tree.reclaim() > 0);
        assert_eq!(sorted(scans.0.collect::<Vec<_>>()), ["0", "1", "2"]);
        assert_eq!(scans.1.collect::<Vec<_>>(), ["0", "1", "2"]);
    });
}
