use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use flowkeep::mock::sync::atomic::{AtomicBool, AtomicI8, AtomicPtr, AtomicU32, AtomicUsize};
use flowkeep::mock::{self, cell::UnsafeCell, hint};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, Plain as Shipped, Untracked};

use crate::{Plain, fails, outcomes, race};

#[test]
fn orderings_allow_what_they_do_in_rust() {
    let buffered = |store, load| {
        outcomes(move || {
            let [x, y] = [false; 2].map(AtomicBool::new);
            let look = |own: &AtomicBool, other: &AtomicBool| {
                own.store(true, store);
                other.load(load)
            };
            race(|| look(&x, &y), || look(&y, &x))
        })
    };
    assert_eq!(buffered(Release, Acquire).len(), 4);
    assert_eq!(
        buffered(SeqCst, SeqCst),
        [(false, true), (true, false), (true, true)]
    );
}

#[test]
fn a_wait_needs_the_right_ordering() {
    let pass = |order| {
        move || {
            let (data, ready) = (Plain::default(), AtomicBool::new(false));
            let read = || {
                while !ready.load(order) {
                    hint::spin_loop();
                }
                data.get()
            };
            race(read, || (data.bump(), ready.store(true, Release)));
        }
    };
    mock::model(pass(Acquire));
    fails(Kind::DataRace, "if the read were `Acquire`", pass(Relaxed));
}

#[test]
fn a_static_begins_anew_though_real_threads_share_it() {
    static COUNT: AtomicUsize = AtomicUsize::new(5);
    let test = || {
        let orders = outcomes(|| {
            race(
                || COUNT.fetch_add(1, Relaxed),
                || COUNT.fetch_add(1, Relaxed),
            )
        });
        assert_eq!(orders, [(5, 6), (6, 5)]);
    };
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(test)));
}

/// The results of one call of each kind, at the edges of a byte.
macro_rules! tour {
    ($word:expr) => {{
        let word = $word;
        [
            word.fetch_add(100, SeqCst),
            word.fetch_min(3, SeqCst),
            word.fetch_sub(100, SeqCst),
            word.fetch_nand(0x71, SeqCst),
            word.fetch_max(-90, SeqCst),
            word.fetch_xor(-3, SeqCst),
            word.fetch_or(-128, SeqCst),
            word.fetch_and(-2, SeqCst),
            word.compare_exchange(word.load(SeqCst), 1, SeqCst, SeqCst)
                .unwrap(),
            word.into_inner(),
        ]
    }};
}

#[test]
fn arithmetic_is_std_s() {
    let due = tour!(std::sync::atomic::AtomicI8::new(100));
    assert_eq!(outcomes(|| tour!(AtomicI8::new(100))), [due]);
    assert_eq!(tour!(Untracked::<i8, Shipped>::new(100)), due);
    let generic = move || assert_eq!(tour!(Untracked::<i8, Model>::new(100)), due);
    flowkeep::model::explore(1, generic).unwrap();
    mock::model(generic);
}

#[test]
fn an_atomic_may_be_moved_zeroed_and_aliased() {
    mock::model(|| {
        let word: AtomicU32 = unsafe { std::mem::zeroed() };
        word.store(1, Relaxed);
        let mut word = Box::new(word);
        *word.get_mut() += 1;
        assert_eq!(word.load(Relaxed), 2);
        unsafe { *word.as_ptr() += 1 };
        let alias = unsafe { AtomicU32::from_ptr(word.as_ptr()) };
        race(
            || alias.fetch_add(1, Relaxed),
            || word.fetch_add(1, Relaxed),
        );
        assert_eq!(word.into_inner(), 5);

        let mut pair = [0u64; 2];
        let pointer = AtomicPtr::new(pair.as_mut_ptr());
        pointer.fetch_ptr_add(1, Relaxed);
        assert_eq!(pointer.into_inner(), &raw mut pair[1]);
    });
}

#[test]
fn plain_reads_of_an_atomic_or_an_open_cell_race() {
    fails(Kind::DataRace, "as plain memory", || {
        let word = AtomicU32::new(0);
        race(|| word.store(1, Release), || unsafe { word.unsync_load() });
    });
    mock::model(|| {
        let word = AtomicU32::new(0);
        word.store(1, Relaxed);
        race(
            || unsafe { word.unsync_load() },
            || unsafe { word.unsync_load() },
        );
    });
    fails(Kind::DataRace, "is open", || {
        let cell = UnsafeCell::new(0);
        let _both = (cell.get(), cell.get_mut());
    });
}

