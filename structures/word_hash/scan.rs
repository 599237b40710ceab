//! A scan: each group in turn, and each slot once.
//!
//! It keeps to the tables that the map had when it began, which its pin keeps alive, and reads a group
//! from one of them only. A key has one slot there, so no resize can repeat it.

use std::cmp::Ordering;

use super::raw::Raw;
use super::table::Table;
use super::walk::Walk;
use crate::ghost::Address;
use crate::structures::shared::{Access, OperationOf};
use crate::sync::Mode;

pub(super) struct Scan<'a, M: Mode> {
    operation: OperationOf<'a, Raw<M>>,
    /// These live as long as the pin in `access`.
    table: *const Table<M>,
    old: Option<*const Table<M>>,
    /// The one of them that `walk` is in.
    holder: *const Table<M>,
    walk: Walk,
    groups: std::ops::Range<usize>,
    access: Access<'a, Raw<M>>,
}

impl<'a, M: Mode> Scan<'a, M> {
    pub fn new(raw: &'a Raw<M>) -> Self {
        let (access, operation) = (Access::new(raw), raw.ghost.operation());
        let (table, old) = raw.tables(&access.pin);
        Scan {
            operation,
            table,
            old: old.map(std::ptr::from_ref),
            holder: table,
            walk: Walk::new(0..old.map_or(table.len(), |_| 0)),
            groups: 0..old.map_or(0, |_| table.ready.len()),
            access,
        }
    }

    #[inline(never)]
    fn next_group(&mut self) -> Option<()> {
        let (Some(group), Some(old)) = (self.groups.next(), self.old) else {
            self.operation.covered(|_| Some(Ordering::Equal));
            return None;
        };
        // SAFETY: the tables were read under the pin that the scan owns.
        let tables = unsafe { (&*self.table, &*old) };
        let holder = self.access.raw.holder(tables, group, "scan forwarded");
        (self.holder, self.walk) = (holder, Walk::new(holder.part(group, self.groups.end)));
        Some(())
    }
}

impl<M: Mode> Iterator for Scan<'_, M> {
    type Item = (u64, u64);

    #[inline]
    fn next(&mut self) -> Option<(u64, u64)> {
        loop {
            // SAFETY: the table was read under the pin that the scan owns.
            if let Some((hash, value)) = self.walk.next(unsafe { &*self.holder }) {
                let key = self.access.raw.mixer.key(hash);
                self.operation.yielded(Address::of_pair(key, value), None);
                return Some((key, value));
            }
            self.next_group()?;
        }
    }
}

impl<M: Mode> Raw<M> {
    pub(super) fn retain_words(&self, keep: &mut dyn FnMut(u64, u64) -> bool) {
        let mut scan = Scan::new(self);
        while let Some(pair) = scan.next() {
            scan.access.retain_word(pair, keep);
        }
        let pin = &scan.access.pin;
        self.shrink_if_sparse(pin, self.root(pin));
    }
}
