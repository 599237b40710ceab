//! One scenario's search, and the line of JSON that asks a worker for it.

use std::time::Duration;

use flowkeep::model::maps::{Method, Plan, Structure};
use serde_json::{Value, json};

#[derive(Clone, Debug)]
pub struct Job {
    pub structure: Structure,
    pub scenario: String,
    pub settings: Settings,
    /// The token to replay, in place of a search.
    pub replay: Option<String>,
    /// Whether to make an HTML page of a violation, and of a search that passes.
    pub failing_page: bool,
    pub passing_page: bool,
    /// The piece of an exact search to work on, in place of the whole.
    pub piece: Option<Piece>,
}

#[derive(Clone, Debug)]
pub struct Piece {
    /// Which of the scenario's plans it belongs to.
    pub plan: usize,
    pub numbers: Vec<u64>,
}

/// The parts of a [`Plan`] that the command line chooses.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub method: Method,
    pub flows: bool,
    pub every_access: bool,
    pub seconds: Option<u64>,
    /// After how many executions to cut the search short. With this, one worker does it all.
    pub executions: Option<u64>,
}

impl Settings {
    pub fn of(plan: Plan) -> Self {
        Settings {
            method: plan.method,
            flows: plan.flows,
            every_access: plan.tick_everywhere,
            seconds: plan.limit.map(|limit| limit.as_secs()),
            executions: None,
        }
    }

    pub fn plan(self) -> Plan {
        let mut plan = Plan::new(self.method);
        plan.flows = self.flows;
        plan.tick_everywhere = self.every_access;
        plan.limit = self.seconds.map(Duration::from_secs);
        plan
    }
}

impl Job {
    pub fn encode(&self) -> Value {
        let method = match self.settings.method {
            Method::Systematic { preemptions } => json!([preemptions]),
            Method::Random { schedules, seed } => json!([schedules, seed]),
            Method::Stall => json!([]),
            Method::Exhaustive => json!(null),
        };
        json!({
            "structure": self.structure.name(),
            "scenario": self.scenario,
            "method": method,
            "flows": self.settings.flows,
            "every_access": self.settings.every_access,
            "seconds": self.settings.seconds,
            "executions": self.settings.executions,
            "replay": self.replay,
            "piece": self.piece.as_ref().map(|piece| (piece.plan, &piece.numbers)),
            "failing_page": self.failing_page,
            "passing_page": self.passing_page,
        })
    }

    pub fn decode(line: &str) -> Option<Job> {
        let job: Value = serde_json::from_str(line).ok()?;
        let method = match job["method"].as_array().map(Vec::as_slice) {
            None => Method::Exhaustive,
            Some([preemptions]) => Method::Systematic {
                preemptions: preemptions.as_u64()?.try_into().ok()?,
            },
            Some([schedules, seed]) => Method::Random {
                schedules: schedules.as_u64()?,
                seed: seed.as_u64()?,
            },
            _ => Method::Stall,
        };
        let piece: Option<_> = serde_json::from_value(job["piece"].clone()).ok()?;
        Some(Job {
            piece: piece.map(|(plan, numbers)| Piece { plan, numbers }),
            structure: Structure::named(job["structure"].as_str()?)?,
            scenario: job["scenario"].as_str()?.to_owned(),
            settings: Settings {
                method,
                flows: job["flows"].as_bool()?,
                every_access: job["every_access"].as_bool()?,
                seconds: job["seconds"].as_u64(),
                executions: job["executions"].as_u64(),
            },
            replay: job["replay"].as_str().map(str::to_owned),
            failing_page: job["failing_page"].as_bool()?,
            passing_page: job["passing_page"].as_bool()?,
        })
    }
}
