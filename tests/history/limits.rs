//! The limits on time and memory, with states that are slow or large.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use flowkeep::audit::history::{History, Spec, Verdict};

const MIB: usize = 1 << 20;
const LIMIT: Duration = Duration::from_millis(50);

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    static APPLIED: Cell<u64> = const { Cell::new(0) };
}

/// Counts the bytes that each thread holds.
struct Counting;

// SAFETY: every request goes to `System` unchanged, and the counters never allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        PEAK.set(PEAK.get().max(HELD.get()));
        // SAFETY: the caller's promises are the ones that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: `alloc` had this block from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A state that differs for every order of the calls, so that no two orders meet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Mix {
    sum: u64,
    ballast: Vec<u8>,
    /// Whether `Hash` shows the ballast.
    shown: bool,
    /// The call, counted over the whole search, that outlasts [`LIMIT`].
    slow_call: Option<u64>,
}

impl Hash for Mix {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.sum.hash(hasher);
        if self.shown {
            self.ballast.hash(hasher);
        }
    }
}

impl Spec for Mix {
    /// A part, and a number to mix in.
    type Op = (u64, u64);
    type Ret = bool;

    fn apply(&mut self, op: &(u64, u64)) -> bool {
        APPLIED.set(APPLIED.get() + 1);
        if self.slow_call == Some(APPLIED.get()) {
            std::thread::sleep(LIMIT);
        }
        self.sum = fastrand::Rng::with_seed(self.sum ^ op.1).u64(..);
        true
    }

    fn part(op: &(u64, u64)) -> u64 {
        op.0
    }
}

/// Adds to a part `before` calls in a row, `width` that overlap, and one that no order explains.
fn add_refutable(history: &mut History<Mix>, part: u64, before: u64, width: usize) {
    (0..before).for_each(|time| history.push(0, (part, 0), true, time..=time));
    (0..width).for_each(|n| history.push(n, (part, n as u64), true, before..=before));
    history.push(0, (part, 0), false, before + 1..=before + 1);
}

/// The verdict, and the most bytes that the search held.
fn measure(history: &History<Mix>, initial: &Mix) -> (Verdict, usize) {
    HELD.set(0);
    PEAK.set(0);
    let verdict = history.check(initial, Duration::MAX);
    (verdict, PEAK.get() as usize)
}

#[test]
fn no_call_is_applied_once_the_time_is_up() {
    let mut history = History::new();
    (0..2).for_each(|part| add_refutable(&mut history, part, 100, 20));
    history.push_pending(99, (0, 99), 0);
    for slow_call in [1, 2, 101, 125, 1000, 1001, 1002, 4000, 9000] {
        APPLIED.set(0);
        let initial = Mix {
            slow_call: Some(slow_call),
            ..Mix::default()
        };
        assert_eq!(history.check(&initial, LIMIT), Verdict::Unknown);
        assert!(APPLIED.get() <= slow_call, "{}", APPLIED.get());
    }
}

#[test]
fn few_copies_of_a_state_are_kept_even_if_its_hash_hides_its_size() {
    let mut history = History::new();
    (0..3).for_each(|part| add_refutable(&mut history, part, 1017, 6));
    let initial = Mix {
        ballast: vec![1; MIB / 4],
        ..Mix::default()
    };
    let (verdict, peak) = measure(&history, &initial);
    assert!(matches!(verdict, Verdict::NotLinearizable(_)));
    // Three copies to work on, eleven checkpoints, and room for the tables.
    assert!(peak < (3 + 11) * MIB / 4 + MIB, "{peak}");
}

#[test]
fn checkpoints_of_a_large_state_keep_to_their_weight() {
    let mut history = History::new();
    add_refutable(&mut history, 0, 1022, 1);
    let initial = Mix {
        ballast: vec![1; 12 * MIB],
        shown: true,
        ..Mix::default()
    };
    let (verdict, peak) = measure(&history, &initial);
    assert!(matches!(verdict, Verdict::NotLinearizable(_)));
    assert!(peak < (3 * 12 + 32) * MIB, "{peak}");
}

#[test]
#[ignore = "fills the search's memory three times"]
fn a_search_with_no_time_limit_stops_within_its_memory() {
    let mut history = History::new();
    for part in 0..3 {
        add_refutable(&mut history, part, 0, 20);
        (100..200).for_each(|n| history.push_pending(n, (part, n as u64), 0));
    }
    let (verdict, peak) = measure(&history, &Mix::default());
    assert_eq!(verdict, Verdict::Unknown);
    assert!(peak < 300 * MIB, "{peak}");
}
