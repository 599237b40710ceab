//! Key types, and the streams of keys that workloads run through.

use std::cmp::Ordering;
use std::hash::Hash;

pub trait Key: Clone + Ord + Hash + Send + Sync + 'static {
    const NAME: &str;
    /// The key for a number. Keys rise with their numbers, but for `Reversed` and `Url`.
    fn of(number: u64) -> Self;
}

impl Key for u64 {
    const NAME: &str = "u64";
    fn of(number: u64) -> u64 {
        number
    }
}

impl Key for String {
    const NAME: &str = "String";
    fn of(number: u64) -> String {
        format!("user:{number:016x}").as_str().into()
    }
}

impl Key for (u32, u64) {
    const NAME: &str = "tuple";
    fn of(number: u64) -> Self {
        ((number >> 54) as u32, number)
    }
}

/// A newtype with an order of its own.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Reversed(u64);

impl Ord for Reversed {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for Reversed {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Key for Reversed {
    const NAME: &str = "newtype";
    fn of(number: u64) -> Self {
        Reversed(number)
    }
}

/// A URL of about 90 bytes, with long common runs between the parts that differ.
pub type Url = Box<str>;

impl Key for Url {
    const NAME: &str = "URL";
    fn of(number: u64) -> Url {
        let (shop, aisle) = (number % 4, number / 4 % 50);
        format!("https://shop{shop}.example.com/catalogue/departments/{aisle:02}/products/by-identifier/{number:016x}").into()
    }
}

/// A one-to-one scattering of numbers.
pub fn scatter(number: u64) -> u64 {
    let mixed = number.wrapping_add(1).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ mixed >> 29).wrapping_mul(0x94d0_49bb_1331_11eb)
}

/// The first `count` keys, in no order.
pub fn scattered<K: Key>(count: usize) -> Vec<K> {
    (0..count as u64)
        .map(|number| K::of(scatter(number)))
        .collect()
}

pub fn rising<K: Key>(count: usize) -> Vec<K> {
    (0..count as u64).map(K::of).collect()
}

/// Long enough that a branch predictor cannot learn it, and that most keys occur.
fn stream<K: Key>(span: usize, mut draw: impl FnMut(&mut fastrand::Rng) -> u64) -> Vec<K> {
    let mut random = fastrand::Rng::with_seed(span as u64);
    (0..(2 * span).max(1 << 17).next_multiple_of(1024))
        .map(|_| K::of(scatter(draw(&mut random))))
        .collect()
}

/// Draws evenly from the first `span` keys.
pub fn uniform<K: Key>(span: usize) -> Vec<K> {
    stream(span, |random| random.u64(..span as u64))
}

/// Draws the key of rank r with a chance of about 1/r: Zipf's law.
pub fn skewed<K: Key>(span: usize) -> Vec<K> {
    stream(span, |random| {
        (span as f64 + 1.0).powf(random.f64()) as u64 - 1
    })
}
