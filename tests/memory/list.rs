//! `ListMap`.

#[path = "every.rs"]
mod every;

use flowkeep::ListMap as Map;

/// How many keys stay while others come and go.
const LIVE: u64 = 16;
/// How many keys a crowd of writers overwrites.
const CONTESTED: u64 = 32;
const WRITES_ARE_LOCK_FREE: bool = true;

/// A list has no table.
fn shrink(_: &Map<u64, u64>) {}
