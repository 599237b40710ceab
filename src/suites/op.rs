//! The operations of the scenario language, and which maps have each.

use std::fmt;

/// One of the three maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// `ListMap`.
    List,
    /// `HashMap`.
    Hash,
    /// `TreeMap`.
    Tree,
}

impl Structure {
    /// All three.
    pub const ALL: [Structure; 3] = [Structure::List, Structure::Hash, Structure::Tree];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Structure::List => "list",
            Structure::Hash => "hash",
            Structure::Tree => "tree",
        }
    }

    /// The map of that name.
    pub fn named(name: &str) -> Option<Structure> {
        Self::ALL
            .into_iter()
            .find(|structure| structure.name() == name)
    }
}

/// An operation of a scenario. Its `Debug` text is what the parser reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Op {
    pub(super) verb: Verb,
    /// As many as the verb takes, then zeroes.
    pub(super) args: [u32; 2],
}

impl fmt::Debug for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry = self.verb.entry();
        f.write_str(entry.word)?;
        self.args[..entry.arity]
            .iter()
            .try_for_each(|arg| write!(f, " {arg}"))
    }
}

/// A verb's row in the table below.
pub(super) struct Entry {
    pub verb: Verb,
    pub word: &'static str,
    pub arity: usize,
    pub maps: &'static [Structure],
}

const ANY: &[Structure] = &Structure::ALL;
const ORDERED: &[Structure] = &[Structure::List, Structure::Tree];
const LIST: &[Structure] = &[Structure::List];
const HASH: &[Structure] = &[Structure::Hash];
const TREE: &[Structure] = &[Structure::Tree];

macro_rules! verbs {
    ($($verb:ident $word:literal $arity:literal $maps:ident,)*) => {
        /// What each does is in `docs/cli.md`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Verb { $($verb,)* }

        pub(super) const VERBS: &[Entry] =
            &[$(Entry { verb: Verb::$verb, word: $word, arity: $arity, maps: $maps },)*];
    };
}

verbs! {
    Get "get" 1 ANY,
    Contains "contains" 1 ANY,
    Insert "insert" 1 ANY,
    TryInsert "try_insert" 1 ANY,
    GetOrInsert "get_or_insert" 1 ANY,
    Update "update" 1 ANY,
    Compute "compute" 1 ANY,
    Toggle "toggle" 1 ANY,
    Remove "remove" 1 ANY,
    RemoveIf "remove_if" 1 ANY,
    Retain "retain" 1 ANY,
    Clear "clear" 0 ANY,
    Scan "scan" 0 ANY,
    Len "len" 0 ANY,
    Reclaim "reclaim" 0 ANY,
    Pin "pin" 0 ANY,
    Repin "repin" 0 ANY,
    Unpin "unpin" 0 ANY,
    GetMany "get_many" 2 HASH,
    Reserve "reserve" 1 HASH,
    Shrink "shrink_to_fit" 0 HASH,
    Drain "drain" 0 LIST,
    Range "range" 2 ORDERED,
    First "first" 0 ORDERED,
    LowerBound "lower_bound" 1 ORDERED,
    PopFirst "pop_first" 0 ORDERED,
    PopFirstIf "pop_first_if" 1 ORDERED,
    RemoveRange "remove_range" 2 ORDERED,
    ScanBack "scan_back" 0 TREE,
    ScanEnds "scan_ends" 0 TREE,
    RangeBack "range_back" 2 TREE,
    Last "last" 0 TREE,
    UpperBound "upper_bound" 1 TREE,
    PopLast "pop_last" 0 TREE,
    PopLastIf "pop_last_if" 1 TREE,
    StringKeys "string_keys" 0 TREE,
    LongKeys "long_keys" 0 TREE,
    PairKeys "pair_keys" 0 TREE,
    BoxedKeys "boxed_keys" 0 TREE,
}

impl Verb {
    pub fn entry(self) -> &'static Entry {
        &VERBS[self as usize]
    }

    /// Whether it can add its key to the map.
    pub fn inserts(self) -> bool {
        use Verb::*;
        matches!(self, Insert | TryInsert | GetOrInsert | Compute | Toggle)
    }

    /// Whether it is no call, but chooses the type of a tree's keys.
    pub fn chooses_keys(self) -> bool {
        use Verb::*;
        matches!(self, StringKeys | LongKeys | PairKeys | BoxedKeys)
    }
}
