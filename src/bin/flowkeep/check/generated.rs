//! The generated scenarios, and the command that makes them.
//!
//! They are kept in a file, since making them takes longer than searching them, and since a fault in
//! a map must not change which scenarios look for it.

use flowkeep::model::Scenario;
use flowkeep::model::maps::{self, Op, Structure};

use super::{chosen, structure_parser};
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

    /// How many calls may lead to a state
    #[arg(long, value_name = "N", default_value_t = 14)]
    depth: u8,

    /// How many states with no new outline to go on from, at each depth
    #[arg(long, value_name = "N", default_value_t = 6)]
    width: u16,

    /// How many races to try
    #[arg(long, value_name = "N", default_value_t = 800)]
    tries: u16,
}

pub fn run(args: &Args) -> Outcome {
    for structure in chosen(&args.structures) {
        let (name, tries) = (structure.name(), args.tries.into());
        let (states, kept) = maps::generate(structure, args.depth.into(), args.width.into(), tries);
        output::print(format_args!(
            "# {name}: {} of {tries} races from {states} states",
            kept.len()
        ))?;
        for scenario in kept {
            output::print(format_args!("{name}\t{scenario}"))?;
        }
    }
    Ok(Verdict::Holds)
}
