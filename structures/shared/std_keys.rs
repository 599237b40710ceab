//! Recognising std's own types of key, although the maps' bounds name none.
//!
//! Every test here is on a constant, and the optimiser keeps just the one path that a key type takes.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

/// Returns `$result` from the calling function if `$key`, a reference to a `$From`, is one to a `$To`
/// but for lifetimes. In `$result` it has that type.
///
/// It needs `unsafe`: nothing that `$result` keeps may outlive the borrow of `$key`. As a function,
/// it would be compiled some fifty times for each type of key.
macro_rules! return_if {
    ($key:ident: $From:ty as $To:ty => $result:expr) => {
        if typeid::of::<$From>() == typeid::of::<$To>() {
            // The types are the same, so their references have one layout.
            let $key = *(&raw const $key as *const &$To);
            return $result;
        }
    };
}

macro_rules! recognise {
    ($is:ident, $view:ident -> $Out:ty, |$key:ident| $([$($type:ty),*] => $convert:expr),*) => {
        #[inline(always)]
        pub(crate) fn $is<Q: ?Sized>() -> bool {
            $($(typeid::of::<Q>() == typeid::of::<$type>())||*)||*
        }

        #[inline(always)]
        pub(crate) fn $view<Q: ?Sized>($key: &Q) -> Option<$Out> {
            // SAFETY: the result is a number, or borrows for no longer than the key does.
            unsafe { $($(return_if!($key: Q as $type => Some($convert));)*)* }
            None
        }
    };
}

recognise!(is_integer, integer -> u64, |key|
    [u64] => *key,
    [u8, u16, u32, char] => u64::from(*key),
    [usize] => *key as u64,
    [i64] => *key as u64 ^ 1 << 63,
    [i8, i16, i32, isize] => *key as i64 as u64 ^ 1 << 63
);

recognise!(is_bytes, bytes -> &[u8], |key|
    [str, &str, String, Box<str>, Arc<str>, Rc<str>, Cow<'_, str>] => key.as_bytes(),
    [[u8], &[u8], Vec<u8>, Box<[u8]>, Arc<[u8]>, Rc<[u8]>, Cow<'_, [u8]>] => AsRef::<[u8]>::as_ref(key)
);

/// A pair of integers, or one of 128 bits, as a number that orders keys of its type exactly.
#[inline(always)]
pub(crate) fn wide<K, Q: ?Sized>(key: &Q) -> Option<u128> {
    /// How far one half of a pair lies above the least value of its type.
    #[inline(always)]
    fn half(number: i128, least: i128) -> u128 {
        (number - least) as u128
    }
    #[inline]
    fn recognise<K>(key: &K) -> Option<u128> {
        macro_rules! pairs {
            ($($first:ty),*) => {$(pairs!($first: u32, u64, usize, i32, i64);)*};
            ($first:ty: $($second:ty),*) => {$(return_if!(key: K as ($first, $second) => {
                let first = half(key.0 as i128, <$first>::MIN as i128);
                Some(first << 64 | half(key.1 as i128, <$second>::MIN as i128))
            });)*};
        }
        // SAFETY: only a number is kept of the key.
        unsafe {
            pairs!(u32, u64, usize, i32, i64);
            return_if!(key: K as u128 => Some(*key));
            return_if!(key: K as i128 => Some(*key as u128 ^ 1 << 127));
        }
        None
    }
    // Most types fail this constant test, and `recognise` is then not even compiled for them.
    if const { matches!(size_of::<K>(), 8..=16) && !std::mem::needs_drop::<K>() }
        && !is_integer::<K>()
    {
        // SAFETY: only a number is kept of the key.
        unsafe { return_if!(key: Q as K => recognise(key)) }
    }
    None
}
