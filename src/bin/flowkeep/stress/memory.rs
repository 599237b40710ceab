//! The process's resident memory over a run, and whether it climbed while the contents did not.

use flowkeep::Violation;
use flowkeep::report::Kind;

use crate::output::count;

const MIB: u64 = 1 << 20;
/// What the threads' stacks, the histories and the allocator's own caches may add.
const SLACK: u64 = 64 * MIB;

/// The bytes that are resident now, if the system tells.
pub fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}

/// The resident bytes and the map's entries after each round.
#[derive(Default)]
pub struct Samples(Vec<(u64, u64)>);

impl Samples {
    pub fn record(&mut self, bytes: Option<u64>, entries: usize) {
        self.0.extend(bytes.map(|bytes| (bytes, entries as u64)));
    }

    pub fn peak(&self) -> Option<u64> {
        self.0.iter().map(|sample| sample.0).max()
    }

    /// Sets the least memory of the run's last quarter against the most of its first, so that no single
    /// peak counts. A steady leak triples between them.
    pub fn check(&self) -> Result<(), Violation> {
        let (samples, quarter) = (&self.0, self.0.len() / 4);
        let most = |samples: &[(u64, u64)]| {
            (samples.iter()).fold((0, 1), |most, it| (it.0.max(most.0), it.1.max(most.1)))
        };
        let ((early, early_entries), (_, entries)) = (most(&samples[..quarter]), most(samples));
        let late = samples[samples.len() - quarter..]
            .iter()
            .map(|it| it.0)
            .min();
        let allowed = 1.5 * early as f64 * entries as f64 / early_entries as f64 + SLACK as f64;
        match late.filter(|&late| late as f64 > allowed) {
            None => Ok(()),
            Some(late) => Err(Violation::new(
                Kind::Leak,
                format!(
                    "memory climbs although the contents do not: at most {} MiB for up to {} entries in \
                     the run's first quarter, and at least {} MiB for up to {} in its last",
                    count(early / MIB),
                    count(early_entries),
                    count(late / MIB),
                    count(entries),
                ),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_level(sample: fn(u64) -> (u64, u64)) -> bool {
        let samples = (0..40)
            .map(sample)
            .map(|(mib, entries)| (mib * MIB, entries));
        Samples(samples.collect()).check().is_ok()
    }

    #[test]
    fn only_a_climb_that_the_contents_do_not_explain_is_a_leak() {
        assert!(!is_level(|round| (20 + 10 * round, 1_000)));
        assert!(is_level(|round| (20 + 10 * round, 1_000 * (round + 1))));
        assert!(is_level(|round| (
            if round == 35 { 900 } else { 20 },
            1_000
        )));
        assert!(Samples::default().check().is_ok());
    }
}
