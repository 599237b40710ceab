use std::sync::atomic::Ordering::Relaxed;

use flowkeep::audit::history::Spec;
use flowkeep::mock::sync::Mutex;
use flowkeep::mock::sync::atomic::AtomicU32;
use flowkeep::model::Checker;
use flowkeep::report::Kind;

#[derive(Clone, Debug, PartialEq)]
enum Op {
    Put,
    /// Takes one or more, if there are any, and says how many.
    Take,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Stock(u32);

impl Spec for Stock {
    type Op = Op;
    type Ret = u32;

    fn apply(&mut self, op: &Op) -> u32 {
        self.apply_seen(op, &1)
    }

    fn apply_seen(&mut self, op: &Op, seen: &u32) -> u32 {
        let taken = (*seen).max(1).min(self.0) * u32::from(*op == Op::Take);
        self.0 = self.0 + u32::from(*op == Op::Put) - taken;
        taken
    }
}

fn checker<T: Default + 'static>(run: fn(&T, &Op) -> u32) -> Checker<Stock> {
    Checker::new(Stock(0), T::default, run)
        .operations(|_| [Op::Put, Op::Take])
        .scenarios(8)
}

fn locked(stock: &Mutex<u32>, op: &Op) -> u32 {
    let mut stock = stock.lock().unwrap();
    *stock += u32::from(*op == Op::Put);
    if *op == Op::Take {
        std::mem::take(&mut *stock)
    } else {
        0
    }
}

/// Right only if one thread alone takes.
fn single_consumer(stock: &AtomicU32, op: &Op) -> u32 {
    let taken = match op {
        Op::Put => (stock.fetch_add(1, Relaxed), 0).1,
        Op::Take => stock.load(Relaxed),
    };
    stock.fetch_sub(taken, Relaxed);
    taken
}

#[test]
fn every_search_of_a_checker_runs_the_stand_ins() {
    let searches: [fn(_) -> _; 3] = [|it| it, Checker::exhaustive, |it| Checker::random(it, 50)];
    for search in searches {
        search(checker(locked)).check().unwrap();
        let violation = search(checker(single_consumer)).check().unwrap_err();
        assert_eq!(violation.kind(), Kind::NotLinearizable, "{violation}");
        let again = checker(single_consumer)
            .replay(violation.replay().unwrap())
            .unwrap();
        assert!(again.exact && again.outcome.is_err());
    }
    assert_eq!(
        checker(locked).lock_free().check().unwrap_err().kind(),
        Kind::NoProgress
    );
    let owned = checker(single_consumer).one_thread(|op| *op == Op::Take);
    owned.lock_free().check().unwrap();
}

#[test]
fn pairs_follow_each_short_set_up() {
    // Three pairs after each of: nothing; a put; two puts; a put and a take.
    assert_eq!(
        checker(locked)
            .all_pairs()
            .exhaustive()
            .check()
            .unwrap()
            .scenarios,
        12
    );
    let violation = checker(single_consumer)
        .all_pairs()
        .exhaustive()
        .check()
        .unwrap_err();
    assert_eq!(violation.scenario(), Some("Put : Take | Take"));
}

#[test]
fn a_call_can_be_kept_to_one_thread() {
    let owned = || {
        checker(single_consumer)
            .one_thread(|op| *op == Op::Take)
            .exhaustive()
    };
    assert_eq!(owned().all_pairs().check().unwrap().scenarios, 8);
    assert_eq!(owned().check().unwrap().scenarios, 8);
    owned().one_thread(|op| *op == Op::Put).check().unwrap();
}
