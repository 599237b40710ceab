//! The recorded calls of one round, checked for linearizability key by key.

use std::ops::RangeInclusive;
use std::time::Duration;

use flowkeep::Violation;
use flowkeep::audit::history::{History, MapOp, MapSpec, Verdict};
use flowkeep::report::Kind;
use rayon::prelude::*;

use super::target::Effect;

/// How long the search may take for one key of one round.
const LIMIT: Duration = Duration::from_millis(500);

pub struct Record {
    pub thread: usize,
    pub key: u64,
    pub effect: Effect,
    pub time: RangeInclusive<u64>,
}

/// Returns how many keys' histories the search could not decide in time. The records of each thread
/// are in the order of its calls.
pub fn check(mut records: Vec<Record>) -> Result<u64, Violation> {
    records.par_sort_by_key(|record| record.key);
    let keys = records.par_chunk_by(|a, b| a.key == b.key);
    keys.map(check_key).try_reduce(|| 0, |a, b| Ok(a + b))
}

fn check_key(records: &[Record]) -> Result<u64, Violation> {
    let (key, mut history) = (records[0].key, History::new());
    for record in records {
        let op = match record.effect {
            (old, new) if old == new => MapOp::Get(key),
            (_, Some(new)) => MapOp::Insert(key, new),
            (_, None) => MapOp::Remove(key),
        };
        history.push(record.thread, op, record.effect.0, record.time.clone());
    }
    match history.check(&MapSpec::new(), LIMIT) {
        Verdict::Linearizable => Ok(0),
        Verdict::Unknown => Ok(1),
        Verdict::NotLinearizable(witness) => Err(Violation::new(
            Kind::NotLinearizable,
            format!("no order of the calls on key {key} explains their results: {witness}"),
        )),
    }
}
