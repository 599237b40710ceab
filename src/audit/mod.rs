//! What the auditor checks.

pub mod history;
