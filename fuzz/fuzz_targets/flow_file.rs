//! The reader and solver of `flowkeep flow`: any bytes get an error, or an answer that is JSON.

#![no_main]

#[allow(dead_code)]
#[path = "../../src/bin/flowkeep/flow/case/mod.rs"]
mod case;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match case::solve(bytes).map(|case| case.to_json()) {
        Ok(json) => _ = serde_json::from_str::<serde::de::IgnoredAny>(&json).unwrap(),
        Err(message) => assert!(!message.is_empty()),
    }
});
