//! The generated scenarios, and the command that makes them.
//!
//! They are kept in a file, since making them takes longer than searching them, and since a fault in
//! a map must not change which scenarios look for it.

use flowkeep::model::Scenario;
use flowkeep::model::maps::{self, Generated, Op, Structure};

use crate::maps::{chosen, structure_parser};
use crate::output::{self, Outcome, Verdict};

/// A map's generated scenarios, those that reach the most first.
pub fn scenarios(structure: Structure) -> impl Iterator<Item = Scenario<Op>> {
    let lines = include_str!("generated.txt").lines();
    let own = lines.filter_map(move |line| line.strip_prefix(structure.name())?.strip_prefix('\t'));
    own.map(move |text| maps::parse(structure, text).unwrap_or_else(|error| panic!("{error}")))
}

/// Print new scenarios for the source file check/generated.txt
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The maps to make them for [default: all]
    #[arg(value_name = "MAP", ignore_case = true, value_parser = structure_parser())]
    structures: Vec<Structure>,

    /// How many nodes a state's ghost graph may have [default: enough for three levels, or two tables]
    #[arg(long, value_name = "N")]
    nodes: Option<u8>,

    /// How many races to try
    #[arg(long, value_name = "N", default_value_t = 1000)]
    tries: u16,
}

fn usual_nodes(structure: Structure) -> u8 {
    match structure {
        // Two heads, the tail, and five nodes on the two lists.
        Structure::List => 8,
        // The root, and a full tree of three levels.
        Structure::Tree | Structure::WordTree => 1 + 1 + 3 + 9,
        // The root, and two tables with their buckets or blocks.
        Structure::Hash | Structure::Lock => 1 + 2 + 4 + 8,
        Structure::WordHash => 1 + 2 + 8 + 16,
    }
}

pub fn run(args: &Args) -> Outcome {
    for structure in chosen(&args.structures) {
        let (name, tries) = (structure.name(), args.tries.into());
        let nodes = args.nodes.unwrap_or(usual_nodes(structure));
        let Generated {
            shapes,
            states,
            scenarios,
            ..
        } = maps::generate(structure, nodes.into(), tries);
        output::print(format_args!(
            "# {name}: {} of {tries} races from {states} states of {shapes} shapes",
            scenarios.len()
        ))?;
        for scenario in scenarios {
            output::print(format_args!("{name}\t{scenario}"))?;
        }
    }
    Ok(Verdict::Holds)
}
