//! flowkeep beside its peers, interleaved in one process.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench peers -- [WORD]... [--rounds N] [--chart FILE]
//! ```
//!
//! A cell runs if its name has every `WORD`, such as `hash`, `u64`, `1000000`, `mixed` or `2t`.
//! `--chart` draws the geometric means as an SVG. Each figure is the median over the rounds, and
//! each ratio the median of the rounds' ratios.

mod chart;
mod footprint;
mod grid;
#[path = "../harness/mod.rs"]
mod harness;
mod switching;
mod table;
mod uses;

use std::process::ExitCode;

use chart::Panel;
use grid::{MIDDLE, SIZES};
use harness::keys::{Reversed, Url};
use harness::maps;
use table::{Options, Table};

fn options() -> Result<Options, String> {
    let (mut options, mut arguments) = (
        Options {
            words: Vec::new(),
            rounds: 7,
            chart: None,
        },
        std::env::args().skip(1),
    );
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            // Cargo adds this one.
            "--bench" => {}
            "--rounds" => {
                let rounds = arguments
                    .next()
                    .and_then(|rounds| rounds.parse().ok())
                    .filter(|&rounds| rounds > 0);
                options.rounds = rounds.ok_or("--rounds takes a number above zero")?;
            }
            "--chart" => options.chart = Some(arguments.next().ok_or("--chart takes a file")?),
            flag if flag.starts_with('-') => return Err(format!("there is no flag {flag}")),
            _ => options.words.push(argument),
        }
    }
    Ok(options)
}

fn hash_maps(options: &Options) -> Vec<Panel> {
    let mut table = Table::new("hash", options);
    for size in SIZES {
        grid::full(&mut table, size, maps::u64_hash_maps());
        grid::window(&mut table, size, maps::u64_hash_maps());
    }
    let integers = table.finish();
    let mut table = Table::new("hash", options);
    grid::full(&mut table, MIDDLE, maps::hash_maps::<String>());
    grid::window(&mut table, MIDDLE, maps::hash_maps::<String>());
    chart::panels(integers, table.finish())
}

fn trees(options: &Options) -> Vec<Panel> {
    let mut table = Table::new("tree", options);
    for size in SIZES {
        grid::full(&mut table, size, maps::u64_trees());
    }
    grid::window(&mut table, SIZES[0], maps::u64_trees());
    let integers = table.finish();
    let mut table = Table::new("tree", options);
    grid::full(&mut table, MIDDLE, maps::trees::<String>());
    chart::panels(integers, table.finish())
}

fn run() -> Result<(), String> {
    let options = &options()?;
    let firsts = footprint::first_entries();
    let panels = [hash_maps(options), trees(options)];

    let mut list = Table::new("list", options);
    [64, 1024]
        .into_iter()
        .for_each(|size| grid::points(&mut list, size, &mut maps::lists()));
    list.finish();
    let mut keys = Table::new("keys", options);
    grid::points(&mut keys, MIDDLE, &mut maps::two_trees::<(u32, u64)>());
    grid::points(&mut keys, MIDDLE, &mut maps::two_trees::<Reversed>());
    grid::points(&mut keys, MIDDLE, &mut maps::two_trees::<Url>());
    keys.finish();
    let mut paper = Table::new("paper", options);
    grid::points(&mut paper, MIDDLE, &mut maps::two_give_up_trees());
    paper.finish();
    uses::all(options);
    switching::all(options);
    footprint::all(options, firsts);

    let Some(file) = &options.chart else {
        return Ok(());
    };
    std::fs::write(file, chart::draw(&panels))
        .map_err(|error| format!("cannot write {file}: {error}"))
}

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
