//! The same list as it would ship: on crossbeam-epoch, and on real threads.

use {crossbeam_epoch as epoch, std::sync::atomic};

#[path = "list.rs"]
#[expect(clippy::duplicate_mod, reason = "it is compiled on other imports")]
mod list;

/// Real threads add and remove the same few keys, and each key's tally must match the list.
pub fn stress(calls: usize) {
    const KEYS: usize = 16;
    let list = list::SkipList::new();
    let work = |seed| {
        let (mut rng, mut tally) = (fastrand::Rng::with_seed(seed), [0i64; KEYS]);
        for _ in 0..calls {
            let key = rng.usize(..KEYS);
            tally[key] += match rng.bool() {
                true => i64::from(list.insert(key as u64)),
                false => -i64::from(list.remove(key as u64)),
            };
        }
        tally
    };
    let tallies = std::thread::scope(|scope| {
        let threads = [1, 2, 3, 4].map(|seed| scope.spawn(move || work(seed)));
        threads.map(|thread| thread.join().expect("no thread panics"))
    });
    for key in 0..KEYS {
        let total: i64 = tallies.iter().map(|tally| tally[key]).sum();
        assert_eq!(total, i64::from(list.contains(key as u64)), "key {key}");
    }
}
