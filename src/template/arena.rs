//! Where a dictionary's nodes live, and the handles by which they name each other.
//!
//! A user's node may keep a handle for ever, or pass it to another dictionary. So a handle is an
//! index and a stamp, not a pointer, and slots last as long as the arena. A slot is used again
//! once its node is removed, under a new stamp, which old handles do not match.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::sync::{Mode, Mutex, MutexGuard};

/// The name of a node in one [`Dictionary`](super::Dictionary).
///
/// It is safe to keep after the node is removed, when [`Region::lock`](super::Region::lock)
/// refuses it, as it does the name of another dictionary's node. Names are told apart by a 32-bit
/// stamp, so one kept through 2<sup>32</sup> new nodes may come to name another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId {
    index: u32,
    stamp: NonZeroU32,
}

impl fmt::Debug for NodeId {
    // Stamps differ from run to run, and reports must not.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NodeId({})", self.index)
    }
}

struct Slot<N, M: Mode> {
    state: Mutex<State<N>, M>,
    /// The stamp until the node's removal is complete, then zero. Relaxed: it only spares a wait
    /// for the lock, under which `state` decides.
    live: AtomicU32,
}

struct State<N> {
    stamp: u32,
    node: Option<N>,
    /// Where a search that finds the node removed goes on.
    heir: Option<NodeId>,
}

/// Why a handle leads to no node.
pub(super) enum Gone {
    Removed {
        heir: Option<NodeId>,
    },
    /// Its slot has been used again, or it is another dictionary's.
    Unknown,
}

/// Which slots are free. No model sees this lock: nothing that could switch threads runs under it.
struct Vacancies {
    free: Vec<u32>,
    used: u32,
    stamp: u32,
}

/// A removed node's slot, which becomes free when this is dropped.
pub(super) struct Lease(u32, Arc<parking_lot::Mutex<Vacancies>>);

impl Drop for Lease {
    fn drop(&mut self) {
        self.1.lock().free.push(self.0);
    }
}

type Lazy<T> = OnceLock<Box<[T]>>;

pub(super) struct Arena<N, M: Mode> {
    /// Row `r` has `2^r` chunks of slots, so that nothing moves as the arena grows.
    rows: [Lazy<Lazy<Slot<N, M>>>; 32],
    vacancies: Arc<parking_lot::Mutex<Vacancies>>,
}

impl<N, M: Mode> Arena<N, M> {
    const CHUNK: u32 = if M::TINY { 4 } else { 16 };

    pub fn new() -> Self {
        /// Starts each arena's stamps far from the others'. Relaxed: they only have to differ.
        static STAMPS: AtomicU32 = AtomicU32::new(0);
        let vacancies = Vacancies {
            free: Vec::new(),
            used: 0,
            stamp: STAMPS.fetch_add(0x9e37_79b9, Relaxed),
        };
        Arena {
            rows: [const { OnceLock::new() }; 32],
            vacancies: Arc::new(vacancies.into()),
        }
    }

    /// The row of a slot, its chunk in the row, and its place in the chunk.
    #[inline]
    fn place(index: u32) -> [usize; 3] {
        let chunk = index / Self::CHUNK + 1;
        let row = chunk.ilog2();
        [row, chunk - (1 << row), index % Self::CHUNK].map(|part| part as usize)
    }

    #[inline]
    fn slot(&self, index: u32) -> Option<&Slot<N, M>> {
        let [row, chunk, place] = Self::place(index);
        Some(&self.rows[row].get()?[chunk].get()?[place])
    }

