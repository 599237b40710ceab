//! A user's own logic on our maps, checked in their own loom test.

use std::sync::Arc;

use flowkeep::model;
use flowkeep::report::{EventKind, Kind};
use flowkeep::sync::Model;

type Hasher = std::hash::BuildHasherDefault<std::hash::DefaultHasher>;
pub type Seats = flowkeep::HashMap<u32, &'static str, Hasher, Model>;

fn check_then_insert(seats: &Seats, guest: &'static str) -> bool {
    let seats = seats.pin();
    let free = !seats.contains_key(&7);
    if free {
        seats.insert(7, guest);
    }
    free
}

fn try_insert(seats: &Seats, guest: &'static str) -> bool {
    seats.pin().try_insert(7, guest).is_ok()
}

/// Two guests book one seat, on loom's own threads.
fn book_twice(book: fn(&Seats, &'static str) -> bool) {
    let seats = Arc::new(Seats::audited());
    let other = seats.clone();
    let other = loom::thread::spawn(move || book(&other, "second"));
    assert_ne!(
        book(&seats, "first"),
        other.join().unwrap(),
        "the seat is booked twice"
    );
}

fn in_plain_loom(book: fn(&Seats, &'static str) -> bool) {
    let mut loom = loom::model::Builder::new();
    loom.preemption_bound = Some(2);
    loom.check(move || book_twice(book));
}

#[test]
#[should_panic(expected = "the seat is booked twice")]
fn plain_loom_catches_check_then_insert() {
    in_plain_loom(check_then_insert);
}

#[test]
fn plain_loom_passes_try_insert() {
    in_plain_loom(try_insert);
}

#[test]
fn explore_reports_check_then_insert_with_its_steps() {
    let violation = model::explore(2, || book_twice(check_then_insert)).unwrap_err();
    assert_eq!(violation.kind(), Kind::Panic);
    assert!(violation.message().contains("booked twice"), "{violation}");
    let writes = |thread| {
        violation
            .events()
            .iter()
            .any(|e| e.thread == thread && e.kind == EventKind::Sync)
    };
    assert!(writes(1) && writes(2), "{violation}");

    let coverage = model::explore(2, || book_twice(try_insert)).unwrap();
    assert!(coverage.complete && coverage.executions > 10);
}

#[test]
#[should_panic(expected = "`Model` mode is used outside a model")]
fn a_model_map_outside_a_model_says_so() {
    Seats::audited().pin().insert(1, "nobody");
}
