//! How long calls take, to two significant figures.

use std::time::Duration;

use hdrhistogram::Histogram;

pub struct Latencies(Histogram<u64>);

impl Default for Latencies {
    fn default() -> Self {
        Latencies(Histogram::new_with_max(u64::MAX, 2).expect("those bounds are valid"))
    }
}

impl Latencies {
    pub fn record(&mut self, time: Duration) {
        self.0
            .saturating_record(time.as_nanos().try_into().unwrap_or(u64::MAX));
    }

    pub fn add(&mut self, other: &Latencies) {
        self.0.add(&other.0).expect("both have the same bounds");
    }

    /// The nanoseconds within which this many thousandths of the calls returned, rounded up.
    pub fn within(&self, thousandths: u64) -> u64 {
        self.0.value_at_quantile(thousandths as f64 / 1_000.0)
    }
}
