//! Every map behind one pair of traits, for the code that checks them: the suites, `flowkeep stress`,
//! the tests and the fuzzers. **This module is not part of the stable API.**
//!
//! Each call does what the map's call of that name does. One that the map lacks panics, and
//! [`AnyMap::ORDER`] says which those are.

use std::fmt::Debug;
use std::hash::{BuildHasher, Hash};
use std::ops::{Bound, Deref};

use crate::hash_map::TryReserveError;
pub use crate::sync::End;
use crate::sync::Mode;
use crate::{
    Change, Comparable, Equivalent, HashMap, ListMap, Occupied, Op, TreeMap, hash_map, list_map,
    tree_map,
};

/// A pair of bounds on keys.
pub type Bounds<'k, K> = (Bound<&'k K>, Bound<&'k K>);
/// A closure that the map asks whether to keep or take an entry.
pub type Ask<'f, K, V> = &'f mut dyn FnMut(&K, &V) -> bool;
/// A scan. Only a map with [`Order::BothWays`] can run it backwards.
pub type Entries<'p, K, V> = Box<dyn DoubleEndedIterator<Item = (&'p K, &'p V)> + 'p>;

/// A scan that gives clones, and can `seek`.
#[allow(missing_docs)]
pub trait Cursor<K, V>: DoubleEndedIterator<Item = (K, V)> {
    fn seek(&mut self, from: Bound<K>);
}

/// Which ordered calls a map has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// None. It has `get_many`, `reserve` and `shrink_to_fit` instead.
    Hashed,
    /// Ranges, and the calls on [`End::Front`].
    Forwards,
    /// Those, and the calls on [`End::Back`].
    BothWays,
}

#[allow(missing_docs)]
pub trait AnyMap {
    type Key;
    type Value;
    const ORDER: Order;

