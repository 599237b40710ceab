//! For each way in which the maps are used, a fault that only that use brings out.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use flowkeep::Summary;
use flowkeep::model::maps::Structure;

use super::super::data::{Counted, Data};
use super::super::simple::Simple;
use super::super::target::Effect;
use super::*;

type Strings = &'static Ledger;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// Keys are told apart by their first eight bytes.
    TiedKeys,
    Forgets,
    /// `reclaim` frees less than the map's `Drop` does.
    Hoards,
    /// The map's `Drop` frees less than `reclaim` does.
    NeedsReclaim,
    DropsTwice,
    /// A write goes into the value that a reader holds.
    WritesInPlace,
    /// Threads that find the map unbuilt each build it, and all but one lose their call.
    BuildsTwice,
    /// It has a seat for each core.
    FewSeats,
    /// A thread's seat is the number of those seated, which is wrong once one has left.
    SharesSeats,
}

/// A map with one fault.
struct Faulty {
    map: Box<dyn Target>,
    ledger: &'static Ledger,
    fault: Fault,
    kept: Mutex<Vec<Counted>>,
    built: AtomicBool,
    seats: Arc<Mutex<Vec<usize>>>,
}

struct Seat(usize, Arc<Mutex<Vec<usize>>>);

impl Drop for Seat {
    fn drop(&mut self) {
        self.1.lock().unwrap().retain(|&seat| seat != self.0);
    }
}

impl Faulty {
    fn sit(&self) -> Seat {
        let mut seats = self.seats.lock().unwrap();
        let (seat, is_taken) = (seats.len(), seats.contains(&seats.len()));
        seats.push(seat);
        drop(seats);
        let cores = std::thread::available_parallelism().unwrap().get();
        assert!(self.fault != Fault::FewSeats || seat < cores, "as planned");
        assert!(self.fault != Fault::SharesSeats || !is_taken, "as planned");
        Seat(seat, self.seats.clone())
    }
}

impl Target for Faulty {
    fn call(&self, mut key: u64, call: Call) -> Effect {
        thread_local!(static SEAT: OnceCell<Seat> = const { OnceCell::new() });
        match (self.fault, call) {
            (Fault::TiedKeys, Call::Get) => {
                let head = |key| Vec::from_iter(Strings::key(key).bytes().take(8));
                key = (0..=key).find(|&other| head(other) == head(key)).unwrap();
            }
            (Fault::Forgets, Call::Update(value)) => std::mem::forget(self.ledger.value(value)),
            (Fault::Hoards | Fault::NeedsReclaim, Call::Update(value)) => {
                self.kept.lock().unwrap().push(self.ledger.value(value));
            }
            (Fault::DropsTwice, Call::Update(value)) => {
                let value = self.ledger.value(value);
                // SAFETY: the value is initialised, and owns nothing that its two drops could free twice.
                drop(unsafe { std::ptr::read(&value) });
            }
            (Fault::BuildsTwice, Call::Insert(value)) if !self.built.load(Relaxed) => {
                std::thread::sleep(Duration::from_millis(1));
                if self.built.swap(true, Relaxed) {
                    return (None, Some(value));
                }
            }
            (Fault::FewSeats | Fault::SharesSeats, _) => {
                SEAT.with(|seat| _ = seat.get_or_init(|| self.sit()));
                std::thread::yield_now();
            }
            _ => {}
        }
        self.map.call(key, call)
    }

    fn hold(&self, key: u64, writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        let [before, after] = self.map.hold(key, writes)?;
        match self.fault {
            Fault::WritesInPlace => Some([before, self.map.call(key, Call::Get).0?]),
            _ => Some([before, after]),
        }
    }

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
        self.map.scan(keys, backwards)
    }

    fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
        self.map.pop(backwards)
    }

    fn tidy(&self) -> usize {
        if self.fault == Fault::NeedsReclaim {
            self.kept.lock().unwrap().clear();
        }
        self.map.tidy()
    }

    fn len(&self) -> usize {
        self.map.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        self.map.audit()
    }
}

impl Drop for Faulty {
    fn drop(&mut self) {
        if self.fault == Fault::NeedsReclaim {
            std::mem::forget(std::mem::take(&mut self.kept));
        }
    }
}

#[test]
fn each_use_finds_its_fault() {
    for (fault, kind, words) in [
        (Fault::TiedKeys, Kind::Answer, "belongs to key"),
        (Fault::Forgets, Kind::Leak, "not been dropped"),
        (Fault::Hoards, Kind::Leak, "after `reclaim`"),
        (Fault::NeedsReclaim, Kind::Leak, "with the map dropped"),
        (Fault::DropsTwice, Kind::DoubleFree, "too often"),
        (Fault::WritesInPlace, Kind::UseAfterFree, "was held"),
        (Fault::BuildsTwice, Kind::Contents, "a new map"),
        (Fault::FewSeats, Kind::Panic, "as planned"),
        (Fault::SharesSeats, Kind::Panic, "as planned"),
    ] {
        let ledger: &Ledger = Box::leak(Box::default());
        let make = || {
            let (map, counted) = (Box::new(Simple::new(ledger)), Some(ledger));
            let (kept, built, seats) = Default::default();
            let map: Box<dyn Target> = Box::new(Faulty {
                map,
                ledger,
                fault,
                kept,
                built,
                seats,
            });
            (map, counted)
        };
        // The run ends as soon as it meets the fault.
        let settings = Settings {
            structure: Structure::Tree,
            threads: 2,
            time: Duration::from_secs(20),
            keys: 1_000,
            seed: 0,
            audit: false,
        };
        let Err(Stop::Violated(violation)) = run(&make, settings, &mut Usage::default()) else {
            panic!("{fault:?} is missed");
        };
        assert!(
            violation.kind() == kind && violation.message().contains(words),
            "{fault:?}: {violation}"
        );
    }
}

#[test]
fn a_leak_does_not_hide_a_second_drop() {
    let ledger: &Ledger = Box::leak(Box::default());
    let [_kept, dropped] = [1, 2].map(|number| ledger.value(number));
    drop(dropped);
    let check = |sum| {
        ledger
            .check(Balance { entries: 1, sum }, "now")
            .map_err(|it| it.kind())
    };
    assert_eq!((check(1), check(2)), (Ok(()), Err(Kind::DoubleFree)));
}

#[test]
fn strings_are_in_the_order_of_their_numbers() {
    let numbers = (0..600).chain([(1 << KEY_BITS) - 1]);
    assert!(
        numbers
            .clone()
            .all(|number| Strings::number(&Strings::key(number)) == number)
    );
    assert!(
        numbers
            .chain([u64::MAX])
            .map(Strings::key)
            .is_sorted_by(|a, b| a < b)
    );
}
