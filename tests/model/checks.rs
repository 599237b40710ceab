//! A planted bug for each check of the auditor that the maps' own faults do not reach.

use std::cmp::Ordering::{self, Equal};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::sync::Barrier;
use std::sync::atomic::Ordering::Release;

use flowkeep::flow::{KeySet, PathCount};
use flowkeep::ghost::{Address, Edges, Fault, Inspection, Key, Node};
use flowkeep::report::Kind;
use flowkeep::sync::{AtomicPtr, Collector, End, Ghost, Threads};

type Keys = KeySet<Key>;

/// Holds up to two keys, and sends those from 100 up to its successor.
struct Shelf {
    next: AtomicPtr<Shelf, Threads>,
    entries: [AtomicPtr<u64, Threads>; 2],
}

impl Shelf {
    fn new() -> Shelf {
        Shelf {
            next: AtomicPtr::new(null_mut()),
            entries: AtomicPtr::array(2, null_mut()),
        }
    }
}

impl Node<Keys> for Shelf {
    fn edges(&self, edges: &mut Edges<Keys>) {
        edges.to(self.next.peek(), KeySet::range(Key::of(100u64)..));
    }

    fn check(&self, at: &mut Inspection<'_, Keys>) -> Result<(), Fault> {
        for entry in self
            .entries
            .iter()
            .map(AtomicPtr::peek)
            .filter(|entry| !entry.is_null())
        {
            // SAFETY: the auditor refuses to free an entry that a shelf holds.
            at.contains(entry, || Key::of(unsafe { *entry }));
        }
        Ok(())
    }
}

/// A root with key 1, and an empty shelf after it.
struct Toy {
    ghost: Ghost<Keys, Threads>,
    memory: Collector<u64, Threads>,
    shelves: [Shelf; 2],
}

impl Toy {
    fn store(&self, slot: usize, entry: *mut u64) -> impl FnOnce() {
        move || self.shelves[0].entries[slot].store(entry, Release)
    }

    fn put(&self, slot: usize, entry: *mut u64) {
        self.ghost
            .operation()
            .commit("put", [&self.shelves[0]], self.store(slot, entry));
    }

    fn first_entry(&self) -> *mut u64 {
        self.shelves[0].entries[0].peek()
    }
}

fn only(wanted: u64) -> impl Fn(&Key) -> Option<Ordering> {
    move |key| Some(key.cmp(&Key::of(wanted)))
}

#[track_caller]
fn caught(kind: Kind, words: &str, bug: fn(&Toy)) {
    let ghost = Ghost::dictionary(|keys| keys);
    let (memory, shelves) = (Collector::new(&ghost), [Shelf::new(), Shelf::new()]);
    let toy = &Toy {
        ghost,
        memory,
        shelves,
    };
    let [root, second] = &toy.shelves;
    // SAFETY: the shelves stay in place, and are dropped after the ghost.
    unsafe { toy.shelves.iter().for_each(|shelf| toy.ghost.mark(shelf)) };
    toy.ghost.start(|| [(Address::from(root), KeySet::all())]);
    let link = || {
        root.next
            .store(std::ptr::from_ref(second).cast_mut(), Release)
    };
    toy.ghost.commit("link", [root], link);
    toy.put(0, toy.memory.pin().alloc(1));
    assert_eq!(toy.ghost.sweep().unwrap().entries, 1);

    _ = catch_unwind(AssertUnwindSafe(|| bug(toy)));
    let violation = toy.ghost.sweep().unwrap_err();
    assert_eq!(violation.kind(), kind, "{violation}");
    assert!(violation.message().contains(words), "{violation}");
}

#[test]
fn two_roots_for_the_same_keys() {
    let (shelves, ghost) = (
        [Shelf::new(), Shelf::new()],
        Ghost::<Keys, Threads>::dictionary(|keys| keys),
    );
    // SAFETY: the shelves outlive the ghost.
    unsafe { shelves.iter().for_each(|shelf| ghost.mark(shelf)) };
    let roots = shelves
        .iter()
        .map(|shelf| (Address::from(shelf), KeySet::all()));
    assert!(
        ghost
            .try_start(roots)
            .unwrap_err()
            .message()
            .contains("(GS1)")
    );
}

#[test]
fn a_write_to_a_node_that_its_step_does_not_name() {
    caught(Kind::OutOfSync, "edges that the ghost lacks", |toy| {
        toy.ghost.commit("cut", [&toy.shelves[1]], || {
            toy.shelves[0].next.store(null_mut(), Release)
        });
    });
    caught(Kind::OutOfSync, "contents that the ghost lacks", |toy| {
        toy.ghost
            .commit("empty", [&toy.shelves[1]], toy.store(0, null_mut()));
    });
}

/// The ghost rewrites only the edges that a step changes, and a sweep starts from nothing.
#[test]
fn steps_among_parallel_edges_keep_the_flows_true() {
    struct Hub([AtomicPtr<Hub, Threads>; 8]);
    impl Node<PathCount> for Hub {
        fn edges(&self, edges: &mut Edges<PathCount>) {
            for (slot, paths) in self.0.iter().zip([1, 1, 2, 1, 3, 1, 1, 2]) {
                edges.to(slot.peek(), PathCount::new(paths));
            }
        }

        fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
            Ok(())
        }
    }

    let hubs = [(); 6].map(|()| Hub(AtomicPtr::array(8, null_mut())));
    let (ghost, mut random) = (Ghost::<_, Threads>::new(), fastrand::Rng::with_seed(4));
    // SAFETY: the hubs outlive the ghost.
    unsafe { hubs.iter().for_each(|hub| ghost.mark(hub)) };
    ghost.start(|| hubs.iter().map(|hub| (Address::from(hub), PathCount::ONE)));
    for _ in 0..5_000 {
        let from = random.usize(..5);
        let to = hubs.get(random.usize(from + 1..7));
        let to = to.map_or(null_mut(), |hub| std::ptr::from_ref(hub).cast_mut());
        let slot = &hubs[from].0[random.usize(..8)];
        let region = [&hubs[from], &hubs[random.usize(..6)]];
        ghost.commit("rewire", region, || slot.store(to, Release));
        ghost.sweep().unwrap();
    }
}

