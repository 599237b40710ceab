//! Small programs give just the outcomes that RC11 allows.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use flowkeep::model::{self, Coverage};
use flowkeep::report::{Kind, Violation};
use flowkeep::sync::{Model, Mutex, UnsafeCell, Untracked, fence};

use crate::oracle;
use crate::program::{self, Deed, LOCKS, Op, Outcome, Program, WORDS};

struct Memory {
    words: [Untracked<u64, Model>; WORDS],
    locks: [Mutex<(), Model>; LOCKS],
    cell: UnsafeCell<(), Model>,
}

// SAFETY: the cell holds nothing.
unsafe impl Sync for Memory {}

fn perform(memory: &Memory, ops: &[Op]) -> Vec<u64> {
    let (mut read, mut guards) = (Vec::new(), Vec::new());
    for op in ops {
        let word = || &memory.words[op.word];
        match op.deed {
            Deed::Load => read.push(word().load(op.order)),
            Deed::Store(new) => word().store(new, op.order),
            Deed::Swap(new) => read.push(word().swap(new, op.order)),
            Deed::Add(more) => read.push(word().fetch_add(more, op.order)),
            Deed::Cas(old, new) => {
                let result = word().compare_exchange(old, new, op.order, op.failure());
                read.push(result.unwrap_or_else(|found| found));
            }
            Deed::Fence => fence::<Model>(op.order),
            Deed::Lock => guards.push(memory.locks[op.word - WORDS].lock()),
            Deed::Unlock => drop(guards.pop()),
            Deed::Read => memory.cell.with(|_| ()),
            Deed::Write => memory.cell.with_mut(|_| ()),
        }
    }
    read
}

fn search(program: &Program) -> (Result<Coverage, Violation>, BTreeSet<Outcome>) {
    let outcomes = Rc::new(RefCell::new(BTreeSet::new()));
    let (program, seen) = (program.clone(), outcomes.clone());
    let verdict = model::exhaust(move || {
        let memory = Arc::new(Memory {
            words: [0; WORDS].map(Untracked::new),
            locks: [(); LOCKS].map(Mutex::new),
            cell: UnsafeCell::new(()),
        });
        let start = |ops: &Vec<Op>| {
            let (memory, ops) = (memory.clone(), ops.clone());
            model::spawn(move || perform(&memory, &ops))
        };
        let threads: Vec<_> = program.0.iter().map(start).collect();
        let mut outcome: Outcome = threads.into_iter().flat_map(|it| it.join()).collect();
        outcome.extend(
            program
                .words()
                .iter()
                .map(|&it| memory.words[it].load(Relaxed)),
        );
        seen.borrow_mut().insert(outcome);
    });
    (verdict, outcomes.take())
}

/// Each line of the table: a program, how many executions it has, and its outcomes.
fn table() -> impl Iterator<Item = (&'static str, u64, BTreeSet<Outcome>)> {
    include_str!("programs.tsv").lines().map(|line| {
        let fields: Vec<_> = line.split('\t').collect();
        let outcome = |text: &str| text.split(',').map(|it| it.parse().unwrap()).collect();
        let outcomes = fields[2].split(' ').map(outcome).collect();
        (fields[0], fields[1].parse().unwrap(), outcomes)
    })
}

#[test]
fn each_listed_program_gives_just_its_outcomes() {
    let (mut programs, mut listed, mut run) = (0, 0, 0);
    for (text, executions, expected) in table() {
        let (verdict, outcomes) = search(&Program::parse(text));
        let coverage = verdict.unwrap();
        assert_eq!(outcomes, expected, "{text}");
        assert!(
            coverage.complete && coverage.executions >= executions,
            "{text}"
        );
        (programs, listed, run) = (programs + 1, listed + executions, run + coverage.executions);
    }
    assert_eq!((programs, listed), (303, 2_498));
    assert!(run <= listed + listed / 10, "{run} executions for {listed}");
}

#[test]
fn brute_force_agrees_with_the_list() {
    for (text, executions, outcomes) in table().step_by(3) {
        let verdict = oracle::judge(&Program::parse(text));
        assert_eq!(
            (verdict.executions, verdict.outcomes),
            (executions, outcomes),
            "{text}"
        );
    }
}

fn compare_with_brute_force(seeds: std::ops::Range<u64>, size: usize) {
    let (mut racy, mut locked) = (0, 0);
    for seed in seeds.clone() {
        let text = program::made_up(&mut fastrand::Rng::with_seed(seed), size);
        let program = Program::parse(&text);
        let expected = oracle::judge(&program);
        match search(&program) {
            (Ok(coverage), outcomes) => {
                assert!(!expected.races, "a race is missed in {text}");
                assert_eq!(outcomes, expected.outcomes, "{text}");
                assert!(coverage.executions >= expected.executions, "{text}");
                locked += u64::from(text.contains("lock"));
            }
            (Err(violation), _) => {
                assert!(
                    expected.races && violation.kind() == Kind::DataRace,
                    "{text}\n{violation}"
                );
                racy += 1;
            }
        }
    }
    assert!(
        racy.min(locked) * 100 > seeds.end - seeds.start,
        "{racy} racy, {locked} locked"
    );
}

#[test]
fn made_up_programs_agree_with_brute_force() {
    compare_with_brute_force(0..400, 6);
}

#[test]
#[ignore = "takes minutes"]
fn many_larger_programs_agree_with_brute_force() {
    compare_with_brute_force(400..20_000, 8);
}
