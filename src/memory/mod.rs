//! Memory for one structure: allocation, retirement, and freeing after a grace period.
//!
//! Crossbeam's global collector would let values outlive their structure and drop them on unrelated
//! threads, and no thread can run an idle thread's bag. So each structure keeps its garbage itself,
//! and asks `epoch` only what has expired. Bags hold untyped pointers, so all but the calls of
//! [`Collector`] and [`Pin`] is compiled once for each mode.
//!
//! A structure may keep a *note* of three words after some of its main values. Those have pages of their own.
//!
//! The policy:
//!
//! 1. A write goes through a *cache*: its thread's own if that is busy, or else the collector's one.
//! 2. Garbage fills the cache's open *bag*, which is then stamped and sealed. A bag takes a quarter of
//!    the structure's length, from 32 to 256 values, but of those with destructors 16, or 64 beside other busy threads.
//! 3. A cache of a busy thread keeps four sealed bags and two bags' worth of free slots. The rest is shared, for anyone.
//! 4. A pin that sealed a bag *collects* when it ends, as does each 256th pin, or each 8th in a backlog.
//!    While no cache holds anything and no bag is shared, a collection does nothing. Readers that have
//!    stopped then keep their locals until there is garbage again.
//! 5. A collection frees at most two expired bags, and two more for each that its pin sealed.
//! 6. If the horizon stands still, it asks the other threads for their guards, and then evicts those that
//!    have not answered: their caches become shared. Each 16th collection does that anyway, and shares
//!    its own cache if that has sealed no bag since.
//! 7. A writer that still finds it standing yields its core, ever more seldom, to the pin in the way.
//! 8. Shared free slots beyond four bags' worth go back to their pages, as all do now and then if a small
//!    structure has many pages. An empty page is freed.
//! 9. `reclaim` evicts every idle thread, and collects until nothing that has expired is left.
//! 10. Nobody waits. A thread that finds something shared in use goes on without it.

mod bag;
mod blocks;
mod borrow;
mod cache;
mod collect;
mod collector;
mod heap;
mod once_box;
mod owned_pin;
mod pages;
mod pin;
mod plain;
mod pool;
mod raw;
mod raw_pin;
#[cfg(all(test, feature = "model"))]
mod tests;

pub use collector::Collector;
pub use once_box::OnceBox;
pub use owned_pin::OwnedPin;
pub use pin::Pin;
