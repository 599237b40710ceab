//! The link template: a B-link tree with half splits, then two splits that forget the link.
//!
//! Run it with `cargo run --release --features model --example link`.

#[path = "../shared/mod.rs"]
mod shared;
pub(crate) mod tree;

use std::process::ExitCode;

use flowkeep::Model;
use flowkeep::audit::history::MapOp::Insert;
use flowkeep::report::Kind;
use flowkeep::template::{Node, Region};
use shared::{MapChecker, catches, checker, passes, races};
use tree::{Tree, TreeNode, locate};

pub(crate) fn tree_checker() -> MapChecker {
    let tree = checker(Tree::<Model>::new, Tree::get, Tree::insert, Tree::remove);
    // The root splits; a leaf does; a leaf and the root do; a leaf and an inner node do.
    let tree = races(tree, &[1, 2, 3], &[Insert(4, 1)], &[1, 3, 5]);
    let tree = races(tree, &[1, 2, 3, 4], &[Insert(5, 1)], &[2, 4, 6]);
    let tree = races(tree, &[1, 2, 3, 4, 5], &[Insert(6, 1)], &[5, 7]);
    races(tree, &[1, 2, 3, 4, 5, 6, 7], &[Insert(8, 1)], &[7])
}

/// Nothing leads to the new node.
fn half_split_with_no_link(region: &mut Region<'_, TreeNode, Model>, key: u32) {
    let leaf = locate(region, key, 0);
    let (_, right) = region[leaf].upper_half();
    region.add(right);
}

/// The parent leads to the new node at once, so the tree is perfect for any search that starts
/// later. But one that has already left the parent will end in the old leaf.
fn whole_split_with_no_link(region: &mut Region<'_, TreeNode, Model>, key: u32) {
    let parent = locate(region, key, 1);
    let leaf = region[parent].find_next(&key).expect("it has children");
    region.lock(leaf);
    let (separator, right) = region[leaf].upper_half();
    let right = region.add(right);
    region[parent].adopt(separator, right);
}

/// A tree in which the insert of key 5 splits its leaf with `split`.
fn faulty(split: fn(&mut Region<'_, TreeNode, Model>, u32)) -> MapChecker {
    let tree = checker(
        move || (Tree::<Model>::new(), split),
        |(tree, _), key| tree.get(key),
        |(tree, split), key, value| {
            if key == 5 && tree.get(&4).is_some() {
                tree.nodes.maintain("split", |region| split(region, key));
            }
            tree.insert(key, value)
        },
        |(tree, _), key| tree.remove(key),
    );
    races(tree, &[1, 2, 3, 4], &[Insert(5, 1)], &[4])
}

pub(crate) fn main() -> ExitCode {
    let verdicts = [
        passes("The B-link tree", &tree_checker()),
        catches(
            "a half split that forgets the link",
            &faulty(half_split_with_no_link),
            Kind::LostNode,
            "no node links to it",
        ),
        catches(
            "a split that tells the parent at once, and forgets the link",
            &faulty(whole_split_with_no_link),
            Kind::Inreach,
            "loses the keys [3, inf)",
        ),
    ];
    ExitCode::from(u8::from(verdicts.contains(&false)))
}
