//! The operations of the scenario language, and which maps have each.

use std::fmt;

/// One of the maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// `ListMap`.
    List,
    /// `HashMap`.
    Hash,
    /// `TreeMap`.
    Tree,
    /// `LockMap`.
    Lock,
    /// `WordHashMap`.
    WordHash,
    /// `WordTreeMap`.
    WordTree,
}

impl Structure {
    /// All of them.
    pub const ALL: [Structure; 6] = [
        Structure::List,
        Structure::Hash,
        Structure::Tree,
        Structure::Lock,
        Structure::WordHash,
        Structure::WordTree,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Structure::List => "list",
            Structure::Hash => "hash",
            Structure::Tree => "tree",
            Structure::Lock => "lock",
            Structure::WordHash => "word-hash",
            Structure::WordTree => "word-tree",
        }
    }

    /// Whether its keys are hashed, and so come in no order.
    pub fn is_hashed(self) -> bool {
        matches!(
            self,
            Structure::Hash | Structure::Lock | Structure::WordHash
        )
    }

    /// Whether it gives copies of its values, and keeps none to drop.
    pub(super) fn keeps_words(self) -> bool {
        matches!(self, Structure::WordHash | Structure::WordTree)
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
    /// Whether each argument is a bound that the map is given as an excluded one, or as none.
    pub(super) open: [bool; 2],
}

impl Op {
    pub(super) fn new(verb: Verb, args: [u32; 2]) -> Op {
        let open = [false; 2];
        Op { verb, args, open }
    }
}

impl fmt::Debug for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry = self.verb.entry();
        f.write_str(entry.word)?;
        for (index, &arg) in self.args[..entry.arity].iter().enumerate() {
            let side = self.verb.sides().get(index).filter(|_| self.open[index]);
            match side.map(|side| (side.mark(), side.outside(arg))) {
                Some((mark, Some(key))) => write!(f, " {mark}{key}")?,
                Some((_, None)) => f.write_str(" *")?,
                None => write!(f, " {arg}")?,
            }
        }
        Ok(())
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
const PINNED: &[Structure] = &[Structure::List, Structure::Hash, Structure::Tree];
const HASHED: &[Structure] = &[Structure::Hash, Structure::Lock, Structure::WordHash];
const SORTED: &[Structure] = &[Structure::List, Structure::Tree, Structure::WordTree];
const TREES: &[Structure] = &[Structure::Tree, Structure::WordTree];
const ORDERED: &[Structure] = &[Structure::List, Structure::Tree];
const WORDS: &[Structure] = &[Structure::WordHash, Structure::WordTree];
const UNLOCKED: &[Structure] = &[
    Structure::List,
    Structure::Hash,
    Structure::Tree,
    Structure::WordHash,
    Structure::WordTree,
];
const LIST: &[Structure] = &[Structure::List];
const BATCHED: &[Structure] = &[Structure::Hash, Structure::WordHash];
const TREE: &[Structure] = &[Structure::Tree];
const TEXTUAL: &[Structure] = &[Structure::Hash, Structure::Tree];
const LOCK: &[Structure] = &[Structure::Lock];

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
    IsEmpty "is_empty" 0 ANY,
    Reclaim "reclaim" 0 ANY,
    NoReclaim "no_reclaim" 0 ANY,
    Doubled "doubled" 0 ANY,
    RaceCollector "race_collector" 0 PINNED,
    Keys "keys" 0 UNLOCKED,
    Values "values" 0 UNLOCKED,
    FetchAdd "fetch_add" 1 WORDS,
    Exit "exit" 0 PINNED,
    Pin "pin" 0 PINNED,
    PinOwned "pin_owned" 0 PINNED,
    Repin "repin" 0 PINNED,
    Unpin "unpin" 0 PINNED,
    InsertIf "insert_if" 1 PINNED,
    GetKeyValue "get_key_value" 1 PINNED,
    GetOrInsertValue "get_or_insert_value" 1 PINNED,
    GetOrInsertRef "get_or_insert_ref" 1 PINNED,
    UpdateOrInsert "update_or_insert" 1 PINNED,
    RemoveEntry "remove_entry" 1 PINNED,
    MapContains "map_contains" 1 PINNED,
    MapRetain "map_retain" 1 PINNED,
    MapClear "map_clear" 0 PINNED,
    GetCloned "get_cloned" 1 PINNED,
    MapInsert "map_insert" 1 PINNED,
    MapRemove "map_remove" 1 PINNED,
    RemoveCloned "remove_cloned" 1 PINNED,
    GetRef "get_ref" 1 PINNED,
    ScanCloned "scan_cloned" 0 PINNED,
    GetMut "get_mut" 1 PINNED,
    IterMut "iter_mut" 0 PINNED,
    Take "take" 1 PINNED,
    DrainAll "drain_all" 0 PINNED,
    GetMany "get_many" 2 BATCHED,
    Reserve "reserve" 1 HASHED,
    TryReserve "try_reserve" 1 HASHED,
    Capacity "capacity" 0 HASHED,
    Shrink "shrink_to_fit" 0 HASHED,
    Drain "drain" 0 LIST,
    Range "range" 2 SORTED,
    First "first" 0 SORTED,
    LowerBound "lower_bound" 1 SORTED,
    PopFirst "pop_first" 0 SORTED,
    PopFirstIf "pop_first_if" 1 SORTED,
    RemoveRange "remove_range" 2 SORTED,
    RangeBy "range_by" 2 ORDERED,
    LowerBoundBy "lower_bound_by" 1 ORDERED,
    RangeCloned "range_cloned" 2 ORDERED,
    Seek "seek" 1 ORDERED,
    ScanBack "scan_back" 0 TREES,
    ScanEnds "scan_ends" 0 TREES,
    RangeBack "range_back" 2 TREES,
    Last "last" 0 TREES,
    UpperBound "upper_bound" 1 TREES,
    PopLast "pop_last" 0 TREES,
    PopLastIf "pop_last_if" 1 TREES,
    UpperBoundBy "upper_bound_by" 1 TREE,
    RangeClonedBack "range_cloned_back" 2 TREE,
    StringKeys "string_keys" 0 TEXTUAL,
    LongKeys "long_keys" 0 TEXTUAL,
    PairKeys "pair_keys" 0 TREE,
    WideKeys "wide_keys" 0 TREE,
    BoxedKeys "boxed_keys" 0 TREE,
    TryGet "try_get" 1 LOCK,
    TryGetMut "try_get_mut" 1 LOCK,
    TryEntry "try_entry" 1 LOCK,
    Abandon "abandon" 1 LOCK,
    Alter "alter" 1 LOCK,
    AlterAll "alter_all" 0 LOCK,
    Downgrade "downgrade" 1 LOCK,
    ScanMut "scan_mut" 0 LOCK,
    Hold "hold" 1 LOCK,
    Release "release" 0 LOCK,
}

