//! The calls on a whole map, which the threads of `stress` do not make.

use std::hash::{BuildHasher, RandomState};
use std::ops::Bound;

use flowkeep::model::maps::Structure;
use flowkeep::{HashMap, ListMap, LockMap, Plain, TreeMap, WordHashMap, WordTreeMap};

use super::super::adapted::Adapted;
use super::super::data::{Bulky, Data, Numbers};
use super::super::locked::Locked;
use super::super::target::Target;

pub type Pairs = Vec<(u64, u64)>;

/// A call that a map lacks gives `None`.
pub trait Whole: Target + std::any::Any {
    fn copy(&self) -> Box<dyn Whole>;
    /// `other` is a map of the same type.
    fn equals(&self, other: &dyn Whole) -> bool;
    fn is_empty(&self) -> bool;
    fn reclaim(&self) -> usize;
    fn retain(&self, keep: &dyn Fn(u64) -> bool);
    fn into_pairs(self: Box<Self>) -> Pairs;

    /// What a pin's `len` and `is_empty` say.
    fn pinned_len(&self) -> Option<(usize, bool)> {
        None
    }
    /// By the scan that gives clones.
    fn cloned(&self) -> Option<Pairs> {
        None
    }
    /// What such a scan from `start` gives once it has taken a step and sought `from`.
    fn sought(&self, _start: Bound<u64>, _from: Bound<u64>) -> Option<Pairs> {
        None
    }
    /// Whether it hashes as a `BTreeMap` of these pairs does.
    fn hashes_as(&self, _pairs: &std::collections::BTreeMap<u64, u64>) -> Option<bool> {
        None
    }
    /// How many pairs a scan gives if it takes `len` from its back, and then the rest from its front.
    fn back_then_front(&self) -> Option<usize> {
        None
    }
    /// Whether `from_sorted` makes a map of this type from these pairs.
    fn takes_as_sorted(&self, _pairs: &[(u64, u64)]) -> Option<bool> {
        None
    }
    fn get_many(&self, _keys: &[u64]) -> Option<Vec<Option<u64>>> {
        None
    }
    fn capacity(&self) -> Option<usize> {
        None
    }
    /// By `try_reserve`.
    fn reserve(&self, _additional: usize) -> Option<bool> {
        None
    }
}

/// A map that is collected from these pairs.
pub fn collect(structure: Structure, pairs: &[(u64, u64)]) -> Box<dyn Whole> {
    let pairs = pairs.iter().copied();
    match structure {
        Structure::List => {
            let pairs = pairs.map(|(key, value)| (key, Bulky.value(value)));
            Box::new(Adapted(ListMap::from_iter(pairs), Bulky))
        }
        Structure::Hash => Box::new(Adapted(HashMap::<_, _>::from_iter(pairs), Numbers)),
        Structure::Tree => Box::new(Adapted(TreeMap::from_iter(pairs), Numbers)),
        Structure::Lock => Box::new(Locked(LockMap::from_iter(pairs), Numbers)),
        Structure::WordHash => Box::new(WordHashMap::from_iter(pairs)),
        Structure::WordTree => Box::new(WordTreeMap::from_iter(pairs)),
    }
}

fn numbers<D: Data>(pairs: impl IntoIterator<Item = (D::Key, D::Value)>) -> Pairs {
    Vec::from_iter((pairs.into_iter()).map(|(key, value)| (D::number(&key), D::read(&value))))
}

fn back_then_front(mut scan: impl DoubleEndedIterator, len: usize) -> usize {
    scan.by_ref().rev().take(len).count() + scan.count()
}

