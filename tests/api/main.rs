//! The public surface of the maps and sets: signatures, std traits, serde, rayon and the examples.
//!
//! It also compiles `structures/` a second time, as part of this crate. Here it sees only what an
//! outsider sees of flowkeep, so it fails to build if a map names anything private.

#[cfg(feature = "model")]
use flowkeep::model;
#[cfg(feature = "audit")]
use flowkeep::report;
use flowkeep::{flow, ghost, sync};
use structures::{Change, Occupied, Op};

#[path = "../../structures/mod.rs"]
#[allow(dead_code, unused_imports)]
mod structures;

/// Writes a module of tests for each map, in which `Map` is that map and `module` is its module.
///
/// Each type of key and value compiles a whole map again, so the tests keep to `<Map>`, with its
/// default types, where they can.
macro_rules! for_each_map {
    ($($item:item)*) => {
        mod hash { use {super::*, flowkeep::hash_map as module}; type Map<K = u32, V = u32> = module::HashMap<K, V>; $($item)* }
        mod tree { use {super::*, flowkeep::tree_map as module}; type Map<K = u32, V = u32> = module::TreeMap<K, V>; $($item)* }
        mod list { use {super::*, flowkeep::list_map as module}; type Map<K = u32, V = u32> = module::ListMap<K, V>; $($item)* }
    };
}

/// As `for_each_map`, with `Set`.
macro_rules! for_each_set {
    ($($item:item)*) => {
        mod hash_set { use {super::*, flowkeep::hash_set as module}; type Set<K = u32> = module::HashSet<K>; $($item)* }
        mod tree_set { use {super::*, flowkeep::tree_set as module}; type Set<K = u32> = module::TreeSet<K>; $($item)* }
    };
}

mod calls;
mod examples;
mod owned;
#[cfg(feature = "rayon")]
mod parallel;
#[cfg(feature = "serde")]
mod serialized;
mod sets;
mod signatures;
mod traits;
mod unpinned;

/// Whatever order the items come in, as a sorted vector.
fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

/// Runs `read` while another thread calls `write` with 0, 1, 2 and so on.
fn beside_a_writer(write: impl Fn(u32) + Sync, read: impl FnOnce()) {
    use std::sync::mpsc::{TryRecvError, sync_channel};
    let (reading, ended) = sync_channel::<()>(0);
    let write = &write;
    std::thread::scope(move |scope| {
        scope.spawn(move || {
            _ = ended.recv();
            (0..)
                .take_while(|_| ended.try_recv() == Err(TryRecvError::Empty))
                .for_each(write);
        });
        reading.send(()).unwrap();
        read();
    });
}

#[test]
fn a_map_works_when_built_from_outside() {
    let map = structures::hash::HashMap::from([(2, 'b'), (1, 'a')]);
    assert_eq!(map.get_cloned(&1), Some('a'));
}
