//! The give-up template: the paper's B+ tree and a hash table, then the paper's printed helpers.
//!
//! Run it with `cargo run --release --features model --example give_up`.

mod printed;
#[path = "../shared/mod.rs"]
mod shared;
pub(crate) mod table;
pub(crate) mod tree;

use std::process::ExitCode;

use flowkeep::Model;
use flowkeep::audit::history::MapOp::{Get, Insert, Remove};
use flowkeep::model::Scenario;
use flowkeep::report::Kind;
use printed::Slip;
use shared::{MapChecker, catches, checker, passes, races};
use table::Table;

/// The paper's `B = 2`, so that the fourth key splits a leaf.
type Tree = tree::Tree<u32, u32, Model, 4>;

pub(crate) fn tree_checker() -> MapChecker {
    let tree = checker(Tree::new, Tree::get, Tree::insert, Tree::remove);
    // The root splits; a leaf does; and both the root and a leaf below it do.
    let tree = races(tree, &[1, 2, 3], &[Insert(4, 1)], &[1, 3, 5]);
    let tree = races(tree, &[1, 2, 3, 4], &[Insert(5, 1)], &[2, 4, 6]);
    races(tree, &[1, 2, 3, 4, 5, 6], &[Insert(7, 1)], &[1, 6, 8])
}

pub(crate) fn table_checker() -> MapChecker {
    let table = checker(
        Table::<Model>::new,
        Table::get,
        Table::insert,
        Table::remove,
    );
    let table = races(table, &[1, 2], &[Insert(3, 1)], &[1, 2, 4]);
    races(table, &[1, 2, 4], &[Remove(1), Remove(4)], &[1, 3, 4])
}

fn printed_checker(slip: Slip) -> MapChecker {
    let printed = checker(
        move || printed::tree::<Model>(slip),
        |tree, key| tree.get(key),
        |tree, key, value| tree.insert(&key, value).expect("no leaf fills up"),
        |tree, key| tree.remove(key),
    );
    printed.scenario(
        Scenario::new([Insert(1, 10)])
            .thread([Remove(1)])
            .thread([Get(3)]),
    )
}

pub(crate) fn main() -> ExitCode {
    let verdicts = [
        passes("The B+ tree", &tree_checker()),
        passes("The hash table", &table_checker()),
        catches(
            "`findNext` as printed",
            &printed_checker(Slip::FindNext),
            Kind::Helper,
            "`find_next`",
        ),
        catches(
            "`delete` as printed",
            &printed_checker(Slip::Delete),
            Kind::Helper,
            "`decisive_op`",
        ),
        catches(
            "`delete` as printed, but for its scan",
            &printed_checker(Slip::DeleteLen),
            Kind::GoodCondition,
            "its `len` is 1",
        ),
    ];
    ExitCode::from(u8::from(verdicts.contains(&false)))
}
