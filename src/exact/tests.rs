//! The reduction against no reduction, on made-up programs whose steps have footprints.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::*;

const OBJECTS: usize = 3;

/// A program whose next access and footprint are a hash of all that its thread has seen so far.
struct Program {
    seed: u64,
    lengths: Vec<usize>,
}

/// All that each thread saw, and the last state of each word and object.
type Sight = Vec<u64>;

fn mix(seen: u64, more: u64) -> u64 {
    fastrand::Rng::with_seed(seen ^ more.wrapping_mul(0x9e37_79b9_7f4a_7c15)).u64(..)
}

impl Program {
    fn access(&self, words: &[WordId], seen: u64) -> Access {
        let mut rng = fastrand::Rng::with_seed(seen);
        let (word, value) = (rng.usize(..words.len()), rng.u64(..3));
        let cas = |weak| Op::Cas {
            expected: seen % 2,
            new: value,
            failure: Relaxed,
            weak,
        };
        let add = Op::Update(u64::wrapping_add, 1);
        let (load, store) = (Op::Load, Op::Store(value));
        let ops = [load, load, load, store, store, cas(false), cas(true), add];
        Access {
            word: words[word],
            op: ops[rng.usize(..ops.len())],
            order: [Relaxed, Acquire, Release, SeqCst][rng.usize(..4)],
            in_turn: word == 0 && self.seed.is_multiple_of(2),
            site: seen as usize,
        }
    }

    fn run(&self, machine: &mut Machine) -> Sight {
        machine.begin();
        let words = [0, 0].map(|value| machine.new_word(value, true));
        let (mut left, mut states) = (self.lengths.clone(), [0; OBJECTS]);
        let mut seen: Vec<_> = (0..left.len())
            .map(|it| mix(self.seed, it as u64))
            .collect();
        (1..left.len()).for_each(|_| _ = machine.spawn());
        let mut next = machine.request(Request::Pause(0));
        while let Next::Run(thread) = next {
            let seen = &mut seen[thread];
            if left[thread] < self.lengths[thread] && self.access(&words, *seen).op.reads() {
                *seen = mix(
                    *seen,
                    machine.outcome().found << 1 | u64::from(machine.outcome().wrote),
                );
            }
            while {
                *seen = mix(*seen, 1);
                *seen % 3 == 0
            } {
                let object = (*seen >> 8) as usize % OBJECTS;
                let touch = [Touch::Read, Touch::Add, Touch::Write][(*seen >> 16) as usize % 3];
                machine.touch(Object::named(object as u32), touch);
                let state = &mut states[object];
                match touch {
                    Touch::Read => *seen = mix(*seen, *state),
                    Touch::Add => *state = u64::wrapping_add(*state, *seen),
                    Touch::Write => (*seen, *state) = (mix(*seen, *state), mix(*state, *seen)),
                }
            }
            next = match left[thread].checked_sub(1) {
                Some(fewer) => {
                    left[thread] = fewer;
                    machine.request(Request::Access(self.access(&words, *seen)))
                }
                None => machine.finish(),
            };
        }
        assert_eq!(next, Next::Finished);
        seen.into_iter().chain(states).collect()
    }

    /// Runs at most so many executions, and returns how many it did.
    fn search(
        &self,
        explorer: Explorer,
        most: u64,
        sights: &mut BTreeSet<Sight>,
    ) -> (u64, Vec<u64>) {
        let explorer = Rc::new(RefCell::new(explorer));
        let mut machine = Machine::new(explorer.clone(), true);
        let mut executions = 0;
        while executions < most && explorer.borrow_mut().advance() {
            executions += 1;
            let sight = self.run(&mut machine);
            if sights.insert(sight.clone()) {
                let script = Script::from_numbers(&machine.script().to_numbers()).unwrap();
                let mut again = Machine::new(Rc::new(RefCell::new(script)), true);
                assert_eq!(self.run(&mut again), sight);
            }
        }
        let rest = explorer.borrow_mut().suspend();
        (executions, rest)
    }

    /// The search in pieces of a few executions, three of which are out at a time.
    fn deal(&self) -> BTreeSet<Sight> {
        let (mut dealer, mut sights) = (Dealer::default(), BTreeSet::new());
        let mut rng = fastrand::Rng::with_seed(self.seed);
        let mut out = Vec::new();
        while !dealer.is_done() {
            out.extend((out.len()..3).map_while(|_| dealer.deal()));
            let (ticket, piece) = out.swap_remove(rng.usize(..out.len()));
            let explorer = Explorer::resume(&piece).unwrap();
            let (_, rest) = self.search(explorer, rng.u64(1..4), &mut sights);
            assert!(dealer.take_back(ticket, &rest));
        }
        sights
    }
}

fn compare(seeds: std::ops::Range<u64>) {
    let (mut all, mut reduced) = (0, 0);
    for seed in seeds {
        let shapes: [&[usize]; 4] = [&[3, 3], &[1, 1, 1], &[2, 1, 1], &[1, 1, 0, 0]];
        let lengths = shapes[(seed / 2) as usize % shapes.len()].to_vec();
        let program = Program { seed, lengths };
        let (mut expected, mut sights) = Default::default();
        all += program
            .search(Explorer::default().unreduced(true), u64::MAX, &mut expected)
            .0;
        reduced += program.search(Explorer::default(), u64::MAX, &mut sights).0;
        assert_eq!(sights, expected, "seed {seed}");
        assert_eq!(program.deal(), expected, "seed {seed}, in pieces");
    }
    assert!(reduced * 10 < all, "{reduced} executions against {all}");
}

#[test]
fn the_reduction_loses_nothing() {
    compare(0..400);
}

#[test]
#[ignore = "takes a minute"]
fn the_reduction_loses_nothing_on_many_programs() {
    compare(400..60_000);
}