#[test]
#[should_panic = "is used outside a model"]
fn an_atomic_needs_a_model() {
    AtomicU32::new(0).load(Relaxed);
}

#[test]
fn a_loop_of_weak_swaps_is_searched_to_the_end_wherever_it_begins() {
    for before in 0..4 {
        mock::model(move || {
            let (word, other) = (AtomicU32::new(0), AtomicU32::new(0));
            let add = || {
                (0..before).for_each(|_| _ = other.load(Relaxed));
                let mut seen = word.load(Relaxed);
                other.load(Relaxed);
                while let Err(found) = word.compare_exchange_weak(seen, seen + 1, SeqCst, Relaxed) {
                    seen = found;
                    other.load(Relaxed);
                }
                other.store(0, Relaxed);
            };
            race(add, add);
            assert_eq!(word.into_inner(), 2);
        });
    }
}

#[test]
fn memory_that_is_used_again_holds_a_new_atomic() {
    // The first word's write is ordered with nothing, and must not be held against the second.
    for same_type in [false, true] {
        mock::model(move || {
            let (mut memory, done) = (0u32, AtomicBool::new(false));
            let address = (&raw mut memory).expose_provenance();
            let place = move || std::ptr::with_exposed_provenance_mut::<u32>(address);
            let first = || {
                unsafe { AtomicU32::from_ptr(place()) }.store(0x0101_0101, Relaxed);
                done.store(true, Relaxed);
            };
            race(first, || match done.load(Relaxed) {
                false => {}
                true if same_type => unsafe {
                    place().write(7);
                    assert_eq!(AtomicU32::from_ptr(place()).unsync_load(), 7);
                },
                true => assert_eq!(
                    unsafe { AtomicI8::from_ptr(place().cast()).unsync_load() },
                    1
                ),
            });
        });
    }
    fails(Kind::UseAfterFree, "read after it was freed", || unsafe {
        let memory = mock::boxed::Box::into_raw(mock::boxed::Box::new(0));
        let word = AtomicU32::from_ptr(memory);
        drop(mock::boxed::Box::from_raw(memory));
        word.load(Relaxed);
    });
}

#[test]
fn a_plain_read_races_with_a_swap_only_if_that_succeeds() {
    mock::model(|| {
        let word = AtomicU32::new(0);
        let swap = || word.compare_exchange(0, 1, Release, Relaxed);
        let read = || (word.swap(2, Acquire), unsafe { word.unsync_load() });
        _ = race(read, swap);
    });
    fails(Kind::DataRace, "as plain memory", || {
        let word = AtomicU32::new(0);
        let read = || (word.store(1, Relaxed), unsafe { word.unsync_load() });
        _ = race(read, || word.compare_exchange(1, 2, Relaxed, Relaxed));
    });
}

#[test]
fn a_plain_access_to_an_atomic_races_with_a_later_write_or_an_earlier_load() {
    fn in_turn(first: fn(*mut AtomicU32), second: fn(*mut AtomicU32)) -> impl Fn() {
        move || {
            let (mut word, done) = (AtomicU32::new(0), AtomicBool::new(false));
            let word = AtomicPtr::new(&raw mut word);
            let first = || (first(word.load(Relaxed)), done.store(true, Relaxed));
            race(first, || {
                done.load(Relaxed).then(|| second(word.load(Relaxed)))
            });
        }
    }
    let read = |word: *mut AtomicU32| _ = unsafe { (*word).unsync_load() };
    let store = |word: *mut AtomicU32| unsafe { (*word).store(1, Relaxed) };
    let load = |word: *mut AtomicU32| _ = unsafe { (*word).load(Relaxed) };
    let change = |word: *mut AtomicU32| unsafe { *(*word).get_mut() = 1 };
    fails(Kind::DataRace, "as plain memory", in_turn(read, store));
    fails(Kind::DataRace, "as plain memory", in_turn(load, change));
    mock::model(in_turn(read, load));
    mock::model(in_turn(load, read));
}

#[test]
fn a_long_scan_that_polls_needs_its_atomics_used_beforehand() {
    let is_complete = |warms: bool| {
        let search = flowkeep::model::exhaust(move || {
            let (table, stop) = ([const { AtomicU32::new(0) }; 300], AtomicBool::new(false));
            let slots = || table.iter().take_while(|_| !stop.load(Relaxed));
            let scan = || slots().map(|it| it.load(Relaxed)).sum::<u32>();
            warms.then(scan);
            race(scan, || table[299].store(1, Relaxed));
        });
        search.unwrap().complete
    };
    assert_eq!([false, true].map(is_complete), [false, true]);
}
