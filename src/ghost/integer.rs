//! A key of a primitive integer type, which the auditor holds in place.
//!
//! Any other key is behind a counted pointer, so each copy or comparison may miss the cache.

use std::fmt;

/// `value` as a `To`, if that is its type.
///
/// # Safety
///
/// One of the two types has no lifetimes.
#[inline(always)]
unsafe fn cast<From, To>(value: &From) -> Option<&To> {
    // SAFETY: the two types differ at most in their lifetimes, and an integer has no lifetimes.
    (typeid::of::<From>() == typeid::of::<To>())
        .then(|| unsafe { &*std::ptr::from_ref(value).cast::<To>() })
}

macro_rules! integers {
    ($($Variant:ident($type:ty)),+) => {
        #[derive(Clone, Copy)]
        pub(super) enum Integer {
            $($Variant($type)),+
        }

        impl Integer {
            #[inline(always)]
            pub fn of<K>(key: &K) -> Option<Integer> {
                // SAFETY: an integer has no lifetimes.
                None$(.or(unsafe { cast(key) }.copied().map(Integer::$Variant)))+
            }

            #[inline(always)]
            pub fn get<K>(&self) -> Option<&K> {
                match self {
                    // SAFETY: an integer has no lifetimes.
                    $(Integer::$Variant(value) => unsafe { cast(value) },)+
                }
            }

            /// A different bit for each type.
            #[inline(always)]
            pub fn type_bit(&self) -> u8 {
                enum Type {
                    $($Variant),+
                }
                match self {
                    $(Integer::$Variant(_) => 1 << Type::$Variant as u8,)+
                }
            }

            /// `None` if the types differ.
            #[inline(always)]
            pub fn compare(&self, other: &Integer) -> Option<std::cmp::Ordering> {
                match (self, other) {
                    $((Integer::$Variant(a), Integer::$Variant(b)) => Some(a.cmp(b)),)+
                    _ => None,
                }
            }
        }

        impl fmt::Debug for Integer {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Integer::$Variant(value) => value.fmt(f),)+
                }
            }
        }
    };
}

integers!(
    U32(u32),
    U64(u64),
    Usize(usize),
    I32(i32),
    I64(i64),
    Isize(isize)
);
