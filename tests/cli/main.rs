//! The binary, run as a user runs it: the command line as a whole, `check` and `stress`.
#![cfg(feature = "cli")]

mod check;
mod portfolio;
mod stress;
mod terminal;
mod verbs;

use std::process::Command;

/// What a run of the binary left behind.
struct Ran {
    status: i32,
    out: String,
    err: String,
}

fn command(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flowkeep"));
    command.args(args);
    command
}

fn run(args: &[&str]) -> Ran {
    let output = command(args).output().unwrap();
    Ran {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}
