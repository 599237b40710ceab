//! The collector on its own.

use std::alloc::Layout;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use flowkeep::flow::PathCount;
use flowkeep::sync::{Collector, Ghost, Mode, Pin, Plain};

use crate::heap;

fn collector<M: Mode>() -> Collector<u64, M> {
    Collector::new(&Ghost::<PathCount, M>::new())
}

#[test]
fn a_collector_and_its_pins_print_their_names() {
    let (_heap, collector) = (heap::alone(), collector::<Plain>());
    assert_eq!(
        format!(
            "{collector:?} {:?} {:?}",
            collector.pin(),
            collector.pin_owned()
        ),
        "Collector { .. } Pin { .. } OwnedPin { .. }"
    );
}

#[test]
fn values_of_an_empty_layout_have_aligned_addresses_of_their_own() {
    let (_heap, collector) = (heap::alone(), collector::<Plain>());
    let (pin, layout) = (collector.pin(), Layout::from_size_align(0, 64).unwrap());
    let parts = [(); 2].map(|()| pin.alloc_sized((), layout));
    assert!(parts[0] != parts[1] && parts.iter().all(|part| part.addr() % 64 == 0));
    for part in parts {
        // SAFETY: the part is this collector's, has this layout, and no other thread can reach it.
        unsafe { pin.free_sized(part, layout) };
    }
}

#[test]
fn an_empty_layout_that_no_memory_can_have_panics() {
    let _heap = heap::alone();
    let (collector, layout) = (
        collector::<Plain>(),
        Layout::from_size_align(0, 1 << (usize::BITS - 1)),
    );
    let alloc = || collector.pin().alloc_sized((), layout.unwrap());
    let message = catch_unwind(AssertUnwindSafe(alloc)).unwrap_err();
    assert!(
        message
            .downcast_ref::<&str>()
            .unwrap()
            .contains("alignment is too large")
    );
}

#[test]
fn a_bag_that_must_wait_hides_no_older_one_from_reclaim() {
    let (_heap, collector) = (heap::alone(), collector::<Plain>());
    // SAFETY: the value is this collector's, and no other thread can reach it.
    let retire = |pin: &Pin<'_, u64, Plain>| unsafe { pin.retire(pin.alloc(7)) };
    let older = collector.pin();
    (0..10_240).for_each(|_| retire(&older));
    assert_eq!(collector.reclaim(), 10_240);
    let _newer = collector.pin_owned();
    drop(older);
    retire(&collector.pin());
    assert_eq!(collector.reclaim(), 1);
}

#[test]
fn destructors_that_make_garbage_do_not_outrun_collection() {
    /// Retires this many inert values when it is dropped.
    struct Breeder(usize);
    static COLLECTOR: LazyLock<Collector<Breeder, Plain>> =
        LazyLock::new(|| Collector::new(&Ghost::<PathCount, Plain>::new()));
    fn retire(value: Breeder) {
        let pin = COLLECTOR.pin();
        // SAFETY: the value is this collector's, and no other thread can reach it.
        unsafe { pin.retire(pin.alloc(value)) };
    }
    impl Drop for Breeder {
        fn drop(&mut self) {
            (0..self.0).for_each(|_| retire(Breeder(0)));
        }
    }
    let heap = heap::alone();
    (0..20_000).for_each(|_| retire(Breeder(16)));
    assert!(heap.own() < 256 * heap::KIB, "{} bytes", heap.own());
    assert_eq!(COLLECTOR.reclaim(), 0);
}

#[test]
fn reclaim_returns_although_each_destructor_makes_more_garbage() {
    /// Retires the next of a chain of this many when it is dropped.
    struct Chain(usize);
    static COLLECTOR: LazyLock<Collector<Chain, Plain>> =
        LazyLock::new(|| Collector::new(&Ghost::<PathCount, Plain>::new()));
    impl Drop for Chain {
        fn drop(&mut self) {
            if let Some(rest) = self.0.checked_sub(1) {
                let pin = COLLECTOR.pin();
                // SAFETY: the value is this collector's, and no other thread can reach it.
                unsafe { pin.retire(pin.alloc(Chain(rest))) };
            }
        }
    }
    let _heap = heap::alone();
    drop(Chain(5_000));
    assert_eq!(COLLECTOR.reclaim(), 1);
    assert!((0..10).any(|_| COLLECTOR.reclaim() == 0));
}

#[test]
#[cfg(feature = "audit")]
fn no_call_pays_for_threads_that_have_gone() {
    use flowkeep::sync::Counted;

    let _heap = heap::alone();
    let collector = collector::<Counted>();
    let write = || {
        let pin = collector.pin();
        // SAFETY: the value is this collector's, and no other thread can reach it.
        unsafe { pin.retire(pin.alloc(7)) };
    };
    let barrier = std::sync::Barrier::new(200);
    crate::support::together(200, |_| {
        collector.pin().count(1);
        (0..600).for_each(|_| write());
        barrier.wait();
        (0..600).for_each(|_| drop(collector.pin()));
        barrier.wait();
    });
    // The first few calls notice that they have gone.
    (0..10).for_each(|_| assert_eq!(collector.count(), 200));
    let accesses = |call: &dyn Fn()| Counted::record(call).len();
    assert!(accesses(&|| _ = collector.count()) < 150);
    assert_eq!(collector.reclaim(), 0);
    assert!(accesses(&|| _ = collector.reclaim()) < 100);
    assert!(accesses(&|| (0..10_000).for_each(|_| write())) < 15 * 10_000);
}

#[test]
#[cfg(feature = "audit")]
fn once_the_garbage_has_gone_pins_write_only_to_their_own_local() {
    use flowkeep::sync::Counted;

    let _heap = heap::alone();
    let collector = collector::<Counted>();
    let write = |_| {
        let pin = collector.pin();
        // SAFETY: the value is this collector's, and no other thread can reach it.
        unsafe { pin.retire(pin.alloc(7)) };
    };
    let read = || (0..20_000).for_each(|_| drop(collector.pin()));
    (0..5_000).for_each(write);
    crate::support::together(2, |_| (0..5_000).for_each(write));
    read();
    let writes = Counted::record(read).into_iter().filter(|it| it.write);
    let blocks = std::collections::BTreeSet::from_iter(writes.map(|it| it.address / 128));
    assert_eq!(blocks.len(), 1);
}