    /// Gives `node` a slot, and returns it locked.
    #[track_caller]
    pub fn add(&self, node: N) -> Held<'_, N, M> {
        let id = {
            let vacancies = &mut *self.vacancies.lock();
            let index = vacancies.free.pop().unwrap_or_else(|| {
                let more = vacancies.used.checked_add(1);
                let more = more.expect("flowkeep: a dictionary has fewer than 2^32 nodes");
                std::mem::replace(&mut vacancies.used, more)
            });
            let stamp = NonZeroU32::new(vacancies.stamp.wrapping_add(1)).unwrap_or(NonZeroU32::MIN);
            vacancies.stamp = stamp.get();
            NodeId { index, stamp }
        };
        let vacant = |_| Slot {
            state: Mutex::new(State {
                stamp: 0,
                node: None,
                heir: None,
            }),
            live: AtomicU32::new(0),
        };
        let [row, chunk, place] = Self::place(id.index);
        let row = self.rows[row].get_or_init(|| (0..1 << row).map(|_| Lazy::new()).collect());
        let slot = &row[chunk].get_or_init(|| (0..Self::CHUNK).map(vacant).collect())[place];
        let mut state = slot.state.lock();
        *state = State {
            stamp: id.stamp.get(),
            node: Some(node),
            heir: None,
        };
        slot.live.store(id.stamp.get(), Relaxed);
        Held { id, state }
    }

    #[inline]
    #[track_caller]
    pub fn lock(&self, id: NodeId) -> Result<Held<'_, N, M>, Gone> {
        let state = self.slot(id.index).ok_or(Gone::Unknown)?.state.lock();
        match state.node {
            _ if state.stamp != id.stamp.get() => Err(Gone::Unknown),
            None => Err(Gone::Removed { heir: state.heir }),
            Some(_) => Ok(Held { id, state }),
        }
    }

    /// Whether `id` may still name a node. If not, its slot's lock may be that of any other node,
    /// and waiting for it could break the caller's lock order.
    pub fn may_have(&self, id: NodeId) -> bool {
        (self.slot(id.index)).is_some_and(|slot| slot.live.load(Relaxed) == id.stamp.get())
    }

    /// Completes the removal of a node that has been [taken](Held::take).
    pub fn vacate(&self, id: NodeId) -> Lease {
        if let Some(slot) = self.slot(id.index) {
            slot.live.store(0, Relaxed);
        }
        Lease(id.index, self.vacancies.clone())
    }

    /// Every node, by index.
    #[cfg(feature = "audit")]
    pub fn nodes(&mut self) -> impl Iterator<Item = (NodeId, &N)> {
        let rows = self.rows.iter_mut().filter_map(OnceLock::get_mut);
        let slots = rows.flatten().filter_map(OnceLock::get_mut).flatten();
        slots.zip(0..).filter_map(|(slot, index)| {
            let state = &*slot.state.get_mut();
            let stamp = NonZeroU32::new(state.stamp)?;
            Some((NodeId { index, stamp }, state.node.as_ref()?))
        })
    }
}

/// A locked node.
pub struct Held<'a, N, M: Mode> {
    pub(super) id: NodeId,
    state: MutexGuard<'a, State<N>, M>,
}

const REMOVED: &str = "flowkeep: a node is used after `Region::remove`";

impl<N, M: Mode> Held<'_, N, M> {
    pub(super) fn node(&self) -> Option<&N> {
        self.state.node.as_ref()
    }

    #[cfg(feature = "audit")]
    pub(super) fn heir(&self) -> Option<NodeId> {
        self.state.heir
    }

    /// Takes the node out, and leaves `heir` for searches that arrive too late.
    #[track_caller]
    pub(super) fn take(&mut self, heir: Option<NodeId>) -> N {
        let node = self.state.node.take().expect(REMOVED);
        self.state.heir = heir;
        node
    }
}

impl<N, M: Mode> Deref for Held<'_, N, M> {
    type Target = N;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &N {
        self.node().expect(REMOVED)
    }
}

impl<N, M: Mode> DerefMut for Held<'_, N, M> {
    #[inline]
    #[track_caller]
    fn deref_mut(&mut self) -> &mut N {
        self.state.node.as_mut().expect(REMOVED)
    }
}

impl<N, M: Mode> fmt::Debug for Held<'_, N, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)
    }
}
