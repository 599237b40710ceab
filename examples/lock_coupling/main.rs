//! The lock-coupling template: a sorted list, then a remove that leaves out its predecessor.
//!
//! Run it with `cargo run --release --features model --example lock_coupling`.

pub(crate) mod list;
#[path = "../shared/mod.rs"]
mod shared;

use std::process::ExitCode;

use flowkeep::Model;
use flowkeep::audit::history::MapOp::{Insert, Remove};
use flowkeep::report::Kind;
use flowkeep::template::{LockCoupling, Template};
use list::{List, locate};
use shared::{MapChecker, catches, checker, passes, races};

pub(crate) fn list_checker<T: Template + 'static>() -> MapChecker {
    let list = checker(List::<Model, T>::new, List::get, List::insert, List::remove);
    let writes = [Insert(2, 1), Remove(1), Remove(3)];
    races(list, &[1, 3], &writes, &[1, 2, 3])
}

/// Lets go of the predecessor as a search would, so the region is the node alone.
fn remove_without_predecessor(list: &List<Model>, key: &u32) -> Option<u32> {
    let value = list.nodes.remove(key)?;
    list.nodes.maintain("unlink", |region| {
        if let (before, Some(node)) = locate(region, *key) {
            region.unlock(before);
            region.remove(node);
        }
    });
    Some(value)
}

pub(crate) fn main() -> ExitCode {
    let faulty = checker(
        List::new,
        List::get,
        List::insert,
        remove_without_predecessor,
    );
    let verdicts = [
        passes("The sorted list", &list_checker::<LockCoupling>()),
        catches(
            "a remove whose region leaves out the predecessor",
            &races(faulty, &[1, 3], &[Remove(3)], &[3]),
            Kind::RetiredReachable,
            "the region leaves out",
        ),
    ];
    ExitCode::from(u8::from(verdicts.contains(&false)))
}
