//! The calls of one part, and which of them may come next in an order.

use std::collections::HashMap;

use super::meter::{Meter, Timed};
use super::{Call, Spec};

/// A call's place among those of its part. Those that returned come first, by when they began.
pub(super) type Number = u32;

pub(super) struct Part<'a, S: Spec> {
    calls: &'a [Call<S>],
    entries: Vec<Entry>,
    /// How many of the calls returned.
    returned: Number,
    /// The calls that never returned, in groups of one [`Spec::op_key`]. Each group, and the list of
    /// groups, is sorted by when the calls began.
    pending: Vec<Vec<Number>>,
}

/// A call, with its times narrowed to what the order of its thread's calls implies.
struct Entry {
    /// Its index in the history.
    index: u32,
    began: u64,
    /// `u64::MAX` if it never returned.
    returned: u64,
    pending: bool,
    reads_only: bool,
    /// Names the run of one thread's calls that this call belongs to.
    run: u32,
    /// The calls that returned just before and just after it in that run.
    previous: Option<Number>,
    next: Option<Number>,
}

/// Which of the calls that returned have been placed in the order.
///
/// A call is *admitted* once every call that returned before it began is placed. It is *open* from
/// when its thread's earlier calls are placed too, until it is placed itself. So the size of a
/// cursor follows the number of threads, and not the length of the history.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Cursor {
    admitted: Number,
    /// Sorted by return, so that the most urgent call is tried first.
    pub open: Vec<Number>,
}

impl<'a, S: Spec> Part<'a, S> {
    /// `indices` are sorted by thread, and then by when the calls were recorded.
    pub fn new(
        calls: &'a [Call<S>],
        indices: impl ExactSizeIterator<Item = u32>,
        meter: &mut Meter,
    ) -> Timed<Self> {
        let mut entries: Vec<Entry> = Vec::with_capacity(indices.len());
        let mut latest: Option<usize> = None;
        for index in indices {
            meter.step()?;
            let call = &calls[index as usize];
            // Where the clock contradicts the order of recording, the clock is believed.
            let previous = latest.map(|place| &entries[place]).filter(|previous| {
                calls[previous.index as usize].thread == call.thread
                    && previous.began <= call.returned.unwrap_or(call.began)
            });
            let entry = Entry {
                index,
                began: previous.map_or(0, |entry| entry.began).max(call.began),
                returned: call.returned.unwrap_or(u64::MAX),
                pending: call.returned.is_none(),
                reads_only: (call.ret.as_ref()).is_some_and(|ret| S::reads_only(&call.op, ret)),
                run: previous.map_or(entries.len() as u32, |entry| entry.run),
                previous: previous.and(latest).map(|place| place as Number),
                next: None,
            };
            if !entry.pending {
                latest = Some(entries.len());
            }
            entries.push(entry);
        }

        let entries = number(entries);
        let returned = entries.partition_point(|entry| !entry.pending);
        let mut pending: Vec<Vec<Number>> = Vec::new();
        let mut groups = HashMap::new();
        for (number, entry) in entries.iter().enumerate().skip(returned) {
            meter.step()?;
            let group = match S::op_key(&calls[entry.index as usize].op) {
                Some(key) => *groups.entry(key).or_insert(pending.len()),
                None => pending.len(),
            };
            match pending.get_mut(group) {
                Some(group) => group.push(number as Number),
                None => pending.push(vec![number as Number]),
            }
        }
        Ok(Part {
            calls,
            entries,
            returned: returned as Number,
            pending,
        })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    fn entry(&self, call: Number) -> &Entry {
        &self.entries[call as usize]
    }

    /// The call's index in the history.
    pub fn index(&self, call: Number) -> usize {
        self.entry(call).index as usize
    }

    pub fn call(&self, call: Number) -> &'a Call<S> {
        &self.calls[self.index(call)]
    }

    pub fn is_pending(&self, call: Number) -> bool {
        call >= self.returned
    }

