//! What a template asks of maintenance, and the audit checks.

/// What maintenance must leave true for the searches that are under way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// Keys leave a node's inset only under the node's lock.
    LockedInsets,
    /// Keys never leave a node's inreach.
    Inreach,
}