#[test]
fn integer_keys_keep_their_type_and_their_order() {
    assert!(Key::of(-1i32) < Key::of(1i32) && Key::of(u64::MAX) > Key::of(1u64));
    assert_eq!(format!("{:?}", Key::of(-7i64)), "-7");
    let key = Key::of(7u32);
    // SAFETY: the types have no lifetimes.
    unsafe {
        assert_eq!(key.value::<u32>(), Some(&7));
        assert_eq!((key.value::<i32>(), key.value::<u64>()), (None, None));
        // Keys with one hash share a place in the order.
        assert!(Key::hashed(1, &5u64) == Key::hashed(1, &6u64));
        assert!(Key::hashed(1, &6u64) < Key::hashed(2, &5u64));
    }
}

#[test]
fn an_unlinked_node_is_linked_again() {
    caught(Kind::DeadNode, "which has been unlinked", |toy| {
        let ([root, second], old) = (&toy.shelves, toy.shelves[0].next.peek());
        toy.ghost.detach("cut", [root], [second], || {
            root.next.store(null_mut(), Release)
        });
        toy.ghost
            .commit("link", [root], || root.next.store(old, Release));
    });
}

#[test]
fn contents_change_wrongly() {
    caught(Kind::Contents, "maintenance must leave", |toy| {
        toy.ghost
            .commit("tidy", [&toy.shelves[0]], toy.store(0, null_mut()));
    });
    caught(Kind::Contents, "twice", |toy| {
        toy.put(1, toy.memory.pin().alloc(1))
    });
    caught(Kind::Contents, "its own key only", |toy| {
        toy.put(0, toy.memory.pin().alloc(2))
    });
}

#[test]
fn a_read_finds_what_was_removed_before_it() {
    caught(Kind::Answer, "not in the structure at any instant", |toy| {
        let removed = toy.first_entry();
        toy.put(0, null_mut());
        toy.ghost.operation().found(only(1), Some(removed));
    });
}

#[test]
fn a_scan_goes_wrong() {
    caught(Kind::Scan, "not in the structure at any instant", |toy| {
        toy.ghost
            .operation()
            .yielded(toy.memory.pin().alloc(2), None);
    });
    caught(Kind::Scan, "out of order", |toy| {
        let two = toy.memory.pin().alloc(2);
        toy.put(1, two);
        let scan = toy.ghost.operation();
        [two, toy.first_entry()]
            .into_iter()
            .for_each(|entry| scan.yielded(entry, Some(End::Front)));
    });
    caught(Kind::Scan, "key 1 twice", |toy| {
        let scan = toy.ghost.operation();
        (0..2).for_each(|_| scan.yielded(toy.first_entry(), None));
    });
    caught(Kind::Scan, "outside its range", |toy| {
        let scan = toy.ghost.operation();
        scan.yielded(toy.first_entry(), None);
        scan.covered(only(2));
    });
    caught(Kind::Scan, "skipped key 1", |toy| {
        toy.ghost.operation().covered(|_| Some(Equal))
    });
}

// SAFETY, for the blocks below: each breaks its call's contract on purpose, and the auditor stops the
// thread before the call touches the memory.
#[expect(clippy::undocumented_unsafe_blocks, reason = "see above")]
#[test]
fn memory_is_mishandled() {
    caught(Kind::RetiredReachable, "freed while", |toy| unsafe {
        toy.memory.pin().free(toy.first_entry())
    });
    caught(Kind::DoubleFree, "retired twice", |toy| {
        let pin = toy.memory.pin();
        let entry = pin.alloc(2);
        (0..2).for_each(|_| unsafe { pin.retire(entry) });
    });
    caught(Kind::DoubleFree, "has been freed", |toy| {
        let pin = toy.memory.pin();
        let entry = pin.alloc(2);
        (0..2).for_each(|_| unsafe { pin.free(entry) });
    });
    caught(Kind::UseAfterFree, "pin that began after", |toy| {
        let entry = toy.memory.pin().alloc(2);
        unsafe { toy.memory.pin().retire(entry) };
        unsafe { toy.memory.pin().read(entry) };
    });
    caught(Kind::UseAfterFree, "has been freed", |toy| {
        let pin = toy.memory.pin();
        let entry = pin.alloc(2);
        unsafe { pin.free(entry) };
        unsafe { pin.read(entry) };
    });
    caught(Kind::RetiredReachable, "linked in although", |toy| {
        let pin = toy.memory.pin();
        let entry = pin.alloc(2);
        unsafe { pin.retire(entry) };
        toy.put(1, entry);
    });
    caught(Kind::UseAfterFree, "no grace period", |toy| {
        let turn = Barrier::new(2);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let _reader = toy.memory.pin();
                (0..2).for_each(|_| _ = turn.wait());
            });
            turn.wait();
            let removed = toy.first_entry();
            toy.put(0, null_mut());
            _ = catch_unwind(AssertUnwindSafe(|| unsafe {
                toy.memory.pin().free(removed)
            }));
            turn.wait();
        });
    });
}
