//! Calls on a `HashMap` against std's map and the audit, with bad hashers and keys that panic and lie.

#![no_main]

#[macro_use]
mod maps;

use maps::driver::keys::Hashing;

type Map<K, V, M = flowkeep::Plain> = flowkeep::HashMap<K, V, Hashing, M>;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((&first, bytes)) = bytes.split_first() {
        let hashing = Hashing::ALL[usize::from(first) % Hashing::ALL.len()];
        maps::run(
            bytes,
            256,
            subjects!(Map, with_hasher, audited_with_hasher, hashing),
        );
    }
});
