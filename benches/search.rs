//! The exact search beside loom: `cargo run --release --features cli --bin search [MAP]...`.
//!
//! Both get each scenario of a map's suite in turn, for the same short time, with the whole audit on.

use std::time::{Duration, Instant};

use flowkeep::model::maps::{self, Method, Op, Plan, Structure};
use flowkeep::model::{Coverage, Scenario};

const TURN: Duration = Duration::from_millis(100);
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

fn rates(map: Structure) -> [f64; 2] {
    let methods = [Method::Systematic { preemptions: 2 }, Method::Exhaustive];
    let mut totals = [(0, Duration::ZERO); 2];
    for scenario in maps::suite(map) {
        for (method, (executions, time)) in methods.into_iter().zip(&mut totals) {
            let started = Instant::now();
            *executions += search(map, &scenario, method, TURN).executions;
            *time += started.elapsed();
        }
    }
    totals.map(|(executions, time)| executions as f64 / time.as_secs_f64())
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
        let [loom, exact] = rates(map);
        println!(
            "| {} | {loom:.0} | {exact:.0} | {:.1} |",
            map.name(),
            exact / loom
        );
    }
}
