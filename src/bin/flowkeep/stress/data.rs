//! What `stress` stores for its numbers: the numbers themselves, or strings and values with destructors.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use flowkeep::Violation;
use flowkeep::report::Kind;

use super::target::Effect;

/// A value is its key, with the number of the call that stored it above these bits.
pub const KEY_BITS: u32 = 25;

/// What calls have put into the map, less what they took out.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Balance {
    pub entries: i64,
    /// The wrapping sum of the values.
    pub sum: u64,
}

impl Balance {
    pub fn book(&mut self, (old, new): Effect) {
        self.add(Balance {
            entries: i64::from(new.is_some()) - i64::from(old.is_some()),
            sum: new.unwrap_or(0).wrapping_sub(old.unwrap_or(0)),
        });
    }

    pub fn add(&mut self, other: Balance) {
        self.entries += other.entries;
        self.sum = self.sum.wrapping_add(other.sum);
    }
}

/// Keys and values that stand for numbers. Keys are in the order of theirs.
pub trait Data: Send + Sync {
    type Key;
    type Value;

    fn key(number: u64) -> Self::Key;
    fn number(key: &Self::Key) -> u64;
    fn value(&self, number: u64) -> Self::Value;
    fn read(value: &Self::Value) -> u64;
}

pub struct Numbers;

impl Data for Numbers {
    type Key = u64;
    type Value = u64;

    fn key(number: u64) -> u64 {
        number
    }

    fn number(&key: &u64) -> u64 {
        key
    }

    fn value(&self, number: u64) -> u64 {
        number
    }

    fn read(&value: &u64) -> u64 {
        value
    }
}

/// Values that are too large for a map's pool, so that each entry is allocated by itself.
pub struct Bulky;

impl Data for Bulky {
    type Key = u64;
    type Value = [u64; 32];

    fn key(number: u64) -> u64 {
        number
    }

    fn number(&key: &u64) -> u64 {
        key
    }

    fn value(&self, number: u64) -> [u64; 32] {
        [number; 32]
    }

    fn read(value: &[u64; 32]) -> u64 {
        value[31]
    }
}

/// Keys of two integers, which a tree searches in a way of their own.
pub struct Wide;

impl Data for Wide {
    type Key = (u64, u64);
    type Value = u64;

    fn key(number: u64) -> (u64, u64) {
        (number / 16, number % 16)
    }

    fn number(&(high, low): &(u64, u64)) -> u64 {
        high * 16 + low
    }

    fn value(&self, number: u64) -> u64 {
        number
    }

    fn read(&value: &u64) -> u64 {
        value
    }
}

/// Keys as large as a node, which own memory and whose clones may panic.
pub struct Unruly;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UnrulyKey(Box<u64>, [u64; 40]);

impl Clone for UnrulyKey {
    fn clone(&self) -> Self {
        if CLONES_PANIC.get() {
            std::panic::resume_unwind(Box::new(()));
        }
        Unruly::key(*self.0)
    }
}

impl Data for Unruly {
    type Key = UnrulyKey;
    type Value = u64;

    fn key(number: u64) -> UnrulyKey {
        UnrulyKey(Box::new(number), [0; 40])
    }

    fn number(key: &UnrulyKey) -> u64 {
        *key.0
    }

    fn value(&self, number: u64) -> u64 {
        number
    }

    fn read(&value: &u64) -> u64 {
        value
    }
}

thread_local! {
    /// Whether cloning an [`UnrulyKey`] panics on this thread.
    pub static CLONES_PANIC: Cell<bool> = const { Cell::new(false) };
    /// What the destructor of a [`Counted`] calls on this thread.
    pub static ON_DROP: RefCell<Option<Rc<dyn Fn()>>> = const { RefCell::new(None) };
}

/// What a value reads as once it has been dropped.
pub const DROPPED: u64 = u64::MAX;

/// The values that have been made and not dropped. Relaxed: it is read once the threads are joined.
#[derive(Default)]
pub struct Ledger {
    alive: AtomicI64,
    /// Their wrapping sum, so that a leak cannot hide a second drop of another value.
    sum: AtomicU64,
    dropped_twice: AtomicBool,
}

impl Ledger {
    pub fn alive(&self) -> i64 {
        self.alive.load(Relaxed)
    }

    /// Checks that just the values of `due` are alive.
    pub fn check(&self, due: Balance, when: &str) -> Result<(), Violation> {
        let extra = self.alive.load(Relaxed) - due.entries;
        let (kind, fault) = if self.dropped_twice.load(Relaxed) || extra < 0 {
            (
                Kind::DoubleFree,
                "a value has been dropped once too often".to_owned(),
            )
        } else if extra > 0 {
            (
                Kind::Leak,
                format!("{extra} values that should be gone have not been dropped"),
            )
        } else if self.sum.load(Relaxed) != due.sum {
            (
                Kind::DoubleFree,
                "one value has been dropped in place of another".to_owned(),
            )
        } else {
            return Ok(());
        };
        Err(Violation::new(kind, format!("{when}, {fault}")))
    }
}

/// A value that counts its drops. It owns no memory, so a second drop is reported and corrupts nothing.
pub struct Counted {
    /// An atomic, so that each read through a held reference goes to memory.
    number: AtomicU64,
    ledger: &'static Ledger,
}

impl Drop for Counted {
    fn drop(&mut self) {
        match self.number.swap(DROPPED, Relaxed) {
            DROPPED => self.ledger.dropped_twice.store(true, Relaxed),
            number => {
                self.ledger.alive.fetch_sub(1, Relaxed);
                self.ledger.sum.fetch_sub(number, Relaxed);
            }
        }
        if let Ok(Some(call)) = ON_DROP.try_with(|call| call.borrow().clone()) {
            call();
        }
    }
}

impl Data for &'static Ledger {
    type Key = String;
    type Value = Counted;

    /// The least key is empty. In every other run of 16, keys differ only after a long prefix.
    fn key(number: u64) -> String {
        let (run, last) = (number / 16, number % 16);
        match number {
            0 => String::new(),
            // Only a scan's bound is so great.
            _ if number >> KEY_BITS > 0 => char::MAX.to_string(),
            _ if run % 2 == 0 => format!("{run:06x}{last:x}"),
            _ => format!("{run:06x}/a/long/shared/prefix/{last:x}"),
        }
    }

    fn number(key: &String) -> u64 {
        let digits =
            |text| u64::from_str_radix(text, 16).expect("the map gives the keys that it got");
        match key.len() {
            0 => 0,
            length => digits(&key[..6]) * 16 + digits(&key[length - 1..]),
        }
    }

    fn value(&self, number: u64) -> Counted {
        self.alive.fetch_add(1, Relaxed);
        self.sum.fetch_add(number, Relaxed);
        Counted {
            number: AtomicU64::new(number),
            ledger: self,
        }
    }

    fn read(value: &Counted) -> u64 {
        value.number.load(Relaxed)
    }
}
