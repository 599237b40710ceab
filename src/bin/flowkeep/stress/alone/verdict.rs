//! How a check on one thread reports its fault.

use flowkeep::Violation;
use flowkeep::report::Kind;

pub type Verdict = Result<(), Violation>;

pub fn require(holds: bool, kind: Kind, fault: &str) -> Verdict {
    match holds {
        true => Ok(()),
        false => Err(Violation::new(kind, format!("on one thread, {fault}"))),
    }
}
