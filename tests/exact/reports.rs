//! What the exact search and random schedules hand back: reports, tokens and estimates.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::time::Duration;

use flowkeep::audit::history::Spec;
use flowkeep::model::{self, Checker, Scenario};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, Untracked};

use crate::waits::race;

#[derive(Clone, Debug, PartialEq)]
enum Op {
    Publish,
    /// Gives the data if it has been published.
    Look,
    Count,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Mailbox {
    published: bool,
    count: u64,
}

impl Spec for Mailbox {
    type Op = Op;
    type Ret = Option<u64>;

    fn apply(&mut self, op: &Op) -> Option<u64> {
        self.published |= *op == Op::Publish;
        self.count += u64::from(*op == Op::Count);
        match op {
            Op::Publish => None,
            Op::Look => self.published.then_some(7),
            Op::Count => Some(self.count),
        }
    }
}

fn mailbox(publish: Ordering) -> Checker<Mailbox> {
    let run = move |[data, flag, count]: &[Untracked<u64, Model>; 3], op: &Op| match op {
        Op::Publish => {
            data.store(7, Relaxed);
            flag.store(1, publish);
            None
        }
        Op::Look => (flag.load(Acquire) == 1).then(|| data.load(Relaxed)),
        Op::Count => Some(count.fetch_add(1, Relaxed) + 1),
    };
    Checker::new(Mailbox::default(), || [0; 3].map(Untracked::new), run)
}

fn busy() -> Scenario<Op> {
    (Scenario::new([Op::Count]).thread([Op::Count, Op::Publish])).thread([Op::Look, Op::Look])
}

#[test]
fn a_wrong_ordering_is_found_shrunk_and_replayed() {
    assert!(
        mailbox(Release)
            .scenario(busy())
            .exhaustive()
            .check()
            .unwrap()
            .complete
    );
    let checker = mailbox(Relaxed).scenario(busy()).exhaustive();
    let violation = checker.check().unwrap_err();
    assert_eq!(violation.kind(), Kind::NotLinearizable);
    assert_eq!(violation.scenario(), Some("Publish | Look"));
    let mut accesses = violation.events().iter().flat_map(|it| &it.access);
    assert!(
        accesses.any(|it| it.stale && it.read.as_deref() == Some("0")),
        "{violation}"
    );

    let again = checker.replay(violation.replay().unwrap()).unwrap();
    assert!(again.exact);
    assert_eq!(again.outcome.unwrap_err().replay(), violation.replay());
    let mended = mailbox(Release)
        .scenario(busy())
        .replay(violation.replay().unwrap())
        .unwrap();
    assert!(!mended.exact && mended.outcome.unwrap().complete);
}

#[test]
fn random_schedules_find_a_wrong_ordering() {
    let large = (0..6).fold(busy(), |it, _| it.thread([Op::Count]));
    mailbox(Release)
        .scenario(large.clone())
        .random(500)
        .check()
        .unwrap();
    let checker = mailbox(Relaxed).scenario(large).random(500);
    let violation = checker.check().unwrap_err();
    assert_eq!(violation.kind(), Kind::NotLinearizable);
    assert!(checker.replay(violation.replay().unwrap()).unwrap().exact);
}

#[test]
fn a_released_token_of_random_schedules_keeps_its_sequentially_consistent_memory() {
    // 500 schedules of `Publish | Look` from seed 0, in the first release's form.
    let token = "fkx6PzlwoxIDFmNCAwIDMgMSAwCgpQdWJsaXNoCkxvb2s";
    let checker = mailbox(Relaxed).scenario(busy());
    assert_eq!(
        checker.replay(token).unwrap().outcome.unwrap().executions,
        500
    );
}

#[test]
fn a_closure_is_replayed_by_its_token() {
    let model = || {
        let read = race(2, |shared, me| {
            shared.words[me].store(1, Release);
            shared.words[1 - me].load(Acquire)
        });
        assert_ne!(read, [0, 0]);
    };
    let violation = model::exhaust(model).unwrap_err();
    let again = model::replay(violation.replay().unwrap(), model).unwrap();
    assert!(again.exact && again.outcome.unwrap_err().kind() == Kind::Panic);
}

#[test]
fn a_search_that_is_cut_short_says_so_and_estimates_the_rest() {
    let large = (0..8).fold(Scenario::new([]), |it, _| it.thread([Op::Count, Op::Count]));
    let checker = mailbox(Release).scenario(large).exhaustive();
    let coverage = checker
        .time_limit(Duration::from_millis(50))
        .check()
        .unwrap();
    assert!(
        !coverage.complete && coverage.left > Some(coverage.executions),
        "{coverage}"
    );
    assert!(coverage.to_string().contains("cut short with an estimated"));
}
