//! The exact search beside loom: `cargo run --release --features cli --bin search [MAP]...`.
//!
//! Both get each scenario of a map's suite in turn, for the same short time, with the whole audit on.

use std::time::{Duration, Instant};

use flowkeep::model::maps::{self, Method, Op, Plan, Structure};
use flowkeep::model::{Coverage, Scenario};

const TURN: Duration = Duration::from_millis(100);
/// A search with fewer executions than this is run again, so that its time can be measured.
const ENOUGH: f64 = 50.0;
/// It outlasts every limit here.
const LARGE: &str = "insert 1..3 : remove 1; insert 2 | remove 2; insert 3 | remove 3; insert 1";

fn search(map: Structure, scenario: &Scenario<Op>, method: Method, limit: Duration) -> Coverage {
    let mut plan = Plan::new(method);
    plan.limit = Some(limit);
    match maps::check(map, scenario, plan) {
        (coverage, None) => coverage,
        (_, Some(violation)) => panic!("{violation}"),
    }
}

/// Executions a second, by loom and by the exact search. First over all the time that each spent,
/// which for the exact search is mostly on long executions, and then with equal weight for each scenario.
fn rates(map: Structure) -> [[f64; 2]; 2] {
    let methods = [Method::Systematic { preemptions: 2 }, Method::Exhaustive];
    let (suite, mut totals) = (maps::suite(map), [[0.0; 3]; 2]);
    for scenario in &suite {
        for (method, [executions, seconds, each]) in methods.into_iter().zip(&mut totals) {
            let (started, mut run) = (Instant::now(), 0.0);
            while let Some(left) = TURN.checked_sub(started.elapsed()).filter(|_| run < ENOUGH) {
                run += search(map, scenario, method, left).executions as f64;
            }
            let took = started.elapsed().as_secs_f64();
            (*executions, *seconds, *each) =
                (*executions + run, *seconds + took, *each + took / run);
        }
    }
    [
        totals.map(|[executions, seconds, _]| executions / seconds),
        totals.map(|[.., each]| suite.len() as f64 / each),
    ]
}

/// The most memory that the process has had, as Linux words it.
fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    peak.map(|peak| peak.trim().to_owned())
}

fn main() {
    let named = |name: String| Structure::named(&name).expect("each argument names a map");
    let mut chosen: Vec<_> = std::env::args().skip(1).map(named).collect();
    if chosen.is_empty() {
        chosen.extend(Structure::ALL);
    }
    let large = maps::parse(Structure::List, LARGE).expect("it is a scenario");
    for limit in [5 * TURN, 50 * TURN] {
        let executions = search(Structure::List, &large, Method::Exhaustive, limit).executions;
        let peak = peak_memory().unwrap_or_else(|| "unknown".to_owned());
        println!("peak memory after a search of {executions} executions: {peak}");
    }
    println!(
        "\n| suite | loom, executions a second | exact search | ratio |\n| --- | --- | --- | --- |"
    );
    for map in chosen {
        for (weight, [loom, exact]) in ["by time", "by scenario"].into_iter().zip(rates(map)) {
            println!(
                "| {}, {weight} | {loom:.0} | {exact:.0} | {:.1} |",
                map.name(),
                exact / loom
            );
        }
    }
}
