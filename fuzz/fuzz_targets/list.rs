//! Calls on a `ListMap` against std's map and the audit, with keys that panic and lie.

#![no_main]

#[macro_use]
mod maps;

use flowkeep::ListMap;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    maps::run(bytes, 128, subjects!(ListMap, new, audited));
});
