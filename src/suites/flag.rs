//! Setting one of the real thread's flags, which all the threads of a model share, for a while.

use std::cell::Cell;
use std::thread::LocalKey;

/// Gives the flag its old value back when it is dropped.
pub(super) struct Flag(&'static LocalKey<Cell<bool>>, bool);

impl Flag {
    pub fn set(flag: &'static LocalKey<Cell<bool>>, value: bool) -> Flag {
        Flag(flag, flag.replace(value))
    }
}

impl Drop for Flag {
    fn drop(&mut self) {
        self.0.set(self.1);
    }
}