    fn pin(&self) -> impl AnyPin<Self::Key, Self::Value>;
    fn pin_owned(&self) -> impl AnyPin<Self::Key, Self::Value>;
    fn get(&self, key: &Self::Key) -> Option<impl Deref<Target = Self::Value>>;
    fn insert(&self, key: Self::Key, value: Self::Value) -> bool;
    fn remove(&self, key: &Self::Key) -> bool;
    fn remove_cloned(&self, key: &Self::Key) -> Option<Self::Value>
    where
        Self::Value: Clone;
    fn iter_cloned(&self) -> impl Iterator<Item = (Self::Key, Self::Value)>
    where
        Self::Value: Clone;
    fn get_mut(&mut self, key: &Self::Key) -> Option<&mut Self::Value>;
    fn iter_mut(&mut self) -> hash_map::IterMut<'_, Self::Key, Self::Value>;
    fn take(&mut self, key: &Self::Key) -> Option<(Self::Key, Self::Value)>;
    fn drain(&mut self) -> hash_map::Drain<'_, Self::Key, Self::Value>;
    fn len(&self) -> usize;
    fn is_empty(&self) -> bool;
    fn retain(&self, ask: Ask<'_, Self::Key, Self::Value>);
    fn clear(&self);
    fn reclaim(&self) -> usize;
    /// In a model, does to the running thread what its exit does to a real one.
    #[cfg(feature = "cli")]
    fn exit_thread(&self);
    fn contains_key(&self, key: &Self::Key) -> bool;
    fn get_cloned(&self, key: &Self::Key) -> Option<Self::Value>
    where
        Self::Value: Clone;
    fn extend(&self, pairs: &mut dyn Iterator<Item = (Self::Key, Self::Value)>);
    #[cfg(feature = "audit")]
    fn audit(&mut self) -> Result<crate::Summary, crate::Violation>;

    fn range_cloned(
        &self,
        _bounds: Bounds<'_, Self::Key>,
    ) -> Box<dyn Cursor<Self::Key, Self::Value> + '_>
    where
        Self::Value: Clone,
    {
        lacks("range_cloned")
    }
    fn reserve(&self, _additional: usize) {
        lacks("reserve")
    }
    fn try_reserve(&self, _additional: usize) -> Result<(), TryReserveError> {
        lacks("try_reserve")
    }
    fn capacity(&self) -> usize {
        lacks("capacity")
    }
    fn shrink_to_fit(&self) {
        lacks("shrink_to_fit")
    }
}

#[allow(missing_docs)]
pub trait AnyPin<K, V> {
    fn len(&self) -> usize;
    fn is_empty(&self) -> bool;
    fn repin(&mut self);
    fn get(&self, key: &K) -> Option<&V>;
    fn get_key_value(&self, key: &K) -> Option<(&K, &V)>;
    fn contains_key(&self, key: &K) -> bool;
    fn insert(&self, key: K, value: V) -> Option<&V>;
    fn try_insert(&self, key: K, value: V) -> Result<&V, Occupied<'_, V>>;
    fn insert_if(&self, key: K, value: V, f: &mut dyn FnMut(Option<&V>) -> bool) -> Result<&V, V>;
    fn get_or_insert_with(&self, key: K, make: &mut dyn FnMut() -> V) -> &V;
    fn get_or_insert_ref(&self, key: &K, make: &mut dyn FnMut() -> V) -> &V;
    fn update(&self, key: &K, f: &mut dyn FnMut(&V) -> V) -> Option<&V>;
    fn compute(&self, key: K, f: &mut dyn FnMut(Option<&V>) -> Op<V>) -> Change<'_, V>;
    fn remove(&self, key: &K) -> Option<&V>;
    fn remove_if(&self, key: &K, ask: Ask<'_, K, V>) -> Option<&V>;
    fn retain(&self, ask: Ask<'_, K, V>);
    fn clear(&self);
    fn iter(&self) -> Entries<'_, K, V>;

    // These are not in a `dyn AnyPin`, whose users need not compile them.
    fn get_or_insert(&self, key: K, value: V) -> &V
    where
        Self: Sized;
    fn update_or_insert(&self, key: K, f: &mut dyn FnMut(&V) -> V, value: V) -> &V
    where
        Self: Sized;
    fn remove_entry(&self, key: &K) -> Option<(&K, &V)>
    where
        Self: Sized;
    fn keys(&self) -> Vec<&K>
    where
        Self: Sized;
    fn values(&self) -> Vec<&V>
    where
        Self: Sized;

    fn get_many(&self, _keys: &[&K]) -> Vec<Option<&V>> {
        lacks("get_many")
    }
    fn range<'p>(&'p self, _bounds: Bounds<'p, K>) -> Entries<'p, K, V> {
        lacks("range")
    }
    /// `range_by`, with bounds of a type that the map knows nothing of.
    fn range_by<'p>(&'p self, _bounds: Bounds<'p, K>) -> Entries<'p, K, V> {
        lacks("range_by")
    }
    /// `lower_bound_by` or `upper_bound_by`, with such a bound.
    fn nearest_by(&self, _end: End, _bound: Bound<&K>) -> Option<(&K, &V)> {
        lacks("ends")
    }
    fn remove_range(&self, _bounds: Bounds<'_, K>) -> usize {
        lacks("remove_range")
    }
    /// `first` or `last`; or, given a bound, `lower_bound` or `upper_bound`.
    fn nearest(&self, _end: End, _bound: Option<Bound<&K>>) -> Option<(&K, &V)> {
        lacks("ends")
    }
    /// `pop_first` or `pop_last`; or, given a closure, `pop_first_if` or `pop_last_if`.
    fn pop(&self, _end: End, _ask: Option<Ask<'_, K, V>>) -> Option<(&K, &V)> {
        lacks("pops")
    }
    fn drain(&self) -> usize {
        lacks("drain")
    }
}

fn lacks(what: &str) -> ! {
    panic!("this map has no {what}")
}

/// A scan that cannot run backwards.
struct Forwards<I>(I);

impl<I: Iterator> Iterator for Forwards<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.0.next()
    }
}

impl<I: Iterator> DoubleEndedIterator for Forwards<I> {
    fn next_back(&mut self) -> Option<I::Item> {
        lacks("backward scans")
    }
}

impl<K: Ord + Clone, V: Clone, M: Mode> Cursor<K, V> for tree_map::RangeCloned<'_, K, V, M> {
    fn seek(&mut self, from: Bound<K>) {
        Self::seek(self, from);
    }
}

impl<K: Ord + Clone, V: Clone, M: Mode> Cursor<K, V>
    for Forwards<list_map::RangeCloned<'_, K, V, M>>
{
    fn seek(&mut self, from: Bound<K>) {
        self.0.seek(from);
    }
}

/// A bound that compares with keys, and is not a borrowed key.
struct Opaque<'k, K>(&'k K);

impl<K: Ord> Equivalent<K> for Opaque<'_, K> {
    fn equivalent(&self, key: &K) -> bool {
        self.0 == key
    }
}

impl<K: Ord> Comparable<K> for Opaque<'_, K> {
    fn compare(&self, key: &K) -> std::cmp::Ordering {
        self.0.cmp(key)
    }
}

/// Writes methods that hand their arguments to the type's own methods of the same names.
macro_rules! forward {
    ($(mut $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)+) => {$(
        fn $name(&mut self $(, $argument: $type)*) -> $result {
            Self::$name(self $(, $argument)*)
        }
    )+};
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self $(, $argument: $type)*) -> $result {
            Self::$name(self $(, $argument)*)
        }
    )*};
}

