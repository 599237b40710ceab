//! A cache with expiry, shared by tokio tasks.
//!
//! A pin is not `Send`, so the compiler refuses a spawned task that holds one across an `.await`.
//! Here each pin lives inside one plain function, and values leave the map as clones of an `Arc`.
//!
//! ```text
//! cargo run --release --example cache
//! ```

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use flowkeep::{HashMap, Op};

struct Slot<V> {
    value: Arc<V>,
    expires: Instant,
}

pub(crate) struct Cache<K, V> {
    slots: HashMap<K, Slot<V>>,
    lifetime: Duration,
}

impl<K: Hash + Eq, V> Cache<K, V> {
    pub fn new(lifetime: Duration) -> Self {
        let slots = HashMap::new();
        Cache { slots, lifetime }
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q, now: Instant) -> Option<Arc<V>>
    where
        K: Borrow<Q>,
    {
        let pinned = self.slots.pin();
        let fresh = pinned.get(key).filter(|slot| now < slot.expires)?;
        Some(fresh.value.clone())
    }

    /// Stores the value, unless another task has stored a fresh one. Returns the one that stays.
    pub fn offer(&self, key: K, value: V, now: Instant) -> Arc<V> {
        let (value, pinned) = (Arc::new(value), self.slots.pin());
        let change = pinned.compute(key, |slot| match slot {
            Some(slot) if now < slot.expires => Op::Keep,
            _ => Op::Put(Slot {
                value: value.clone(),
                expires: now + self.lifetime,
            }),
        });
        change.new.map_or(value, |slot| slot.value.clone())
    }

    /// The key's value, from `load` if the cache has no fresh one.
    pub async fn get_or_load(&self, key: K, load: impl Future<Output = V>) -> Arc<V> {
        match self.get(&key, Instant::now()) {
            Some(value) => value,
            None => {
                let value = load.await;
                self.offer(key, value, Instant::now())
            }
        }
    }

    /// Drops what has expired, and returns how many entries are left. `retain` removes only a slot
    /// that it has judged, so one that another task refreshes meanwhile stays.
    pub fn sweep(&self, now: Instant) -> usize {
        self.slots.retain(|_, slot| now < slot.expires);
        self.slots.reclaim();
        self.slots.len()
    }
}

static LOADS: AtomicU64 = AtomicU64::new(0);

/// Stands for a database.
async fn load_profile(user: u64) -> String {
    LOADS.fetch_add(1, Relaxed);
    tokio::time::sleep(Duration::from_millis(2)).await;
    format!("profile of user {user}")
}

#[tokio::main]
async fn main() -> Result<(), tokio::task::JoinError> {
    const CLIENTS: u64 = 16;
    const REQUESTS: u64 = 200;
    let cache = Arc::new(Cache::new(Duration::from_millis(100)));

    let sweeper = tokio::spawn({
        let cache = cache.clone();
        async move {
            loop {
                tokio::time::sleep(Duration::from_millis(50)).await;
                println!("swept: {} entries left", cache.sweep(Instant::now()));
            }
        }
    });

    let mut clients = tokio::task::JoinSet::new();
    for client in 0..CLIENTS {
        let (cache, mut random) = (cache.clone(), fastrand::Rng::with_seed(client));
        clients.spawn(async move {
            for _ in 0..REQUESTS {
                let user = random.u64(..100);
                let profile = cache.get_or_load(user, load_profile(user)).await;
                assert_eq!(*profile, format!("profile of user {user}"));
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        });
    }
    while let Some(finished) = clients.join_next().await {
        finished?;
    }
    sweeper.abort();

    let (requests, loads) = (CLIENTS * REQUESTS, LOADS.load(Relaxed));
    println!("{requests} requests, of which {loads} went to the database");
    Ok(())
}