    /// Whether the call changes nothing wherever it gives its recorded result.
    pub fn reads_only(&self, call: Number) -> bool {
        self.entry(call).reads_only
    }

    /// The cursor before any call is placed.
    pub fn start(&self, meter: &mut Meter) -> Timed<Cursor> {
        let mut cursor = Cursor::default();
        self.admit(&mut cursor, meter)?;
        Ok(cursor)
    }

    /// Moves the cursor past a call that is open or pending.
    pub fn place(&self, cursor: &mut Cursor, call: Number, meter: &mut Meter) -> Timed<()> {
        if self.is_pending(call) {
            return Ok(());
        }
        cursor.open.retain(|&open| open != call);
        if let Some(next) = self.entry(call).next.filter(|&next| next < cursor.admitted) {
            self.open(cursor, next);
        }
        self.admit(cursor, meter)
    }

    fn admit(&self, cursor: &mut Cursor, meter: &mut Meter) -> Timed<()> {
        while cursor.admitted < self.returned && self.has_begun(cursor, cursor.admitted) {
            if self.is_its_turn(cursor, cursor.admitted) {
                self.open(cursor, cursor.admitted);
            }
            cursor.admitted += 1;
            // This loop is long only if a great many calls overlap.
            if cursor.admitted.is_multiple_of(64) {
                meter.step()?;
            }
        }
        Ok(())
    }

    fn open(&self, cursor: &mut Cursor, call: Number) {
        let urgency = |call: Number| (self.entry(call).returned, call);
        let place = (cursor.open).partition_point(|&open| urgency(open) < urgency(call));
        cursor.open.insert(place, call);
    }

    /// Whether every call that returned before this one began is placed.
    fn has_begun(&self, cursor: &Cursor, call: Number) -> bool {
        let first = cursor.open.first();
        first.is_none_or(|&first| self.entry(call).began <= self.entry(first).returned)
    }

    /// Whether the earlier calls of this one's thread are placed.
    fn is_its_turn(&self, cursor: &Cursor, call: Number) -> bool {
        let Entry { previous, run, .. } = *self.entry(call);
        previous.is_none_or(|previous| {
            let blocks = |&open: &Number| open <= previous && self.entry(open).run == run;
            previous < cursor.admitted && !cursor.open.iter().any(blocks)
        })
    }

    /// How many groups of pending calls have one that has begun.
    pub fn pending_groups(&self, cursor: &Cursor) -> usize {
        (self.pending).partition_point(|group| self.has_begun(cursor, group[0]))
    }

    /// A call of the group that may come next and is not in `used`, which is sorted. One is as
    /// good as another, since they have the same effect and no call waits for them.
    pub fn pending_call(&self, cursor: &Cursor, group: usize, used: &[Number]) -> Option<Number> {
        (self.pending[group].iter().copied())
            .take_while(|&call| self.has_begun(cursor, call))
            .find(|call| used.binary_search(call).is_err() && self.is_its_turn(cursor, *call))
    }
}

/// Sorts entries, which come by thread and link backwards by place, into the order of their numbers.
fn number(mut entries: Vec<Entry>) -> Vec<Entry> {
    let key = |entry: &Entry| (entry.pending, entry.began, entry.index);
    let mut places: Vec<usize> = (0..entries.len()).collect();
    places.sort_by_key(|&place| key(&entries[place]));
    let mut numbers = vec![0; entries.len()];
    for (number, place) in (0..).zip(places) {
        numbers[place] = number;
    }
    for place in (0..entries.len()).rev() {
        let Some(previous) = entries[place].previous.map(|previous| previous as usize) else {
            continue;
        };
        entries[place].previous = Some(numbers[previous]);
        if !entries[place].pending {
            entries[previous].next = Some(numbers[place]);
            entries[previous].returned = entries[previous].returned.min(entries[place].returned);
        }
    }
    entries.sort_by_key(key);
    entries
}
