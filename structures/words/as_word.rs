//! The types that fit in a word.

use std::num::NonZero;

/// A type that fits in 64 bits, and so can be a key or a value of a
/// [`WordHashMap`](crate::WordHashMap) or a [`WordTreeMap`](crate::WordTreeMap).
///
/// A map keeps only the words. It tells keys and values apart by their words, sorts keys by them,
/// and calls `from_word` only on what `to_word` gave. So equal keys must have equal words, and a
/// tree's keys must have the order of theirs. If they do not, the map still does no harm.
///
/// ```
/// use flowkeep::{AsWord, WordHashMap};
///
/// #[derive(Clone, Copy, Debug, PartialEq, Eq)]
/// struct UserId(u32);
///
/// impl AsWord for UserId {
///     fn to_word(self) -> u64 {
///         self.0.to_word()
///     }
///     fn from_word(word: u64) -> Self {
///         UserId(u32::from_word(word))
///     }
/// }
///
/// let managers = WordHashMap::from([(UserId(7), UserId(1))]);
/// assert_eq!(managers.get(UserId(7)), Some(UserId(1)));
/// ```
///
/// Every implementation here keeps the order. For floats that is the order of `total_cmp`, so `0.0`
/// and `-0.0` differ, and a NaN equals itself.
pub trait AsWord: Copy {
    /// The word that stands for this value.
    fn to_word(self) -> u64;

    /// The value that has this word. It may panic if no value has.
    fn from_word(word: u64) -> Self;
}

/// The values that `fetch_add` can add: the integers of up to 64 bits. This trait is sealed.
pub trait WordInteger: AsWord + sealed::Adds {}

pub(super) mod sealed {
    pub trait Adds {
        const ZERO: Self;
        fn plus(self, more: Self) -> Self;
    }
}

const SIGN: u64 = 1 << 63;

macro_rules! as_word {
    ($type:ty, |$value:ident| $to:expr, |$word:ident| $from:expr) => {
        impl AsWord for $type {
            #[inline(always)]
            fn to_word(self) -> u64 {
                let $value = self;
                $to
            }

            #[inline(always)]
            fn from_word($word: u64) -> Self {
                $from
            }
        }
    };
}

macro_rules! integers {
    ($flip:expr, $($type:ty),*) => {$(
        as_word!($type, |value| value as u64 ^ $flip, |word| (word ^ $flip) as $type);
        as_word!(
            NonZero<$type>,
            |value| value.get().to_word(),
            |word| NonZero::new(<$type>::from_word(word)).expect("the word stands for zero")
        );

        impl WordInteger for $type {}

        impl sealed::Adds for $type {
            const ZERO: Self = 0;

            #[inline(always)]
            fn plus(self, more: Self) -> Self {
                self.wrapping_add(more)
            }
        }
    )*};
}

integers!(0, u8, u16, u32, u64, usize);
integers!(SIGN, i8, i16, i32, i64, isize);

/// A negative float's other bits are flipped, which makes the bits rise as a signed integer.
macro_rules! floats {
    ($($float:ty: $signed:ty),*) => {$(
        as_word!(
            $float,
            |value| {
                let bits = value.to_bits().cast_signed();
                (if bits < 0 { bits ^ <$signed>::MAX } else { bits }).to_word()
            },
            |word| {
                let bits = <$signed>::from_word(word);
                <$float>::from_bits((if bits < 0 { bits ^ <$signed>::MAX } else { bits }).cast_unsigned())
            }
        );
    )*};
}

floats!(f32: i32, f64: i64);

as_word!((), |_value| 0, |_word| ());
as_word!(bool, |value| value.into(), |word| word != 0);
as_word!(char, |value| value.into(), |word| {
    char::from_u32(word as u32).expect("the word stands for no `char`")
});
as_word!(
    (u32, u32),
    |value| u64::from(value.0) << 32 | u64::from(value.1),
    |word| ((word >> 32) as u32, word as u32)
);
