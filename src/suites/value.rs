//! The values that scenarios store. Each is distinct, and counts how often it is dropped.

use std::cell::RefCell;
use std::fmt;

thread_local! {
    /// How often each value of this execution has been dropped.
    static DROPS: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// A value's number in its execution.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Id(usize);

impl Id {
    /// What a history holds for a call that shows only that the key has some value.
    pub const SOME: Id = Id(usize::MAX);

    /// The bits from this one up count how often a word map's `fetch_add` has added to the value.
    const ADDED: usize = 1 << 20;

    /// What `fetch_add` adds to if its key has no value.
    pub const ZERO: Id = Id(Id::ADDED - 1);

    pub fn plus(self, additions: usize) -> Id {
        Id(self.0 + additions * Id::ADDED)
    }

    /// Whether it has come of `fetch_add` alone, so that two keys may have it.
    pub fn is_sum(self) -> bool {
        self.0 % Id::ADDED == Id::ZERO.0
    }

    pub fn drops(self) -> u8 {
        DROPS.with_borrow(|drops| drops.get(self.0).copied().unwrap_or(0))
    }

    /// Every value that this execution has made.
    pub fn all() -> impl Iterator<Item = Id> {
        (0..DROPS.with_borrow(Vec::len)).map(Id)
    }

    pub fn begin_execution() {
        DROPS.with_borrow_mut(Vec::clear);
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Id::SOME => f.write_str("_"),
            Id::ZERO => f.write_str("0"),
            Id(bits @ Id::ADDED..) => write!(f, "{:?}+{}", Id(bits % Id::ADDED), bits / Id::ADDED),
            Id(index) => write!(f, "v{}", index + 1),
        }
    }
}

/// A value, and whether it is a clone, whose drop is not counted.
pub(super) struct Value(pub Id, bool);

impl Value {
    pub fn fresh() -> Value {
        DROPS.with_borrow_mut(|drops| {
            drops.push(0);
            Value(Id(drops.len() - 1), false)
        })
    }
}

impl Clone for Value {
    fn clone(&self) -> Value {
        assert!(
            self.0.drops() == 0,
            "value {:?} is cloned after it was dropped",
            self.0
        );
        Value(self.0, true)
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        DROPS.with_borrow_mut(|drops| {
            if let Some(count) = drops.get_mut(self.0.0).filter(|_| !self.1) {
                *count = count.saturating_add(1);
            }
        });
    }
}
