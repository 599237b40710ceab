//! Takes the parts of a history in turn, so that a hard part does not hide an easy refutation.

use super::meter::{Meter, Timed};
use super::part::Part;
use super::search::Search;
use super::{Call, Spec, Verdict};

/// A part's first turn has this many steps for each of its calls, which is enough for most. Each
/// later turn is twice as long as the one before.
const STEPS_PER_CALL: u64 = 32;
/// The nodes that all the searches that wait for a turn may keep between them. A search that does not
/// fit starts afresh on its next turn, which at most doubles its work, as the turns double.
const MOST_WAITING_NODES: usize = 1 << 18;
/// The most calls whose nodes can be numbered in 32 bits.
const MOST_CALLS: usize = 1 << 29;

pub(super) fn check<S: Spec>(calls: &[Call<S>], initial: &S, meter: &mut Meter) -> Timed<Verdict> {
    if calls.len() > MOST_CALLS {
        return Ok(Verdict::Unknown);
    }
    let mut order = Vec::with_capacity(calls.len());
    for (index, call) in (0u32..).zip(calls) {
        meter.step()?;
        order.push((S::part(&call.op), call.thread, index));
    }
    order.sort_unstable();

    let parts = order.chunk_by(|a, b| a.0 == b.0);
    let mut waiting: Vec<(_, Option<Box<Search<S>>>)> = parts.map(|part| (part, None)).collect();
    let (mut steps_per_call, mut waiting_nodes) = (STEPS_PER_CALL, 0);
    let mut verdict = Verdict::Linearizable;
    while !waiting.is_empty() {
        let mut round = std::mem::take(&mut waiting).into_iter();
        while let Some((part, search)) = round.next() {
            let mut search = match search {
                Some(search) => {
                    waiting_nodes -= search.nodes();
                    *search
                }
                None => Search::new(Part::new(calls, part.iter().map(|call| call.2), meter)?),
            };
            let is_alone = waiting.is_empty() && round.len() == 0;
            let budget = if is_alone {
                u64::MAX
            } else {
                steps_per_call.saturating_mul(part.len() as u64)
            };
            match search.run(initial, budget, meter)? {
                Some(Verdict::Linearizable) => {}
                // Another part may still be refuted.
                Some(Verdict::Unknown) => verdict = Verdict::Unknown,
                Some(refuted) => return Ok(refuted),
                None if waiting_nodes + search.nodes() > MOST_WAITING_NODES => {
                    waiting.push((part, None));
                }
                None => {
                    waiting_nodes += search.nodes();
                    waiting.push((part, Some(Box::new(search))));
                }
            }
        }
        steps_per_call = steps_per_call.saturating_mul(2);
    }
    Ok(verdict)
}
