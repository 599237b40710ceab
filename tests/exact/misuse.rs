//! Models that go where the engine cannot follow, which must fail and stay sound.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use flowkeep::report::Kind;
use flowkeep::sync::Model;
use flowkeep::{ListMap, mock, model};

use crate::waits::race;

struct OnDrop<F: Fn()>(F);

impl<F: Fn()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn a_panic_from_an_unwanted_result_ends_scoped_threads_before_their_scope() {
    static DROPS: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let violation = model::exhaust(|| {
        let _lender = OnDrop(|| DROPS.lock().unwrap().push("lender"));
        mock::thread::scope(|scope| {
            scope.spawn(|| {
                let _borrower = OnDrop(|| DROPS.lock().unwrap().push("borrower"));
                mock::thread::park();
            });
            drop(model::spawn(|| OnDrop(|| panic!("unwanted"))));
        });
    });
    assert!(violation.unwrap_err().message().contains("unwanted"));
    assert_eq!(DROPS.lock().unwrap()[..2], ["borrower", "lender"]);
}

#[test]
fn a_map_refuses_a_real_thread_that_unwinds() {
    let coverage = model::exhaust(|| {
        let map = ListMap::<u32, u32, Model>::audited();
        let refused = Mutex::new(false);
        let unwind = || {
            let pin = || catch_unwind(AssertUnwindSafe(|| drop(map.pin())));
            let _guard = OnDrop(|| *refused.lock().unwrap() = pin().is_err());
            resume_unwind(Box::new(()))
        };
        std::thread::scope(|scope| scope.spawn(unwind).join().unwrap_err());
        assert!(refused.into_inner().unwrap());
    });
    assert!(coverage.unwrap().complete);
}

#[test]
fn a_word_is_refused_inside_another_librarys_coroutine() {
    let violation = model::exhaust(|| {
        race(2, |shared, _| {
            let add = || _ = shared.words[0].fetch_add(1, Relaxed);
            generator::Gn::<()>::new_opt(1 << 16, add).resume();
            0
        });
    });
    let violation = violation.unwrap_err();
    assert_eq!(violation.kind(), Kind::Misuse, "{violation}");
    assert!(violation.message().contains("another coroutine"));
}
