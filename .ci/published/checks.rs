//! The root of the scratch package that `.ci/stages/published` makes.

#![cfg(test)]

extern crate alloc;

macro_rules! ported {
    ($($name:ident)*) => {$(#[allow(warnings, dangerous_implicit_autorefs)] mod $name;)*};
}

// `base` and `map` are the skip list's.
ported!(array_queue seg_queue deque old_deque base map);

use std::collections::VecDeque;
use std::time::Duration;

use flowkeep::audit::history::Spec;
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::Kind;

const LIMIT: Duration = Duration::from_secs(60);

fn passes<S: Spec<Op: Clone> + 'static>(checker: Checker<S>) {
    let coverage = checker.exhaustive().time_limit(LIMIT).check().unwrap();
    println!("{coverage}");
    assert!(coverage.complete);
}

fn is_caught<S: Spec<Op: Clone> + 'static>(checker: Checker<S>, words: &str) {
    let violation = checker.exhaustive().time_limit(LIMIT).check().unwrap_err();
    println!("{violation}");
    assert_eq!(violation.kind(), Kind::NotLinearizable);
    assert!(violation.scenario().is_some_and(|it| it.contains(words)));
}

#[derive(Clone, Debug)]
enum Op {
    Push(u32),
    Pop,
    Steal,
    StealBatch,
}

/// A queue or a deque. A call gives what it took out or could not put in, or `None` for "retry".
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Line {
    items: VecDeque<u32>,
    room: usize,
    is_lifo: bool,
}

type Taken = Option<Vec<u32>>;

impl Line {
    fn new(room: usize, is_lifo: bool) -> Line {
        let items = VecDeque::new();
        Line {
            items,
            room,
            is_lifo,
        }
    }
}

impl Spec for Line {
    type Op = Op;
    type Ret = Taken;

    fn apply(&mut self, op: &Op) -> Taken {
        Some(Vec::from_iter(match *op {
            Op::Push(item) if self.items.len() == self.room => Some(item),
            Op::Push(item) => {
                self.items.push_back(item);
                None
            }
            Op::Pop if self.is_lifo => self.items.pop_back(),
            Op::Pop | Op::Steal | Op::StealBatch => self.items.pop_front(),
        }))
    }

    fn apply_seen(&mut self, op: &Op, seen: &Taken) -> Taken {
        match (op, seen) {
            (Op::Steal | Op::StealBatch, None) => None,
            (Op::StealBatch, Some(batch)) => {
                let count = batch.len().max(1).min(self.items.len());
                Some(self.items.drain(..count).collect())
            }
            _ => self.apply(op),
        }
    }
}

fn queue<T: 'static>(room: usize, build: fn() -> T, run: fn(&T, &Op) -> Option<u32>) {
    let run = move |queue: &T, op: &Op| Some(Vec::from_iter(run(queue, op)));
    let checker = Checker::new(Line::new(room, false), build, run);
    let checker = checker.operations(|n| [Op::Push(n), Op::Pop]);
    passes(checker.all_pairs().finally([Op::Pop, Op::Pop]));
}

#[test]
fn array_queue_passes() {
    let run = |queue: &array_queue::ArrayQueue<u32>, op: &Op| match *op {
        Op::Push(item) => queue.push(item).err(),
        _ => queue.pop(),
    };
    queue(2, || array_queue::ArrayQueue::new(2), run);
}

#[test]
fn seg_queue_passes() {
    type Queue = seg_queue::SegQueue<u32>;
    let run = |queue: &Queue, op: &Op| match *op {
        Op::Push(item) => {
            queue.push(item);
            None
        }
        _ => queue.pop(),
    };
    // A block has 31 slots, so this one's next two pushes reach a second block.
    let worn = || {
        let queue = Queue::new();
        for item in 0..30 {
            queue.push(item);
            queue.pop();
        }
        queue
    };
    queue(usize::MAX, Queue::new, run);
    queue(usize::MAX, worn, run);
}

