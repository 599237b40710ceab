//! Explaining a data race from the log: its other side, and the link that is too weak to order it.
//!
//! An engine only says that the running thread's access races. Which earlier access it races with
//! is worked out here, by following what each earlier one happens before.

use std::collections::HashSet;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use super::recorder::{Deed, Entry, Object, Plain, Recorder};
use crate::report::{Violation, source, thread_name};

/// Of a long execution, only this many of the last reads are tried as the weak link.
const LINKS_TRIED: usize = 256;

fn releases(order: Ordering) -> bool {
    matches!(order, Release | AcqRel | SeqCst)
}

fn acquires(order: Ordering) -> bool {
    matches!(order, Acquire | AcqRel | SeqCst)
}

/// Whether the entry `first` happens before all that `thread` does after the log's end. `link` is a
/// read that counts as synchronising with its write, whatever their orderings are.
fn is_ordered(log: &[Entry], first: usize, thread: usize, link: Option<usize>) -> bool {
    // The threads that come after `first`; those whose every write passes that on, by a release
    // fence; and those that will come after it at their next acquire fence.
    let mut after = HashSet::from([log[first].thread]);
    let (mut fenced, mut pending) = (HashSet::new(), HashSet::new());
    // The writes, and the locks and threads, that pass it on.
    let (mut writes, mut objects) = (HashSet::new(), HashSet::new());
    let mut in_fence_order = false;
    let linked_write = link.and_then(|read| log[read].source);
    for (index, entry) in log.iter().enumerate().skip(first + 1) {
        let me = entry.thread;
        match entry.deed {
            Deed::Atomic(access) => {
                let order = access.ordering();
                let sees = entry.source.is_some_and(|write| writes.contains(&write));
                if sees && (acquires(order) || link == Some(index)) {
                    after.insert(me);
                } else if sees {
                    pending.insert(me);
                }
                let releases = releases(order) || linked_write == Some(index);
                // An update carries on the release sequence of the write that it read.
                if access.stored.is_some()
                    && (sees || fenced.contains(&me) || releases && after.contains(&me))
                {
                    writes.insert(index);
                }
            }
            Deed::Fence(order) => {
                if acquires(order) && pending.contains(&me) || order == SeqCst && in_fence_order {
                    after.insert(me);
                }
                if releases(order) && after.contains(&me) {
                    fenced.insert(me);
                    in_fence_order |= order == SeqCst;
                }
            }
            Deed::Release(object) if after.contains(&me) => _ = objects.insert(object),
            Deed::Acquire(object) if objects.contains(&object) => _ = after.insert(me),
            _ => {}
        }
    }
    after.contains(&thread)
}

fn verb(how: Plain) -> &'static str {
    match how {
        Plain::Makes => "makes",
        Plain::Enters { write: true } => "writes",
        Plain::Enters { write: false } | Plain::Follows => "reads",
        Plain::Leaves { write: true } => "may write, until its closure ends,",
        Plain::Leaves { write: false } => "may read, until its closure ends,",
        Plain::Frees => "frees",
        Plain::UsesWord => "accesses",
    }
}

/// The message of a race, which is the same whether or not the execution is traced.
pub(super) fn message(how: Plain) -> String {
    let deed = match how {
        Plain::UsesWord => "accesses a new atomic",
        Plain::Frees => "frees memory",
        _ if how.writes() => "writes plain memory",
        _ => "reads plain memory",
    };
    format!(
        "data race: a thread {deed}, and nothing orders that after another thread's access to it"
    )
}

impl Recorder {
    /// Adds to the violation both sides of a race, of which its own thread's access is the later.
    pub(super) fn explain_race(&mut self, object: Object, how: Plain, violation: &mut Violation) {
        let details = &mut *violation.0;
        let (Some(thread), Some(location)) = (details.thread, details.location) else {
            return;
        };
        let log = &self.entries;
        // The set-up and the final checks are ordered with every thread.
        let conflicts = (log.iter().enumerate().rev())
            .filter(|(_, entry)| entry.thread != thread && entry.thread != 0)
            .filter_map(|(index, entry)| match entry.deed {
                Deed::Plain(it, other) if it == object => Some((index, other)),
                Deed::MadeWord(it, ..) if it == object => Some((index, Plain::Makes)),
                _ => None,
            })
            .filter(|(_, other)| how.writes() || other.writes());
        let mut unordered = conflicts
            .clone()
            .filter(|&(index, _)| !is_ordered(log, index, thread, None));
        // `SeqCst` fences order less in the memory model than they do on loom, and so here.
        let Some((mut first, mut other)) = unordered.next().or(conflicts.clone().next()) else {
            return;
        };
        // A closure's end is worth a mention only if its beginning is ordered.
        let mut shown = first;
        if let Plain::Leaves { write } = other {
            let mut earlier =
                conflicts.filter(|&(index, _)| log[index].thread == log[first].thread);
            if let Some(start) = earlier.find(|&(_, it)| it == Plain::Enters { write }) {
                shown = start.0;
                if !is_ordered(log, start.0, thread, None) {
                    (first, other) = start;
                }
            }
        }
        let reads = (first..log.len()).rev().filter(|&read| {
            (log[read].source)
                .is_some_and(|write| write > first && log[write].thread != log[read].thread)
        });
        let link = (reads.take(LINKS_TRIED))
            .filter(|&read| is_ordered(log, first, thread, Some(read)))
            .last();
        let (other_thread, other_location) = (log[first].thread, log[first].location);
        details.other_side = log[shown].event;

        let what = match how {
            Plain::UsesWord => self.word_name(object),
            Plain::Enters { .. } | Plain::Leaves { .. } => self.cell_name(object),
            _ => "the allocation".to_owned(),
        };
        let side = |thread, how, at| {
            format!(
                "{} {} {what} at {}",
                thread_name(thread),
                verb(how),
                source(at)
            )
        };
        details.notes = vec![
            format!("First {}.", side(other_thread, other, other_location)),
            format!("Then {}.", side(thread, how, location)),
            match link {
                Some(read) => self.weak_link(read),
                None => "No write after the first access is read before the second, so no stronger ordering would help.".to_owned(),
            },
        ];
    }

    /// Names the write and the read that would have ordered a race, had they been strong enough.
    fn weak_link(&mut self, read: usize) -> String {
        let write = self.entries[read].source.expect("a link is a read");
        let [(word, stored), (_, loaded)] =
            [write, read].map(|entry| match self.entries[entry].deed {
                Deed::Atomic(access) => (access.word, access.ordering()),
                Deed::MadeWord(word, ..) => (word, Ordering::Relaxed),
                _ => unreachable!("a link joins two accesses to an atomic"),
            });
        let word = self.word_name(word);
        let [write, read] = [write, read].map(|entry| {
            let Entry {
                thread, location, ..
            } = self.entries[entry];
            format!("by {} at {}", thread_name(thread), source(location))
        });
        let cure = match (releases(stored), acquires(loaded)) {
            (false, true) => "the write were `Release`",
            (true, false) => "the read were `Acquire`",
            _ => "the write were `Release` and the read `Acquire`",
        };
        format!(
            "They would be ordered through {word} if {cure}:\n  the write is `{stored:?}`, {write};\n  the read is `{loaded:?}`, {read}."
        )
    }
}
