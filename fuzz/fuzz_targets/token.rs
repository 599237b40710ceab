//! The replay token's decoder. Each input is tried as it is, and then as a token's contents, with
//! the checksum and the encoding that a fuzzer would never find.

#![no_main]

use flowkeep::model::maps::{Recording, parse};

fn wrap(text: &str) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    let sum = text.bytes().fold(0x811c_9dc5u32, |sum, byte| {
        (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    let mut token = String::from("fk");
    for chunk in [&sum.to_le_bytes(), text.as_bytes()].concat().chunks(3) {
        let bits: usize = chunk
            .iter()
            .zip([16, 8, 0])
            .map(|(&byte, shift)| usize::from(byte) << shift)
            .sum();
        token.extend(
            (0..=chunk.len()).map(|digit| char::from(DIGITS[bits >> (18 - 6 * digit) & 63])),
        );
    }
    token
}

libfuzzer_sys::fuzz_target!(
    init: {
        let seed = wrap(include_str!("../seeds/token/list"));
        Recording::decode(&seed).expect("`wrap` and the seed follow the token's format");
    },
    |text: &str| {
        for token in [text, &wrap(text)] {
            match Recording::decode(token) {
                // `check --replay` hands the scenario to a worker as text.
                Ok(recording) => _ = parse(recording.structure, &recording.scenario.to_string()).unwrap(),
                Err(error) => assert!(error.to_string().starts_with("bad replay token: ")),
            }
        }
    }
);