/// The checker of a deque. If it is `grown`, it starts with three items in a buffer that the next
/// pop replaces by a smaller one.
macro_rules! deque {
    ($module:ident, $is_lifo:expr, $grown:expr) => {{
        use $module::{Steal, Stealer, Worker};
        let (pushed, left) = if $grown { (65, 3) } else { (0, 0) };
        let build = move || {
            let worker = if $is_lifo {
                Worker::new_lifo()
            } else {
                Worker::new_fifo()
            };
            let stealer = worker.stealer();
            (0..pushed).for_each(|item| worker.push(item));
            (left..pushed).for_each(|_| assert!(stealer.steal().is_success()));
            (worker, stealer)
        };
        let run = |(worker, stealer): &(Worker<u32>, Stealer<u32>), op: &Op| {
            let taken = match *op {
                Op::Push(item) => {
                    worker.push(item);
                    Steal::Empty
                }
                Op::Pop => Steal::Success(Vec::from_iter(worker.pop())),
                Op::Steal => {
                    return match stealer.steal() {
                        Steal::Retry => None,
                        stolen => Some(Vec::from_iter(stolen.success())),
                    }
                }
                Op::StealBatch => {
                    let own = Worker::new_fifo();
                    if stealer.steal_batch(&own).is_retry() {
                        return None;
                    }
                    let mut batch = Vec::from_iter(std::iter::from_fn(|| own.pop()));
                    // Items are pushed in rising order, and a batch may arrive reversed.
                    batch.sort();
                    Steal::Success(batch)
                }
            };
            Some(taken.success().unwrap_or_default())
        };
        let mut line = Line::new(usize::MAX, $is_lifo);
        line.items.extend(pushed - left..pushed);
        Checker::new(line, build, run).finally([Op::Pop, Op::Pop])
    }};
}

/// The owner replaces the buffer and refills a slot, while a thief takes a batch.
fn steal_race() -> Scenario<Op> {
    let owner = [Op::Pop, Op::Pop, Op::Push(100)];
    Scenario::new([]).thread(owner).thread([Op::StealBatch])
}

#[test]
fn the_newest_deque_passes() {
    for (is_lifo, grown) in [(false, false), (true, false), (false, true), (true, true)] {
        let checker = deque!(deque, is_lifo, grown)
            .scenario(steal_race())
            .operations(|n| [Op::Push(100 + n), Op::Pop, Op::Steal, Op::StealBatch])
            .one_thread(|op| matches!(op, Op::Push(_) | Op::Pop));
        passes(if grown {
            checker.scenarios(0)
        } else {
            checker.all_pairs()
        });
    }
}

#[test]
fn deque_0_8_0_steals_from_a_replaced_buffer() {
    is_caught(
        deque!(old_deque, true, true).scenario(steal_race()),
        "StealBatch",
    );
}

#[derive(Clone, Debug)]
enum Entry {
    Insert(u32),
    Get,
}

/// One key of a map.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Key(Option<u32>);

impl Spec for Key {
    type Op = Entry;
    type Ret = Option<u32>;

    fn apply(&mut self, op: &Entry) -> Option<u32> {
        if let Entry::Insert(value) = *op {
            self.0 = Some(value);
        }
        self.0
    }
}

#[test]
fn skiplist_0_1_3_loses_a_key_during_an_overwrite() {
    let run = |map: &map::SkipMap<u8, u32>, op: &Entry| match *op {
        Entry::Insert(value) => Some(*map.insert(0, value).value()),
        Entry::Get => map.get(&0).map(|entry| *entry.value()),
    };
    let checker = Checker::new(Key(None), map::SkipMap::new, run)
        .operations(|n| [Entry::Insert(n), Entry::Get])
        .one_thread(|op| matches!(op, Entry::Insert(_)));
    is_caught(checker.all_pairs(), "Insert(1) : Insert(2) | Get");
}
