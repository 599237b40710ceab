//! A scenario's numbers as keys: the types that take the tree's search paths, and the hash.

use std::fmt::Debug;
use std::hash::{BuildHasherDefault, Hasher};

/// A type whose keys stand for numbers, in the same order.
pub(super) trait Key: Ord + Clone + Debug + 'static {
    fn of(number: u32) -> Self;
    fn number(&self) -> u32;
}

impl Key for u32 {
    fn of(number: u32) -> u32 {
        number
    }

    fn number(&self) -> u32 {
        *self
    }
}

/// The greatest number is the greatest key, whose digest a node must tell from an unused one.
impl Key for u64 {
    fn of(number: u32) -> u64 {
        match number {
            u32::MAX => u64::MAX,
            _ => number.into(),
        }
    }

    fn number(&self) -> u32 {
        *self as u32
    }
}

/// Keys that differ only after a prefix longer than any digest. Those from 100 on are too long for the
/// hash map to copy.
pub(super) fn long_key(number: u32) -> String {
    format!("a/long/shared/prefix/{}", String::of(number))
}

impl Key for String {
    fn of(number: u32) -> String {
        // A letter for the count of digits keeps 10 after 9.
        let digits = number.to_string();
        let length = char::from(b'a' + digits.len() as u8 - 1);
        format!("{length}{digits}")
    }

    fn number(&self) -> u32 {
        let digits = self.trim_start_matches(|c: char| !c.is_ascii_digit());
        digits
            .parse()
            .expect("the map returns the keys that it was given")
    }
}

/// Small and plain, but no integer.
impl Key for (u16, u16) {
    fn of(number: u32) -> (u16, u16) {
        ((number >> 16) as u16, number as u16)
    }

    fn number(&self) -> u32 {
        u32::from(self.0) << 16 | u32::from(self.1)
    }
}

/// A pair that the tree compares as one number. Neighbours differ in either half.
impl Key for (u32, u64) {
    fn of(number: u32) -> (u32, u64) {
        (number >> 1, u64::from(number & 1) << 63)
    }

    fn number(&self) -> u32 {
        self.0 << 1 | (self.1 >> 63) as u32
    }
}

/// A key of which the tree knows nothing but `Ord` and `Clone`.
impl Key for Box<u32> {
    fn of(number: u32) -> Box<u32> {
        Box::new(number)
    }

    fn number(&self) -> u32 {
        **self
    }
}

pub(super) type Placed = BuildHasherDefault<PlacingHasher>;

/// A hash that lets a scenario say where its keys go.
///
/// The last two decimal digits of a key are its tag and, bit-reversed, its bucket: the first
/// growth parts odd keys from even ones. So 1 and 101 share a bucket and a tag, while 1 and 1001
/// have equal hashes.
#[derive(Default)]
pub(super) struct PlacingHasher(u64);

impl Hasher for PlacingHasher {
    /// A string is hashed as the number that it ends in.
    fn write(&mut self, text: &[u8]) {
        let digits = text.iter().filter(|byte| byte.is_ascii_digit());
        self.write_u32(digits.fold(0, |number, digit| 10 * number + u32::from(digit - b'0')));
    }

    /// The mark that follows a string.
    fn write_u8(&mut self, _: u8) {}

    fn write_u32(&mut self, key: u32) {
        let (place, hundreds) = (u64::from(key % 100), u64::from(key / 100 % 10));
        self.0 = place.reverse_bits() | hundreds << 32 | place;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