/// Writes [`Whole`] for a type that is a map, or has one in its field `$field` and is made by `$wrap`.
macro_rules! whole {
    (@map $it:ident [$($field:tt)?]) => {
        (*$it)$(.$field)?
    };
    (@clones $D:ident $field:tt) => {
        fn cloned(&self) -> Option<Pairs> {
            Some(numbers::<$D>(whole!(@map self $field).iter_cloned()))
        }
    };
    (@pins $D:ident $field:tt) => {
        fn pinned_len(&self) -> Option<(usize, bool)> {
            let pinned = whole!(@map self $field).pin();
            Some((pinned.len(), pinned.is_empty()))
        }
    };
    (@seeks $D:ident $field:tt) => {
        fn sought(&self, start: Bound<u64>, from: Bound<u64>) -> Option<Pairs> {
            let mut scan = whole!(@map self $field).range_cloned((start, Bound::Unbounded));
            scan.next();
            scan.seek(from);
            Some(numbers::<$D>(scan))
        }
    };
    (@hashes $D:ident $field:tt) => {
        fn hashes_as(&self, pairs: &std::collections::BTreeMap<u64, u64>) -> Option<bool> {
            let hasher = RandomState::new();
            Some(hasher.hash_one(&whole!(@map self $field)) == hasher.hash_one(pairs))
        }
    };
    (@table $D:ident $field:tt) => {
        fn capacity(&self) -> Option<usize> {
            Some(whole!(@map self $field).capacity())
        }

        fn reserve(&self, additional: usize) -> Option<bool> {
            Some(whole!(@map self $field).try_reserve(additional).is_ok())
        }
    };
    ($Type:ty, $D:ident, $field:tt $($wrap:ident)?, has: [$($part:ident),*], { $($own:tt)* }) => {
        impl Whole for $Type {
            $($own)*
            $(whole!(@$part $D $field);)*

            fn copy(&self) -> Box<dyn Whole> {
                let map = whole!(@map self $field).clone();
                $(let map = $wrap(map, $D);)?
                Box::new(map)
            }

            fn equals(&self, other: &dyn Whole) -> bool {
                let other: &Self = (other as &dyn std::any::Any).downcast_ref().expect("it is of this type");
                whole!(@map self $field) == whole!(@map other $field)
            }

            fn is_empty(&self) -> bool {
                whole!(@map self $field).is_empty()
            }

            fn reclaim(&self) -> usize {
                whole!(@map self $field).reclaim()
            }

            fn retain(&self, keep: &dyn Fn(u64) -> bool) {
                whole!(@map self $field).retain(|key, _| keep(*std::borrow::Borrow::<u64>::borrow(&key)));
            }

            fn into_pairs(self: Box<Self>) -> Pairs {
                numbers::<$D>(whole!(@map self $field))
            }
        }
    };
}

whole!(Adapted<ListMap<u64, <Bulky as Data>::Value>, Bulky>, Bulky, [0] Adapted, has: [pins, clones, seeks], {});
whole!(Adapted<TreeMap<u64, u64>, Numbers>, Numbers, [0] Adapted, has: [pins, clones, seeks, hashes], {
    fn back_then_front(&self) -> Option<usize> {
        Some(back_then_front(self.0.pin().iter(), self.0.len()))
    }

    fn takes_as_sorted(&self, pairs: &[(u64, u64)]) -> Option<bool> {
        Some(TreeMap::from_sorted(pairs.iter().copied()).is_ok())
    }
});
whole!(Locked<Numbers, Plain>, Numbers, [0] Locked, has: [table], {});
whole!(WordTreeMap<u64, u64>, Numbers, [], has: [hashes], {
    fn back_then_front(&self) -> Option<usize> {
        Some(back_then_front(self.iter(), WordTreeMap::len(self)))
    }
});
whole!(Adapted<HashMap<u64, u64>, Numbers>, Numbers, [0] Adapted, has: [pins, clones, table], {
    fn get_many(&self, keys: &[u64]) -> Option<Vec<Option<u64>>> {
        Some(self.0.pin().get_many(keys).map(|value| value.copied()).collect())
    }
});
whole!(WordHashMap<u64, u64>, Numbers, [], has: [table], {
    fn get_many(&self, keys: &[u64]) -> Option<Vec<Option<u64>>> {
        Some(WordHashMap::get_many(self, keys).collect())
    }
});
