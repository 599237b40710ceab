//! Making the maps that the threads of `stress` run on.

use std::hash::RandomState;

use flowkeep::model::maps::Structure;
use flowkeep::{HashMap, ListMap, LockMap, Threads, TreeMap, WordHashMap, WordTreeMap};

use super::adapted::Adapted;
use super::data::{Ledger, Numbers, Unruly, Wide};
use super::locked::Locked;
use super::target::Target;

pub fn new(structure: Structure, audited: bool) -> Box<dyn Target> {
    match (structure, audited) {
        (Structure::List, false) => Box::new(Adapted(ListMap::new(), Numbers)),
        (Structure::Hash, false) => Box::new(Adapted(HashMap::new(), Numbers)),
        (Structure::Tree, false) => Box::new(Adapted(TreeMap::new(), Numbers)),
        (Structure::Lock, false) => Box::new(Locked(LockMap::new(), Numbers)),
        (Structure::Lock, true) => Box::new(Locked(
            LockMap::<_, _, RandomState, Threads>::audited(),
            Numbers,
        )),
        (Structure::List, true) => Box::new(Adapted(ListMap::<_, _, Threads>::audited(), Numbers)),
        (Structure::Hash, true) => Box::new(Adapted(
            HashMap::<_, _, RandomState, Threads>::audited(),
            Numbers,
        )),
        (Structure::Tree, true) => Box::new(Adapted(TreeMap::<_, _, Threads>::audited(), Numbers)),
        (Structure::WordHash, false) => Box::new(WordHashMap::new()),
        (Structure::WordHash, true) => Box::new(WordHashMap::<_, _, Threads>::audited()),
        (Structure::WordTree, false) => Box::new(WordTreeMap::new()),
        (Structure::WordTree, true) => Box::new(WordTreeMap::<_, _, Threads>::audited()),
    }
}

pub fn wide_tree() -> Box<dyn Target> {
    Box::new(Adapted(TreeMap::new(), Wide))
}

pub fn unruly_tree() -> Box<dyn Target> {
    Box::new(Adapted(TreeMap::new(), Unruly))
}

/// A map of strings to values that `ledger` counts, with that ledger. A map that cannot hold such
/// things has numbers, and no ledger.
pub fn owning(
    structure: Structure,
    ledger: &'static Ledger,
) -> (Box<dyn Target>, Option<&'static Ledger>) {
    let map: Box<dyn Target> = match structure {
        Structure::List => Box::new(Adapted(ListMap::new(), ledger)),
        Structure::Hash => Box::new(Adapted(HashMap::new(), ledger)),
        Structure::Tree => Box::new(Adapted(TreeMap::new(), ledger)),
        Structure::Lock => Box::new(Locked(LockMap::new(), ledger)),
        Structure::WordHash | Structure::WordTree => return (new(structure, false), None),
    };
    (map, Some(ledger))
}
