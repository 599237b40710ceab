//! Making room in a hash map where there may be no memory for it.

use std::fmt;

use super::HashMap;
use super::raw::TOO_LARGE;
use crate::sync::Mode;

/// The error of [`HashMap::try_reserve`]: a table for so many entries cannot be allocated.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TryReserveError;

impl fmt::Display for TryReserveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(TOO_LARGE)
    }
}

impl std::error::Error for TryReserveError {}

impl<K, V, S, M: Mode> HashMap<K, V, S, M> {
    /// As [`reserve`](Self::reserve), for a number that is not trusted. It makes room in the
    /// table; each entry is still allocated when it is inserted.
    ///
    /// # Errors
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        let reserved = additional == 0 || self.raw.force().try_reserve(additional);
        reserved.then_some(()).ok_or(TryReserveError)
    }
}