impl Verb {
    pub fn entry(self) -> &'static Entry {
        &VERBS[self as usize]
    }

    /// Whether it can add its key to the map.
    pub fn inserts(self) -> bool {
        use Verb::*;
        matches!(
            self,
            Insert | TryInsert | GetOrInsert | Compute | Toggle | InsertIf | MapInsert | Downgrade
        ) || matches!(
            self,
            GetOrInsertValue | GetOrInsertRef | UpdateOrInsert | FetchAdd
        )
    }

    /// The most keys that it can remove from the map.
    pub fn removes(self) -> usize {
        use Verb::*;
        match self {
            Toggle | Remove | RemoveIf | RemoveEntry | MapRemove | RemoveCloned | Take => 1,
            PopFirst | PopFirstIf | PopLast | PopLastIf => 1,
            Retain | Clear | MapRetain | MapClear | RemoveRange | DrainAll => usize::MAX,
            _ => 0,
        }
    }

    /// Whether its argument is a number of entries, and no key.
    pub fn reserves(self) -> bool {
        matches!(self, Verb::Reserve | Verb::TryReserve)
    }

    /// Whether it is a call on the map itself, which leaves no pin or guard behind.
    pub fn is_unpinned(self) -> bool {
        use Verb::*;
        matches!(
            self,
            MapInsert | MapRemove | RemoveCloned | GetRef | ScanCloned
        ) || matches!(self, MapContains | MapRetain | MapClear | GetCloned | Exit)
            || matches!(self, RangeCloned | RangeClonedBack | Seek)
            || matches!(
                self,
                TryGet | TryGetMut | TryEntry | Abandon | Alter | AlterAll | Downgrade | ScanMut
            )
    }

    /// Whether it needs the map to itself, as only the set-up has it.
    pub fn is_exclusive(self) -> bool {
        use Verb::*;
        matches!(self, GetMut | IterMut | Take | DrainAll)
    }

    /// Whether it is no call, but says how the scenario is run.
    pub fn is_directive(self) -> bool {
        self.chooses_keys() || matches!(self, Verb::NoReclaim | Verb::Doubled | Verb::RaceCollector)
    }

    /// Whether it is no call, but chooses the type of a tree's keys.
    pub fn chooses_keys(self) -> bool {
        use Verb::*;
        matches!(
            self,
            StringKeys | LongKeys | PairKeys | WideKeys | BoxedKeys
        )
    }
}