/// The part of [`AnyMap`] that every map has.
macro_rules! map_calls {
    () => {
        type Key = K;
        type Value = V;

        forward! {
            pin() -> impl AnyPin<K, V>;
            pin_owned() -> impl AnyPin<K, V>;
            len() -> usize;
            is_empty() -> bool;
            retain(ask: Ask<'_, K, V>) -> ();
            clear() -> ();
            reclaim() -> usize;
            contains_key(key: &K) -> bool;
            get(key: &K) -> Option<impl Deref<Target = V>>;
            insert(key: K, value: V) -> bool;
            remove(key: &K) -> bool;
        }
        forward! {
            mut get_mut(key: &K) -> Option<&mut V>;
            mut iter_mut() -> hash_map::IterMut<'_, K, V>;
            mut take(key: &K) -> Option<(K, V)>;
            mut drain() -> hash_map::Drain<'_, K, V>;
        }

        fn remove_cloned(&self, key: &K) -> Option<V>
        where
            V: Clone,
        {
            Self::remove_cloned(self, key)
        }

        fn iter_cloned(&self) -> impl Iterator<Item = (K, V)>
        where
            V: Clone,
        {
            Self::iter_cloned(self)
        }

        fn get_cloned(&self, key: &K) -> Option<V>
        where
            V: Clone,
        {
            Self::get_cloned(self, key)
        }

        #[cfg(feature = "cli")]
        fn exit_thread(&self) {
            Self::exit_thread(self);
        }

        fn extend(&self, pairs: &mut dyn Iterator<Item = (K, V)>) {
            Extend::extend(&mut &*self, pairs);
        }

        #[cfg(feature = "audit")]
        fn audit(&mut self) -> Result<crate::Summary, crate::Violation> {
            Self::audit(self)
        }
    };
}

/// The part of [`AnyPin`] that every map has.
macro_rules! pin_calls {
    () => {
        forward! {
            len() -> usize;
            is_empty() -> bool;
            get_or_insert(key: K, value: V) -> &V;
            update_or_insert(key: K, f: &mut dyn FnMut(&V) -> V, value: V) -> &V;
            remove_entry(key: &K) -> Option<(&K, &V)>;
            get(key: &K) -> Option<&V>;
            get_key_value(key: &K) -> Option<(&K, &V)>;
            contains_key(key: &K) -> bool;
            insert(key: K, value: V) -> Option<&V>;
            try_insert(key: K, value: V) -> Result<&V, Occupied<'_, V>>;
            insert_if(key: K, value: V, f: &mut dyn FnMut(Option<&V>) -> bool) -> Result<&V, V>;
            get_or_insert_with(key: K, make: &mut dyn FnMut() -> V) -> &V;
            get_or_insert_ref(key: &K, make: &mut dyn FnMut() -> V) -> &V;
            update(key: &K, f: &mut dyn FnMut(&V) -> V) -> Option<&V>;
            compute(key: K, f: &mut dyn FnMut(Option<&V>) -> Op<V>) -> Change<'_, V>;
            remove(key: &K) -> Option<&V>;
            remove_if(key: &K, ask: Ask<'_, K, V>) -> Option<&V>;
            retain(ask: Ask<'_, K, V>) -> ();
            clear() -> ();
        }

        fn repin(&mut self) {
            Self::repin(self);
        }

        fn keys(&self) -> Vec<&K> {
            Self::keys(self).collect()
        }

        fn values(&self) -> Vec<&V> {
            Self::values(self).collect()
        }
    };
}

impl<K: Hash + Eq + Clone + Debug, V, S: BuildHasher, M: Mode> AnyMap for HashMap<K, V, S, M> {
    const ORDER: Order = Order::Hashed;

    map_calls!();
    forward! {
        reserve(additional: usize) -> ();
        try_reserve(additional: usize) -> Result<(), TryReserveError>;
        capacity() -> usize;
        shrink_to_fit() -> ();
    }
}

impl<K: Ord + Clone + Debug, V, M: Mode> AnyMap for ListMap<K, V, M> {
    const ORDER: Order = Order::Forwards;

    map_calls!();

    fn range_cloned(&self, bounds: Bounds<'_, K>) -> Box<dyn Cursor<K, V> + '_>
    where
        V: Clone,
    {
        Box::new(Forwards(Self::range_cloned(self, bounds)))
    }
}

impl<K: Ord + Clone + Debug, V, M: Mode> AnyMap for TreeMap<K, V, M> {
    const ORDER: Order = Order::BothWays;

    map_calls!();

    fn range_cloned(&self, bounds: Bounds<'_, K>) -> Box<dyn Cursor<K, V> + '_>
    where
        V: Clone,
    {
        Box::new(Self::range_cloned(self, bounds))
    }
}

/// Writes [`AnyPin`] for each map's pin of this name.
macro_rules! pins {
    ($Pinned:ident) => {
        impl<K: Hash + Eq + Clone, V, S: BuildHasher, M: Mode> AnyPin<K, V>
            for hash_map::$Pinned<'_, K, V, S, M>
        {
            pin_calls!();

            fn iter(&self) -> Entries<'_, K, V> {
                Box::new(Forwards(Self::iter(self)))
            }

            fn get_many(&self, keys: &[&K]) -> Vec<Option<&V>> {
                Self::get_many(self, keys.iter().copied()).collect()
            }
        }

        impl<K: Ord + Clone, V, M: Mode> AnyPin<K, V> for list_map::$Pinned<'_, K, V, M> {
            pin_calls!();
            forward! {
                drain() -> usize;
            }

            fn iter(&self) -> Entries<'_, K, V> {
                Box::new(Forwards(Self::iter(self)))
            }

            fn range<'p>(&'p self, bounds: Bounds<'p, K>) -> Entries<'p, K, V> {
                Box::new(Forwards(Self::range::<K, _>(self, bounds)))
            }

            fn range_by<'p>(&'p self, (start, end): Bounds<'p, K>) -> Entries<'p, K, V> {
                let entries = Self::range_by(self, (start.map(Opaque), end.map(Opaque)));
                Box::new(Forwards(entries))
            }

            fn nearest_by(&self, end: End, bound: Bound<&K>) -> Option<(&K, &V)> {
                match end {
                    End::Front => self.lower_bound_by(bound.map(Opaque).as_ref()),
                    End::Back => lacks("back end"),
                }
            }

            fn remove_range(&self, bounds: Bounds<'_, K>) -> usize {
                Self::remove_range::<K, _>(self, bounds)
            }

            fn nearest(&self, end: End, bound: Option<Bound<&K>>) -> Option<(&K, &V)> {
                match (end, bound) {
                    (End::Front, None) => self.first(),
                    (End::Front, Some(bound)) => self.lower_bound(bound),
                    (End::Back, _) => lacks("back end"),
                }
            }

            fn pop(&self, end: End, ask: Option<Ask<'_, K, V>>) -> Option<(&K, &V)> {
                match (end, ask) {
                    (End::Front, None) => self.pop_first(),
                    (End::Front, Some(ask)) => self.pop_first_if(ask),
                    (End::Back, _) => lacks("back end"),
                }
            }
        }

        impl<K: Ord + Clone, V, M: Mode> AnyPin<K, V> for tree_map::$Pinned<'_, K, V, M> {
            pin_calls!();

            fn iter(&self) -> Entries<'_, K, V> {
                Box::new(Self::iter(self))
            }

            fn range<'p>(&'p self, bounds: Bounds<'p, K>) -> Entries<'p, K, V> {
                Box::new(Self::range::<K, _>(self, bounds))
            }

            fn range_by<'p>(&'p self, (start, end): Bounds<'p, K>) -> Entries<'p, K, V> {
                let entries = Self::range_by(self, (start.map(Opaque), end.map(Opaque)));
                Box::new(entries)
            }

            fn nearest_by(&self, end: End, bound: Bound<&K>) -> Option<(&K, &V)> {
                match end {
                    End::Front => self.lower_bound_by(bound.map(Opaque).as_ref()),
                    End::Back => self.upper_bound_by(bound.map(Opaque).as_ref()),
                }
            }

            fn remove_range(&self, bounds: Bounds<'_, K>) -> usize {
                Self::remove_range::<K, _>(self, bounds)
            }

            fn nearest(&self, end: End, bound: Option<Bound<&K>>) -> Option<(&K, &V)> {
                match (end, bound) {
                    (End::Front, None) => self.first(),
                    (End::Front, Some(bound)) => self.lower_bound(bound),
                    (End::Back, None) => self.last(),
                    (End::Back, Some(bound)) => self.upper_bound(bound),
                }
            }

            fn pop(&self, end: End, ask: Option<Ask<'_, K, V>>) -> Option<(&K, &V)> {
                match (end, ask) {
                    (End::Front, None) => self.pop_first(),
                    (End::Front, Some(ask)) => self.pop_first_if(ask),
                    (End::Back, None) => self.pop_last(),
                    (End::Back, Some(ask)) => self.pop_last_if(ask),
                }
            }
        }
    };
}

pins!(Pinned);
pins!(OwnedPinned);
