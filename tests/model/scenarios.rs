//! The scenario language, and the shape of the default suites.

use flowkeep::model::maps::{Structure, made_up, parse, suite};

fn read(text: &str) -> String {
    match parse(Structure::Tree, text) {
        Ok(scenario) => scenario.to_string(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn case_and_spacing_are_free() {
    assert_eq!(
        read("  INSERT1;Get\t2 ;:scan|range 1 2\n"),
        "insert 1; get 2 : scan | range 1 2"
    );
    assert_eq!(read(": remove 3..1"), "remove 3; remove 2; remove 1");
}

#[test]
fn each_mistake_is_named() {
    for (text, words) in [
        ("", "expected an operation, found the end"),
        ("get 1 || get 2", "expected an operation, found `|`"),
        ("get", "after `get`, found the end"),
        ("get -1", "found `-1`"),
        ("get 99999999999", "found `99999999999`"),
        ("get 1 get 2", "expected `;`, `|` or the end, found `get`"),
        (
            "get 1 | get 2 : scan",
            "the `:` that ends the set-up, found `|`",
        ),
        ("get 1 : scan : scan", "found `:`"),
        ("get 1 :", "expected an operation"),
        ("gét 1", "unknown operation `gét`"),
        (
            "reserve 1",
            "operation of hash, lock and word-hash, not of tree",
        ),
        ("take 1 | scan", "belongs in the set-up"),
        ("string_keys | scan", "belongs in the set-up"),
    ] {
        assert!(read(text).contains(words), "{text}: {}", read(text));
    }
}

#[test]
fn what_is_printed_reads_back_and_no_damage_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    for structure in Structure::ALL {
        for scenario in made_up(structure, 3, 3, 7).take(300) {
            let mut text = scenario.to_string();
            assert_eq!(parse(structure, &text).as_ref(), Ok(&scenario));
            let noise = rng
                .choice(['é', '.', '-', ':', '|', '\u{1b}', '9'])
                .unwrap();
            text.insert(rng.usize(..text.len()), noise);
            if let Err(error) = parse(structure, &text) {
                assert_eq!(error.to_string().lines().count(), 3, "{error}");
            }
        }
    }
}

#[test]
fn each_suite_is_broad() {
    for structure in Structure::ALL {
        let suite = suite(structure);
        let shaped = |shape: &[usize]| {
            let fits = |threads: &[Vec<_>]| threads.iter().map(Vec::len).eq(shape.iter().copied());
            suite
                .iter()
                .filter(|scenario| fits(scenario.threads()))
                .count()
        };
        assert!(
            suite.len() >= 50 && shaped(&[2, 2]) >= 10 && shaped(&[1, 1, 1]) >= 5,
            "{structure:?}"
        );

        // The error for an unknown word lists every operation.
        let error = parse(structure, "x").unwrap_err().to_string();
        let words = error.lines().next().unwrap().split_once(" has ").unwrap().1;
        // The default check runs these beside the written suite.
        let generated = include_str!("../../src/bin/flowkeep/check/generated.txt").lines();
        let generated =
            generated.filter_map(|line| line.strip_prefix(structure.name())?.strip_prefix('\t'));
        let text: String = (suite.iter().cloned())
            .chain(generated.map(|text| parse(structure, text).unwrap()))
            .chain(flowkeep::model::maps::collector_races(structure, 0).take(10))
            .map(|scenario| format!("{scenario} "))
            .collect();
        for word in words.split(", ") {
            assert!(
                text.split([' ', ';']).any(|used| used == word),
                "{structure:?} never runs {word}"
            );
            assert!(
                include_str!("../../docs/cli.md").contains(&format!("`{word}")),
                "{word} is not in the manual"
            );
        }
    }
}
