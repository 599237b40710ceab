//! Small programs on atomics, as text.
//!
//! Threads are parted by `|` and operations by `;`. An operation is `load W`, `store W N`,
//! `swap W N`, `add W N`, `cas W OLD NEW` or `fence`, and then an ordering. `lock L` and `unlock L`
//! take a mutex, and `read` and `write` access the one cell of plain memory.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Deed {
    Load,
    Store(u64),
    Swap(u64),
    Add(u64),
    Cas(u64, u64),
    Fence,
    Lock,
    Unlock,
    Read,
    Write,
}

#[derive(Clone, Copy, Debug)]
pub struct Op {
    pub deed: Deed,
    /// A word from 0 to 2, or a lock from 3 to 4.
    pub word: usize,
    pub order: Ordering,
}

pub const WORDS: usize = 3;
pub const LOCKS: usize = 2;

/// What the reads gave, in the order of the text, and then the last value of each word named.
pub type Outcome = Vec<u64>;

impl Op {
    /// The ordering of a compare-and-swap that fails.
    pub fn failure(&self) -> Ordering {
        match self.order {
            Release => Relaxed,
            AcqRel => Acquire,
            order => order,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<Op>>);

impl Program {
    pub fn parse(text: &str) -> Program {
        let thread = |text: &str| text.split(';').map(operation).collect();
        Program(text.split('|').map(thread).collect())
    }

    /// The words that it names, in order.
    pub fn words(&self) -> Vec<usize> {
        let named = |&word: &usize| self.0.iter().flatten().any(|op| op.word == word);
        (0..WORDS).filter(named).collect()
    }
}

fn operation(text: &str) -> Op {
    let parts: Vec<_> = text.split_whitespace().collect();
    let number = |index: usize| parts[index].parse().unwrap();
    let (deed, order) = match parts[0] {
        "load" => (Deed::Load, Relaxed),
        "store" => (Deed::Store(number(2)), Relaxed),
        "swap" => (Deed::Swap(number(2)), Relaxed),
        "add" => (Deed::Add(number(2)), Relaxed),
        "cas" => (Deed::Cas(number(2), number(3)), Relaxed),
        "fence" => (Deed::Fence, Relaxed),
        "lock" => (Deed::Lock, Acquire),
        "unlock" => (Deed::Unlock, Release),
        "read" => (Deed::Read, Relaxed),
        "write" => (Deed::Write, Relaxed),
        other => panic!("no operation is called {other}"),
    };
    let names = ["x", "y", "z", "a", "b"];
    let word = names.iter().position(|name| parts.get(1) == Some(name));
    let order = match parts[parts.len() - 1] {
        "acq" => Acquire,
        "rel" => Release,
        "acqrel" => AcqRel,
        "sc" => SeqCst,
        _ => order,
    };
    Op {
        deed,
        word: word.unwrap_or(usize::MAX),
        order,
    }
}

/// A program of two to four threads and about `size` operations, on three words and two locks.
pub fn made_up(rng: &mut fastrand::Rng, size: usize) -> String {
    let mut threads = vec![Vec::new(); rng.usize(2..=4)];
    let (words, plain, strong) = (rng.usize(1..=WORDS), rng.u8(..4) == 0, rng.u8(..3));
    for number in 1..=size {
        let word = ["x", "y", "z"][rng.usize(..words)];
        let mut order = |orders: &[&'static str]| match rng.u8(..3) < strong {
            true => "sc",
            false => orders[rng.usize(..orders.len())],
        };
        let (load, store) = (order(&["rlx", "acq"]), order(&["rlx", "rel"]));
        let update = order(&["rlx", "acq", "rel", "acqrel"]);
        let fence = order(&["acq", "rel", "acqrel", "sc"]);
        let op = match rng.u8(..if plain { 16 } else { 13 }) {
            0..=3 => format!("load {word} {load}"),
            4..=7 => format!("store {word} {number} {store}"),
            8 => format!("swap {word} {number} {update}"),
            9 => format!("add {word} 1 {update}"),
            10 => format!("cas {word} {} {number} {update}", rng.usize(..3)),
            11 | 12 => format!("fence {fence}"),
            13 => "read".to_owned(),
            _ => "write".to_owned(),
        };
        let count = threads.len();
        threads[if number <= count {
            number - 1
        } else {
            rng.usize(..count)
        }]
        .push(op);
    }
    if rng.u8(..3) == 0 || plain {
        for ops in &mut threads {
            // `b` is taken inside `a` or alone, so there is no deadlock.
            let (mut from, mut to) = (0, ops.len());
            for lock in ["a", "b"] {
                if rng.u8(..if lock == "a" { 4 } else { 2 }) > 0 && (lock == "a" || rng.bool()) {
                    from = rng.usize(from..to);
                    to = rng.usize(from + 1..=to);
                    ops.insert(to, format!("unlock {lock}"));
                    ops.insert(from, format!("lock {lock}"));
                    (from, to) = (from + 1, to + 1);
                }
            }
        }
    }
    let threads: Vec<_> = threads.iter().map(|ops| ops.join("; ")).collect();
    threads.join(" | ")
}
