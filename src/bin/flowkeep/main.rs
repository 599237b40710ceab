//! The `flowkeep` command: its arguments, and which module serves each subcommand.

mod check;
mod flow;
mod maps;
mod output;
mod stress;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use output::{Outcome, Verdict};

const EXAMPLES: &str = "\
Examples:
  flowkeep check                        model-check all three maps
  flowkeep check list --scenario \"insert 1 : remove 1 | insert 2\" --html run.html
  flowkeep stress hash --seconds 10     run the hash map on real threads
  flowkeep flow graph.json              compute a graph's flows
  flowkeep completions bash             print a completion script

Exit status: 0 all holds, 1 a violation, 2 bad usage or input.";

/// Model-check and stress flowkeep's concurrent maps, and compute flows on graphs.
#[derive(Debug, Parser)]
#[command(name = "flowkeep", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Check(check::Args),
    Stress(stress::Args),
    /// Compute a graph's flows, and judge the replacement of a region
    Flow(flow::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
    #[command(hide = true)]
    Generate(check::generated::Args),
    /// Serve `check`, which starts this itself
    #[command(hide = true)]
    Worker,
}

fn main() -> ExitCode {
    output::exit_code(match Cli::parse().command {
        Command::Flow(args) => flow::run(args),
        Command::Check(args) => check::run(&args),
        Command::Stress(args) => stress::run(&args),
        Command::Completions { shell } => completions(shell),
        Command::Generate(args) => check::generated::run(&args),
        Command::Worker => check::worker::run(),
    })
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    // Through a buffer, since `generate` panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "flowkeep", &mut script);
    output::print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(Verdict::Holds)
}
