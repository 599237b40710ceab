//! A histogram of durations in fixed memory, each bucket an eighth wider than its lower end at most.

use std::time::Duration;

pub struct Latencies {
    counts: Vec<u64>,
    most: u64,
}

impl Default for Latencies {
    fn default() -> Self {
        Latencies {
            counts: vec![0; bucket(u64::MAX) + 1],
            most: 0,
        }
    }
}

/// The four leading bits of a number, and how many follow them.
fn bucket(nanos: u64) -> usize {
    let shift = (nanos | 8).ilog2() - 3;
    (8 * u64::from(shift) + (nanos >> shift)) as usize
}

fn greatest_in(bucket: usize) -> u64 {
    let shift = (bucket / 8).saturating_sub(1);
    ((bucket - 8 * shift) as u64) << shift | ((1 << shift) - 1)
}

impl Latencies {
    pub fn record(&mut self, time: Duration) {
        let nanos = time.as_nanos().try_into().unwrap_or(u64::MAX);
        self.counts[bucket(nanos)] += 1;
        self.most = self.most.max(nanos);
    }

    pub fn add(&mut self, other: &Latencies) {
        self.counts
            .iter_mut()
            .zip(&other.counts)
            .for_each(|(sum, count)| *sum += count);
        self.most = self.most.max(other.most);
    }

    /// The nanoseconds within which this many thousandths of the samples lie, rounded up.
    pub fn within(&self, thousandths: u64) -> u64 {
        let (wanted, mut seen) = (
            (self.counts.iter().sum::<u64>() * thousandths).div_ceil(1000),
            0,
        );
        let reached = |count: &u64| {
            seen += count;
            seen >= wanted
        };
        self.counts
            .iter()
            .position(reached)
            .map_or(0, greatest_in)
            .min(self.most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_at_most_an_eighth_too_high() {
        for scale in [1, 7, 1_000, 1 << 50] {
            let mut latencies = Latencies::default();
            (1..=1_000).for_each(|rank| latencies.record(Duration::from_nanos(rank * scale)));
            for rank in [1, 9, 500, 990, 999] {
                let exact = rank * scale;
                assert!((exact..=exact + exact / 8).contains(&latencies.within(rank)));
            }
            assert_eq!(latencies.within(1_000), 1_000 * scale);
        }
    }
}
