//! What the auditor checks.
