//! The scenario parser: any text gets an error that prints, or a scenario that reads back as itself.

#![no_main]

use flowkeep::model::maps::{Structure, parse};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for structure in Structure::ALL {
        match parse(structure, text) {
            Ok(scenario) => {
                let printed = scenario.to_string();
                assert_eq!(parse(structure, &printed).unwrap().to_string(), printed);
            }
            Err(error) => assert!(error.to_string().contains('^')),
        }
    }
});
