//! serde's traits, in the shapes of std's: a map is a map, and a set is a sequence.
//!
//! Some formats write a length first, and a writer may change the length during a scan. So the
//! scan's references are gathered before anything is written. A length that a document claims is
//! never believed: memory is taken only for what has been read.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::iter::from_fn;
use std::marker::PhantomData;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::sets::{hash as hash_set, tree as tree_set};
use super::word_hash::WordHashMap;
use super::word_tree::WordTreeMap;
use super::{AsWord, hash, list, tree};
use crate::sync::Mode;

/// Reads a map's entries into a `C`.
pub(super) struct Entries<C, K, V>(pub PhantomData<(C, K, V)>);

impl<'de, C, K, V> Visitor<'de> for Entries<C, K, V>
where
    C: FromIterator<(K, V)>,
    K: Deserialize<'de>,
    V: Deserialize<'de>,
{
    type Value = C;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<C, A::Error> {
        from_fn(|| entries.next_entry().transpose()).collect()
    }
}

/// Reads a sequence's elements into a `C`.
struct Elements<C, K>(PhantomData<(C, K)>);

impl<'de, C: FromIterator<K>, K: Deserialize<'de>> Visitor<'de> for Elements<C, K> {
    type Value = C;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<C, A::Error> {
        from_fn(|| elements.next_element().transpose()).collect()
    }
}

macro_rules! serde_traits {
    (
        $module:ident::$Name:ident<K $(, $V:ident)? $(; $S:ident)?>, key: [$($key:tt)*],
        $collect:ident, $deserialize:ident, $Visitor:ident
    ) => {
        impl<K: $($key)* + Serialize, $($V: Serialize,)? $($S: BuildHasher,)? M: Mode> Serialize
            for $module::Pinned<'_, K, $($V,)? $($S,)? M>
        {
            fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
                serializer.$collect(Vec::from_iter(self))
            }
        }

        impl<K: $($key)* + Serialize, $($V: Serialize,)? $($S: BuildHasher,)? M: Mode> Serialize
            for $module::$Name<K, $($V,)? $($S,)? M>
        {
            /// Writes what one scan finds, which is a valid document whatever other threads do.
            fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
                self.pin().serialize(serializer)
            }
        }

        impl<'de, K: $($key)* + Deserialize<'de>, $($V: Deserialize<'de>,)? $($S: BuildHasher + Default)?> Deserialize<'de>
            for $module::$Name<K, $($V,)? $($S)?>
        {
            /// Of equal keys, the last stays.
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.$deserialize($Visitor::<Self, K, $($V)?>(PhantomData))
            }
        }
    };
}

serde_traits!(hash::HashMap<K, V; S>, key: [Hash + Eq], collect_map, deserialize_map, Entries);
serde_traits!(tree::TreeMap<K, V>, key: [Ord + Clone], collect_map, deserialize_map, Entries);
serde_traits!(list::ListMap<K, V>, key: [Ord], collect_map, deserialize_map, Entries);
serde_traits!(hash_set::HashSet<K; S>, key: [Hash + Eq], collect_seq, deserialize_seq, Elements);
serde_traits!(tree_set::TreeSet<K>, key: [Ord + Clone], collect_seq, deserialize_seq, Elements);

macro_rules! word_traits {
    ($Map:ident, key: $Key:ident) => {
        impl<K: AsWord + $Key + Serialize, V: AsWord + Serialize, M: Mode> Serialize
            for $Map<K, V, M>
        {
            /// Writes what one scan finds, which is a valid document whatever other threads do.
            fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
                serializer.collect_map(Vec::from_iter(self))
            }
        }

        impl<'de, K: AsWord + $Key + Deserialize<'de>, V: AsWord + Deserialize<'de>>
            Deserialize<'de> for $Map<K, V>
        {
            /// Of equal keys, the last stays.
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_map(Entries::<Self, K, V>(PhantomData))
            }
        }
    };
}

word_traits!(WordHashMap, key: Eq);
word_traits!(WordTreeMap, key: Ord);
