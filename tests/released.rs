//! Every public path of the first release, under the features that gave it. A path that goes, or that
//! comes to need another feature, stops this from compiling. `.ci/deep semver` checks the signatures.

#![allow(unused_imports)]

mod with_no_feature {
    mod root {
        use flowkeep::{
            Change, Comparable, Equivalent, HashMap, HashSet, ListMap, Mode, NotSorted, Occupied,
            Op, Plain, TreeMap, TreeSet,
        };
    }
    mod audit {
        use flowkeep::audit::{Address, Key};
    }
    mod flow {
        use flowkeep::flow::{
            Domain, KeySet, LastEdge, LowerBound, PathCount, Subtract, UpperBound,
        };
    }
    mod flow_good {
        use flowkeep::flow::good::{
            BPlusNode, HarrisNode, Layer, NotGood, at_least, at_most, b_plus_tree, cyclic_list,
            dag, descending_list, dictionary, doubly_linked_list, harris_list, in_sync, k_ary_tree,
            keyset, list, list_ending_at, max_heap, min_heap, search_tree, sorted_list,
            threaded_tree, tree, tree_of_lists, well_typed,
        };
    }
    mod ghost {
        use flowkeep::ghost::{Address, Edges, Fault, Holder, Inspection, Key, Node};
    }
    mod hash_map {
        use flowkeep::hash_map::{
            GetMany, HashMap, IntoIter, IntoKeys, IntoValues, Iter, Keys, Pinned, TryReserveError,
            Values,
        };
    }
    mod hash_set {
        use flowkeep::hash_set::{HashSet, IntoIter, Iter, Pinned};
    }
    mod list_map {
        use flowkeep::list_map::{
            IntoIter, IntoKeys, IntoValues, Iter, Keys, ListMap, Pinned, Range, Values,
        };
    }
    mod sync {
        use flowkeep::sync::{
            Atomic, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Collector, End, Ghost, Mode,
            Mutex, MutexGuard, Operation, Pin, Plain, UnsafeCell, Untracked, Word, fence,
        };
    }
    mod template {
        use flowkeep::template::{
            Dictionary, Full, GiveUp, Link, LockCoupling, Node, NodeId, Op, Region, Template,
        };
    }
    mod tree_map {
        use flowkeep::tree_map::{
            IntoIter, IntoKeys, IntoValues, Iter, Keys, NotSorted, Pinned, Range, TreeMap, Values,
        };
    }
    mod tree_set {
        use flowkeep::tree_set::{IntoIter, Iter, Pinned, Range, TreeSet};
    }
}

#[cfg(feature = "audit")]
mod with_audit {
    mod root {
        use flowkeep::{Summary, Threads, Violation};
    }
    mod audit_history {
        use flowkeep::audit::history::{History, MapOp, MapSpec, Spec, Verdict, Witness};
    }
    mod flow {
        use flowkeep::flow::{
            BrokenLaw, Error, FlowGraph, Graph, Interface, Label, Name, NodeView, Replacement,
            check_laws, check_subtraction, settle,
        };
    }
    mod report {
        use flowkeep::report::{
            Edge, Event, EventKind, Kind, Node, Page, Snapshot, Summary, Violation,
        };
    }
    mod sync {
        use flowkeep::sync::{Access, Counted, Threads};
    }
}

#[cfg(feature = "model")]
mod with_model {
    mod root {
        use flowkeep::Model;
    }
    mod model {
        use flowkeep::model::{
            Checker, Coverage, JoinHandle, Replay, Scenario, TokenError, explore, spawn,
        };
    }
    mod sync {
        use flowkeep::sync::Model;
    }
}

#[cfg(feature = "model")]
const _: () = {
    const fn crosses_a_catch<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    crosses_a_catch::<flowkeep::model::JoinHandle<std::cell::Cell<u8>>>();
};

/// These are hidden from the docs, and so from cargo-semver-checks.
mod tuning_calls {
    use std::cell::Cell;

    use flowkeep::sync::{AtomicU64, Pin, Plain};

    type Pinned = Pin<'static, u8, Plain>;
    const _: fn(&Pinned) = Pin::hurry;
    const _: fn(&Pinned) -> &Cell<bool> = Pin::hunch;
    const _: fn(&Pinned, isize, usize) -> Option<isize> = Pin::tally;
    const _: fn(usize, u64) -> [AtomicU64<Plain>; 2] = AtomicU64::array;
}

#[cfg(feature = "cli")]
mod with_cli {
    mod model_maps {
        use flowkeep::model::maps::{
            Method, Op, ParseError, Plan, Recording, Rng, Structure, check, illustrate, made_up,
            parse, suite,
        };
    }
}

#[cfg(feature = "rayon")]
mod with_rayon {
    mod hash_map {
        use flowkeep::hash_map::ParIter;
    }
    mod hash_set {
        use flowkeep::hash_set::ParIter;
    }
    mod list_map {
        use flowkeep::list_map::ParIter;
    }
    mod tree_map {
        use flowkeep::tree_map::ParIter;
    }
    mod tree_set {
        use flowkeep::tree_set::ParIter;
    }
}
