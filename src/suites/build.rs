//! Making the map that a scenario runs on.

use std::hash::Hash;

use super::calls::Map;
use super::keyed::Keyed;
use super::keys::{Key, Placed, long_key};
use super::locked::Locked;
use super::op::{Op, Structure, Verb};
use super::value::Value;
use super::words::Words;
use crate::mode::Model;
use crate::{HashMap, ListMap, TreeMap, WordHashMap, WordTreeMap};

/// A new map, with the type of key that the set-up chooses.
#[inline]
pub(super) fn build(structure: Structure, setup: &[Op]) -> Box<dyn Map> {
    fn tree<K: Key>(key: fn(u32) -> K) -> Box<dyn Map> {
        Box::new(Keyed(TreeMap::<K, Value, Model>::audited(), key))
    }
    fn hash<K: Key + Hash>(key: fn(u32) -> K) -> Box<dyn Map> {
        Box::new(Keyed(HashMap::<K, Value, Placed, Model>::audited(), key))
    }
    let keys = setup
        .iter()
        .map(|op| op.verb)
        .rfind(|verb| verb.chooses_keys());
    match (structure, keys) {
        (Structure::List, _) => Box::new(Keyed(ListMap::<_, Value, Model>::audited(), u32::of)),
        (Structure::Hash, Some(Verb::StringKeys)) => hash(String::of),
        (Structure::Hash, Some(Verb::LongKeys)) => hash(long_key),
        (Structure::Hash, _) => hash(u32::of),
        (Structure::Lock, _) => Box::new(Locked::new()),
        (Structure::WordHash, _) => Box::new(Words::new(WordHashMap::audited())),
        (Structure::WordTree, _) => Box::new(Words::new(WordTreeMap::audited())),
        (Structure::Tree, Some(Verb::StringKeys)) => tree(String::of),
        (Structure::Tree, Some(Verb::LongKeys)) => tree(long_key),
        (Structure::Tree, Some(Verb::PairKeys)) => tree(<(u16, u16)>::of),
        (Structure::Tree, Some(Verb::WideKeys)) => tree(<(u32, u64)>::of),
        (Structure::Tree, Some(Verb::BoxedKeys)) => tree(Box::of),
        (Structure::Tree, _) => tree(u64::of),
    }
}
