//! A lock-free skip list on crossbeam-epoch, audited as it is written.
//!
//! | file | what it holds |
//! | --- | --- |
//! | `list.rs` | the algorithm, which this file compiles on the stand-ins |
//! | `shipped.rs` | the same algorithm on crossbeam-epoch, and a run on real threads |
//! | `invariant.rs` | what holds of it after every write |
//! | `checks.rs` | its specification and its checker |
//! | `bugs.rs` | six classic bugs |
//!
//! ```sh
//! cargo run --release --features model --example skip_list
//! ```

pub(crate) mod bugs;
pub(crate) mod checks;
mod invariant;
mod list;
pub(crate) mod shipped;

use std::process::ExitCode;

// `list.rs` takes these from the module above it.
use flowkeep::mock::{epoch, sync::atomic};

fn main() -> ExitCode {
    shipped::stress(100_000);
    println!("On crossbeam-epoch, four threads agree on the list's keys.\n");
    match checks::all_pairs(&[1, 2]).check() {
        Ok(coverage) => println!("The list passes: {coverage}.\n"),
        Err(violation) => {
            eprintln!("The correct list fails.\n\n{violation}");
            return ExitCode::FAILURE;
        }
    }
    for bug in bugs::all() {
        match bug.check() {
            Err(violation) if violation.kind() == bug.kind => {
                println!("With {}:\n\n{violation}\n", bug.what);
            }
            other => {
                eprintln!("With {}, the checker says: {other:?}", bug.what);
                return ExitCode::FAILURE;
            }
        }
    }
    ExitCode::SUCCESS
}
