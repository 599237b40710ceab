//! Flow domains, graphs and interfaces.

mod domain;
mod key_set;
mod path_count;
#[cfg(feature = "audit")]
pub(crate) mod solve;

pub use domain::Domain;
pub use key_set::KeySet;
pub use path_count::PathCount;
