//! A dictionary's key with its type erased, so that one auditor serves every key type.

use std::any::TypeId;
use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt::{self, Debug};
use std::sync::Arc;

use super::Address;
use super::integer::Integer;

/// A key as the auditor holds it.
///
/// Keys sort by their rank, then by their value. An ordered dictionary leaves the rank at zero.
/// A hash table puts the hash there, and its values only tell colliding keys apart.
#[derive(Clone)]
pub struct Key {
    rank: u64,
    value: Value,
}

#[derive(Clone)]
enum Value {
    None,
    Ordered(Integer),
    /// An integer that is only equal to another or not, as a hash table's keys are.
    Unordered(Integer),
    Shared(Arc<dyn Erased>),
}

/// A key with the entry that holds its value. Values are told apart by their entry.
#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub entry: Address,
    pub key: Key,
}

trait Erased: Debug {
    fn type_id(&self) -> TypeId;
    fn value(&self) -> *const ();
    /// `None` for distinct keys that have no order.
    fn compare(&self, other: &Key) -> Option<Ordering>;
}

struct Typed<K> {
    value: K,
    compare: fn(&K, &K) -> Option<Ordering>,
}

impl<K: Debug> Erased for Typed<K> {
    fn type_id(&self) -> TypeId {
        typeid::of::<K>()
    }

    fn value(&self) -> *const () {
        std::ptr::from_ref(&self.value).cast()
    }

    fn compare(&self, other: &Key) -> Option<Ordering> {
        // SAFETY: a key with borrows comes from an unsafe constructor, whose caller keeps it
        // apart from keys that differ from it in their lifetimes only.
        (self.compare)(&self.value, unsafe { other.value::<K>() }?)
    }
}

impl<K: Debug> Debug for Typed<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

thread_local! {
    /// A bit for each integer type of which this thread has made a key. Any other key sets them all.
    static TYPES: Cell<u8> = const { Cell::new(0) };
}

/// The value as an integer, if it is one.
#[inline(always)]
fn integer<K>(value: &K) -> Option<Integer> {
    Integer::of(value).inspect(|integer| TYPES.set(TYPES.get() | integer.type_bit()))
}

impl Value {
    /// # Safety
    ///
    /// As for [`Key::ordered`].
    unsafe fn shared<K: Debug>(value: K, compare: fn(&K, &K) -> Option<Ordering>) -> Value {
        TYPES.set(u8::MAX);
        let value: Arc<dyn Erased + '_> = Arc::new(Typed { value, compare });
        // SAFETY: only the lifetime changes, and the caller keeps the key within it.
        Value::Shared(unsafe {
            std::mem::transmute::<Arc<dyn Erased + '_>, Arc<dyn Erased>>(value)
        })
    }
}

// SAFETY: the safe constructors ask for `Send + Sync`, and the others leave it to their caller.
unsafe impl Send for Key {}
// SAFETY: as above.
unsafe impl Sync for Key {}

impl Key {
    /// A key of an ordered dictionary.
    pub fn of<K: Ord + Debug + Send + Sync + 'static>(value: K) -> Key {
        let value = match integer(&value) {
            Some(integer) => Value::Ordered(integer),
            // SAFETY: the key is `'static`, `Send` and `Sync`, so it may live for any time and be
            // used on any thread.
            None => unsafe { Value::shared(value, |a, b| Some(a.cmp(b))) },
        };
        Key { rank: 0, value }
    }

    /// A bare rank, such as the end of a range of hashes.
    pub const fn at_rank(rank: u64) -> Key {
        Key {
            rank,
            value: Value::None,
        }
    }

    /// A clone of an ordered dictionary's key, which may borrow or be tied to a thread.
    ///
    /// # Safety
    ///
    /// The result and its clones must be used only where and while a `K` could be, and compared
    /// with no key whose type differs from `K` in lifetimes only. Keeping them in the ghost of a
    /// structure that owns `K`s does that.
    pub unsafe fn ordered<K: Ord + Clone + Debug>(value: &K) -> Key {
        let value = match integer(value) {
            Some(integer) => Value::Ordered(integer),
            // SAFETY: the caller's promise.
            None => unsafe { Value::shared(value.clone(), |a, b| Some(a.cmp(b))) },
        };
        Key { rank: 0, value }
    }

    /// A clone of a hash table's key, ranked by its hash.
    ///
    /// # Safety
    ///
    /// As for [`Key::ordered`].
    pub unsafe fn hashed<K: Eq + Clone + Debug>(hash: u64, value: &K) -> Key {
        let compare = |a: &K, b: &K| (a == b).then_some(Ordering::Equal);
        let value = match integer(value) {
            Some(integer) => Value::Unordered(integer),
            // SAFETY: the caller's promise.
            None => unsafe { Value::shared(value.clone(), compare) },
        };
        Key { rank: hash, value }
    }

    /// Whether all keys that this thread has made since [`Key::forget_types`] are integers of one type.
    #[cfg(feature = "audit")]
    #[inline]
    pub(crate) fn are_of_one_integer_type() -> bool {
        TYPES.get() & TYPES.get().wrapping_sub(1) == 0
    }

    #[cfg(feature = "audit")]
    pub(crate) fn forget_types() {
        TYPES.set(0);
    }

    /// The rank: a hash, or zero.
    pub fn rank(&self) -> u64 {
        self.rank
    }

    /// The key's value, if it is a `K`.
    ///
    /// # Safety
    ///
    /// Lifetimes are not compared: those in `K` must be the ones that the key was made with.
    pub unsafe fn value<K>(&self) -> Option<&K> {
        let erased = match &self.value {
            Value::None => return None,
            Value::Ordered(integer) | Value::Unordered(integer) => return integer.get(),
            Value::Shared(erased) => &**erased,
        };
        // SAFETY: the type is `K` but for lifetimes, for which the caller vouches.
        (erased.type_id() == typeid::of::<K>()).then(|| unsafe { &*erased.value().cast::<K>() })
    }

    /// Like `cmp`, but `None` for distinct keys that share a place in the order.
    #[inline]
    pub(crate) fn compare(&self, other: &Key) -> Option<Ordering> {
        if self.rank != other.rank {
            return Some(self.rank.cmp(&other.rank));
        }
        match (&self.value, &other.value) {
            (Value::None, _) => Some(Ordering::Equal),
            (Value::Ordered(a), Value::Ordered(b) | Value::Unordered(b)) => a.compare(b),
            (Value::Unordered(a), Value::Ordered(b) | Value::Unordered(b)) => {
                a.compare(b).filter(|order| order.is_eq())
            }
            (Value::Shared(value), _) => value.compare(other),
            _ => None,
        }
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        self.compare(other).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Ordered(integer) | Value::Unordered(integer) => integer.fmt(f),
            Value::Shared(value) => value.fmt(f),
            Value::None if self.rank == 0 => f.write_str("#0"),
            // A hash is shown by its leading digits, as if it were a fraction between 0 and 1.
            Value::None => write!(
                f,
                "#{}",
                format!("{:016x}", self.rank).trim_end_matches('0')
            ),
        }
    }
}
