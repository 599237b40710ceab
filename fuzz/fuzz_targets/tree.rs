//! Calls on a `TreeMap` against std's map and the audit, with keys that panic and lie.

#![no_main]

#[macro_use]
mod maps;

use flowkeep::TreeMap;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    maps::run(bytes, 4096, subjects!(TreeMap, new, audited));
});
