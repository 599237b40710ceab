//! The log of a traced execution's accesses, and the events that show them in a report.
//!
//! Any engine can feed it. Only the one execution that a report shows is traced.

use std::collections::HashMap;
use std::panic::Location;
use std::path::Path;
use std::sync::atomic::Ordering;

use crate::mode::{Format, Write};
use crate::report::{Access, Event, EventKind};

type Place = &'static Location<'static>;

/// Tells an atomic, a lock, a cell or a thread's start from the others of its execution.
pub(crate) type Object = u32;

/// An access to memory that is not atomic.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Plain {
    Makes,
    /// The closure of `UnsafeCell::with` or `with_mut` begins.
    Enters {
        write: bool,
    },
    /// That closure ends. It may have touched the cell at any time until now.
    Leaves {
        write: bool,
    },
    /// A pointer to an allocation is followed.
    Follows,
    Frees,
    /// An atomic is accessed, which reads the memory that held its first value.
    UsesWord,
}

impl Plain {
    pub fn writes(self) -> bool {
        match self {
            Plain::Makes | Plain::Frees => true,
            Plain::Enters { write } | Plain::Leaves { write } => write,
            Plain::Follows | Plain::UsesWord => false,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AtomicAccess {
    pub word: Object,
    /// What it tried to write, unless it is a load.
    pub write: Option<Write>,
    pub order: Ordering,
    /// The value that it read, unless it is a store.
    pub found: Option<u64>,
    /// The value that it wrote, if it did.
    pub stored: Option<u64>,
    /// Which of the word's writes it read, in the order in which they were made, where 0 is the
    /// first value. If the engine does not say, it is taken to be the last one of that value.
    pub source: Option<usize>,
    /// Whether another write follows that one in the word's order, if the engine says.
    pub stale: Option<bool>,
}

impl AtomicAccess {
    /// The ordering that took effect, which for a swap that failed is its second.
    pub fn ordering(&self) -> Ordering {
        match self.write {
            Some(Write::Cas(_, _, failure) | Write::WeakCas(_, _, failure))
                if self.stored.is_none() =>
            {
                failure
            }
            _ => self.order,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Deed {
    MadeWord(Object, u64, Format),
    Atomic(AtomicAccess),
    Plain(Object, Plain),
    Fence(Ordering),
    /// An unlock, or a thread's start or end as its parent or the thread itself sees it.
    Release(Object),
    /// The other half of that.
    Acquire(Object),
}

pub(super) struct Entry {
    /// The thread's number in reports.
    pub thread: usize,
    pub deed: Deed,
    pub location: Place,
    /// For an atomic read, the entry of the write that it saw.
    pub source: Option<usize>,
    /// The index of the event that shows it, if one does.
    pub event: Option<usize>,
}

struct WordLog {
    format: Format,
    made: Place,
    /// Each value that it has had, with the entry that wrote it.
    writes: Vec<(u64, usize)>,
}

#[derive(Default)]
pub(super) struct Recorder {
    pub entries: Vec<Entry>,
    words: HashMap<Object, WordLog>,
    word_names: HashMap<Object, usize>,
    cell_names: HashMap<Object, usize>,
    pointer_names: HashMap<u64, String>,
    unnamed_pointers: usize,
}

/// Whether a line is in the collector, whose bookkeeping would drown a structure's own accesses.
fn is_bookkeeping(location: Place) -> bool {
    let source = Path::new(file!()).ancestors().nth(3);
    let folders = ["epoch", "memory"];
    source.is_some_and(|source| {
        (folders.iter()).any(|folder| Path::new(location.file()).starts_with(source.join(folder)))
    })
}

/// Numbers objects in the order in which a report first mentions them.
fn number(names: &mut HashMap<Object, usize>, object: Object) -> usize {
    let next = names.len() + 1;
    *names.entry(object).or_insert(next)
}

impl Recorder {
    /// Logs a deed. If there is a `slot`, which is the index that the next event will have, it
    /// gives the event that shows the deed. `node_name` names the node at an address.
    pub fn log(
        &mut self,
        (thread, deed, location): (usize, Deed, Place),
        slot: Option<usize>,
        node_name: &dyn Fn(usize) -> Option<String>,
    ) -> Option<Event> {
        let here = self.entries.len();
        let (mut source, mut stale) = (None, false);
        match deed {
            Deed::MadeWord(word, bits, format) => {
                let (made, writes) = (location, vec![(bits, here)]);
                self.words.insert(
                    word,
                    WordLog {
                        format,
                        made,
                        writes,
                    },
                );
            }
            Deed::Atomic(access) => {
                let writes = &mut self.words.get_mut(&access.word)?.writes;
                let last_of = |found| writes.iter().rposition(|write| write.0 == found);
                let read = access.source.or_else(|| last_of(access.found?));
                source = read.and_then(|read| Some(writes.get(read)?.1));
                stale = (access.stale).unwrap_or(read.is_some_and(|read| read + 1 < writes.len()));
                writes.extend(access.stored.map(|bits| (bits, here)));
            }
            _ => {}
        }
        let shown = slot.filter(|_| stale || !is_bookkeeping(location));
        let event = shown.and_then(|_| {
            let event = |text| Event::new(thread, EventKind::Access, text, Some(location));
            match deed {
                Deed::Atomic(access) => {
                    let source = source.and_then(|entry| self.entries[entry].event);
                    let (text, access) = self.describe(access, source, stale, node_name);
                    Some(Event {
                        access: Some(Box::new(access)),
                        ..event(text)
                    })
                }
                Deed::Plain(cell, Plain::Enters { write }) => {
                    let verb = if write { "writes" } else { "reads" };
                    Some(event(format!("{verb} {}", self.cell_name(cell))))
                }
                _ => None,
            }
        });
        self.entries.push(Entry {
            thread,
            deed,
            location,
            source,
            event: slot.filter(|_| event.is_some()),
        });
        event
    }

    pub fn word_name(&mut self, word: Object) -> String {
        format!("w{}", number(&mut self.word_names, word))
    }

    pub fn cell_name(&mut self, cell: Object) -> String {
        format!("cell{}", number(&mut self.cell_names, cell))
    }

    fn describe(
        &mut self,
        access: AtomicAccess,
        source: Option<usize>,
        stale: bool,
        node_name: &dyn Fn(usize) -> Option<String>,
    ) -> (String, Access) {
        let word = self.word_name(access.word);
        let WordLog { format, made, .. } = self.words[&access.word];
        let mut show = |bits| self.value(bits, format, node_name);
        let (read, written) = (access.found.map(&mut show), access.stored.map(&mut show));
        let text = match (access.write, &read, &written) {
            (Some(Write::WeakCas(expected, ..)), Some(found), None)
                if access.found == Some(expected) =>
            {
                format!("fails to swap {word} for no reason, as a weak swap may: it is {found}")
            }
            (Some(Write::Cas(expected, ..) | Write::WeakCas(expected, ..)), Some(found), None) => {
                format!(
                    "fails to swap {word}: it is {found}, not {}",
                    show(expected)
                )
            }
            (_, Some(old), Some(new)) => format!("updates {word} from {old} to {new}"),
            (_, None, Some(new)) => format!("stores {word} = {new}"),
            (_, found, None) => format!("loads {word} = {}", found.as_deref().unwrap_or_default()),
        };
        let ordering = access.ordering();
        let access = Access {
            word,
            made,
            ordering,
            read,
            written,
            failed: access.write.is_some() && access.stored.is_none(),
            source,
            stale,
        };
        (format!("{text} ({ordering:?})"), access)
    }

    /// A value as a report shows it. An address differs from run to run, so it gets a name.
    pub fn value(
        &mut self,
        bits: u64,
        format: Format,
        node_name: &dyn Fn(usize) -> Option<String>,
    ) -> String {
        /// The bits of a pointer that are not left for tags by alignment or by the hardware.
        const ADDRESS: u64 = (1 << 48) - 8;
        match format {
            Format::Bool => (bits != 0).to_string(),
            Format::Signed => bits.cast_signed().to_string(),
            Format::Unsigned if bits >> 20 == 0 => bits.to_string(),
            Format::Unsigned => format!("{bits:#x}"),
            Format::Pointer => {
                let name = match bits & ADDRESS {
                    0 => "null",
                    address => {
                        // A node's name is kept for when it has been retired.
                        let name = node_name(address as usize);
                        self.pointer_names.extend(name.map(|name| (address, name)));
                        self.pointer_names.entry(address).or_insert_with(|| {
                            self.unnamed_pointers += 1;
                            format!("p{}", self.unnamed_pointers)
                        })
                    }
                };
                match bits & !ADDRESS {
                    0 => name.to_owned(),
                    tag @ ..8 => format!("{name}|{tag}"),
                    tag => format!("{name}|{tag:#x}"),
                }
            }
        }
    }
}
