//! The entries of a map that has been taken apart.

use super::{EntryOf, Structure};

pub(crate) struct Owned<R: Structure> {
    entries: std::vec::IntoIter<*mut EntryOf<R>>,
    /// What is left of the map: its collector, in whose pool the entries lie.
    raw: Option<Box<R>>,
}

// SAFETY: it owns keys and values, as its map did.
unsafe impl<R: Structure<Key: Send, Value: Send>> Send for Owned<R> {}
// SAFETY: a shared reference gives only the number of entries.
unsafe impl<R: Structure<Key: Sync, Value: Sync>> Sync for Owned<R> {}

impl<R: Structure> Owned<R> {
    /// # Safety
    ///
    /// `entries` are what dismantling `raw` gave.
    pub(super) unsafe fn new(raw: Option<Box<R>>, entries: Vec<*mut EntryOf<R>>) -> Self {
        Owned {
            entries: entries.into_iter(),
            raw,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn next(&mut self, from_back: bool) -> Option<(R::Key, R::Value)> {
        let entry = if from_back {
            self.entries.next_back()
        } else {
            self.entries.next()
        }?;
        // SAFETY: each entry is in the list once, and has just left it.
        Some(unsafe { self.raw.as_mut()?.collector_mut().take(entry) }.pair)
    }
}

impl<R: Structure> Drop for Owned<R> {
    fn drop(&mut self) {
        while self.next(false).is_some() {}
    }
}
