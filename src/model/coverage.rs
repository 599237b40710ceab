//! What a search that passed has covered.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::scenario::plural;
use crate::report::Summary;

/// What a search that found nothing has covered.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// Scenarios searched.
    pub scenarios: usize,
    /// Executions run, each under a different schedule.
    pub executions: u64,
    /// The preemption bound, if loom chose the schedules.
    pub preemptions: Option<usize>,
    /// Whether every search ran to its end. It is false if a time limit cut one short.
    ///
    /// Loom's end is that of the schedules that it finds within its bound, which are not all.
    pub complete: bool,
    /// If time cut an exact search short, an estimate of how many executions were left. It knows
    /// only of the choices that the search had come to, so it tends to be too low.
    pub left: Option<u64>,
    /// The source lines of the loops that an exact search took to wait for another thread for as
    /// long as that takes. If one of them gives up at last, as on a timeout, what follows is not searched.
    /// Nor is what other threads would see between its rounds, if those change plain or locked data.
    pub waits: BTreeSet<String>,
    /// The failures that loom reported and the exact search refuted. For each, the verdict on its
    /// scenario and the executions counted here are the exact search's.
    pub overruled: Vec<String>,
    /// Syncs audited, by the name of their step.
    pub syncs: BTreeMap<&'static str, u64>,
    /// The largest region that a sync needed, by the name of its step.
    pub regions: BTreeMap<&'static str, usize>,
    /// How often each path that the structure names was taken.
    pub paths: BTreeMap<&'static str, u64>,
}

impl Coverage {
    pub(crate) fn new(preemptions: Option<usize>) -> Self {
        Coverage {
            scenarios: 0,
            executions: 0,
            preemptions,
            complete: true,
            left: None,
            waits: BTreeSet::new(),
            overruled: Vec::new(),
            syncs: BTreeMap::new(),
            regions: BTreeMap::new(),
            paths: BTreeMap::new(),
        }
    }

    /// Counts what the auditors did.
    pub(crate) fn add(&mut self, summary: Summary) {
        for (step, count) in summary.syncs {
            *self.syncs.entry(step).or_default() += count;
        }
        for (path, count) in summary.paths {
            *self.paths.entry(path).or_default() += count;
        }
        for (step, size) in summary.regions {
            let largest = self.regions.entry(step).or_default();
            *largest = size.max(*largest);
        }
    }

    pub(crate) fn merge(&mut self, other: Coverage) {
        self.scenarios += other.scenarios;
        self.executions += other.executions;
        self.complete &= other.complete;
        self.waits.extend(other.waits);
        self.overruled.extend(other.overruled);
        self.left = self
            .left
            .into_iter()
            .chain(other.left)
            .reduce(u64::saturating_add);
        self.add(Summary {
            syncs: other.syncs,
            regions: other.regions,
            paths: other.paths,
            ..Summary::default()
        });
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scenarios = plural(self.scenarios, "scenario");
        write!(f, "{scenarios}, {} executions", self.executions)?;
        if let Some(bound) = self.preemptions {
            write!(f, " at preemption bound {bound}")?;
        }
        f.write_str(if self.complete {
            ", complete"
        } else {
            ", cut short"
        })?;
        if let Some(left) = self.left {
            write!(f, " with an estimated {left} left")?;
        }
        for (index, place) in self.waits.iter().enumerate() {
            let gap = if index == 0 {
                "; taken to wait with no limit:"
            } else {
                ","
            };
            write!(f, "{gap} the loop at {place}")?;
        }
        if let Some(first) = self.overruled.first() {
            let times = plural(self.overruled.len(), "time");
            write!(
                f,
                "; the exact search overruled loom {times}, first on \"{first}\""
            )?;
        }
        for (index, (step, count)) in self.syncs.iter().enumerate() {
            let gap = if index == 0 { "; syncs:" } else { "," };
            write!(f, "{gap} {step} {count}")?;
        }
        Ok(())
    }
}
