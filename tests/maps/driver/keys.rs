//! Tables of awkward keys, and hashers of every quality.

use std::hash::{BuildHasher, DefaultHasher, Hasher};
use std::sync::Arc;

use super::probe::{Census, Moody, Tracked};

/// The keys in rising order, each once.
pub fn table<K: Ord>(mut keys: Vec<K>) -> Arc<[K]> {
    keys.sort();
    keys.dedup();
    keys.into()
}

/// Small ones, huge ones, and both extremes.
pub fn integers(count: u32) -> Vec<u64> {
    let mut random = fastrand::Rng::with_seed(1);
    let key = |n| match n % 3 {
        0 => n / 3,
        1 => u64::MAX - n / 3,
        _ => random.u64(..),
    };
    (0..u64::from(count)).map(key).collect()
}

/// The empty string, and strings that start with `prefix`, with zero bytes and with long runs in
/// common, so that many are prefixes of others. A few leave the prefix early.
pub fn strings(count: u32, prefix: &str) -> Vec<String> {
    const PIECES: [&str; 7] = [
        "\0",
        "a",
        "b",
        "\u{10ffff}",
        "/segment",
        "/segment/and/more",
        "\0\0\0\0\0\0\0\0",
    ];
    let mut random = fastrand::Rng::with_seed(2);
    let key = |n| {
        let kept = if n % 64 == 0 {
            random.usize(..=prefix.len())
        } else {
            prefix.len()
        };
        let pieces = (0..random.usize(2..9)).map(|_| PIECES[random.usize(..PIECES.len())]);
        [&prefix[..kept]].into_iter().chain(pieces).collect()
    };
    (1..count)
        .map(key)
        .chain([String::new(), prefix.to_owned()])
        .collect()
}

/// Keys with no destructor, which the tree clones into its nodes.
pub fn plain_moody(count: u32) -> Vec<Moody<()>> {
    (0..count).map(|number| Moody(number, ())).collect()
}

/// Keys whose drops are counted.
pub fn tracked_moody(count: u32, census: &Census) -> Vec<Moody<Tracked>> {
    (0..count)
        .map(|number| Moody(number, census.track(0)))
        .collect()
}

/// One type for all hashers, so that the map is compiled once for them.
#[derive(Clone, Copy, Debug, Default)]
pub enum Hashing {
    #[default]
    Good,
    Constant,
    /// An integer is its own hash.
    Identity,
    /// There are 61 hashes, all in the top byte.
    Poor,
}

impl Hashing {
    pub const ALL: [Hashing; 4] = [
        Hashing::Good,
        Hashing::Constant,
        Hashing::Identity,
        Hashing::Poor,
    ];
}

pub struct State(Hashing, DefaultHasher, u64);

impl BuildHasher for Hashing {
    type Hasher = State;

    fn build_hasher(&self) -> State {
        State(*self, DefaultHasher::new(), 0)
    }
}

impl Hasher for State {
    fn write(&mut self, bytes: &[u8]) {
        self.1.write(bytes);
    }

    fn write_u64(&mut self, word: u64) {
        self.1.write_u64(word);
        self.2 = word;
    }

    fn finish(&self) -> u64 {
        match self.0 {
            Hashing::Good => self.1.finish(),
            Hashing::Constant => 0,
            Hashing::Identity => self.2,
            Hashing::Poor => (self.1.finish() % 61) << 56,
        }
    }
}
