//! Each folder of the library imports only the folders below it, as `docs/architecture.md` says.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// Each room, after all those that it may import.
const ROOMS: &[(&str, &str)] = &[
    ("flow", ""),
    ("report", ""),
    ("history", ""),
    ("exact", ""),
    ("ghost", "flow"),
    ("audit", "ghost history"),
    ("auditor", "flow ghost report"),
    ("mode", "auditor exact flow ghost report"),
    ("sync", "auditor flow ghost mode report"),
    ("epoch", "mode sync"),
    ("memory", "epoch flow ghost mode sync"),
    ("structures", "flow ghost memory report sync"),
    ("template", "auditor flow ghost memory report sync"),
    ("model", "exact history mode report"),
    ("mock", "auditor exact flow ghost mode model report sync"),
    (
        "suites",
        "epoch exact history mode model report structures sync",
    ),
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    (entries.map(|entry| entry.unwrap().path()))
        .flat_map(|path| match path.is_dir() {
            true => sources(&path),
            false => vec![path],
        })
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect()
}

/// A file's lines of code. Unit tests may use any room, and a public re-export, which keeps a path
/// working, is not an import.
fn code(source: &str) -> impl Iterator<Item = &str> {
    let code = source.split("\nmod tests {").next().unwrap_or_default();
    (code.lines().map(str::trim_start))
        .filter(|line| !line.starts_with("//") && !line.starts_with("pub use "))
}

/// The rooms that a file's code names.
fn imports(source: &str) -> BTreeSet<&str> {
    code(source)
        .flat_map(|line| line.split("crate::").skip(1))
        .filter_map(|path| path.split_once("::"))
        .map(|(room, _)| room)
        .filter(|room| ROOMS.iter().any(|(name, _)| name == room))
        .collect()
}

#[test]
fn imports_are_read_from_code_alone() {
    let source = "use crate::flow::Domain;\n// crate::model::x\npub use crate::sync::Ghost;\n\
        fn f() { crate::report::g() }\nmod tests {\nuse crate::suites::x;";
    assert_eq!(imports(source), BTreeSet::from(["flow", "report"]));
}

#[test]
fn no_room_imports_one_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut wrong = Vec::new();
    for (level, &(room, allowed)) in ROOMS.iter().enumerate() {
        let allowed: Vec<_> = allowed.split_whitespace().collect();
        let is_below = |name: &&str| ROOMS[..level].iter().any(|(lower, _)| lower == name);
        assert!(allowed.iter().all(is_below), "{room} closes a circle");
        let folder = match room {
            "structures" => root.join(room),
            _ => root.join("src").join(room),
        };
        for file in sources(&folder) {
            if file.to_string_lossy().ends_with("tests.rs") {
                continue;
            }
            let source = fs::read_to_string(&file).unwrap();
            for import in imports(&source) {
                if import != room && !allowed.contains(&import) {
                    wrong.push(format!("{} imports {import}", file.display()));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_folder_is_a_room() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        let is_known = path.ends_with("bin") || ROOMS.iter().any(|(room, _)| path.ends_with(room));
        assert!(is_known || path.is_file(), "{} is no room", path.display());
    }
}

/// The files beside it that a file's code names.
fn siblings(file: &Path) -> Vec<PathBuf> {
    let source = fs::read_to_string(file).unwrap();
    let paths = code(&source).flat_map(|line| line.split("super::").skip(1));
    let names = paths.flat_map(|path| {
        let end = match path.starts_with('{') {
            true => path.find('}'),
            false => path.find(|c: char| !c.is_alphanumeric() && c != '_'),
        };
        path[..end.unwrap_or(path.len())].split(['{', ',', ' '])
    });
    (names.map(|name| file.with_file_name(format!("{name}.rs"))))
        .filter(|other| other != file && other.is_file())
        .collect()
}

#[test]
fn no_files_of_a_room_import_each_other_but_the_halves_of_one_job() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut files = [
        sources(&root.join("src")),
        sources(&root.join("structures")),
    ]
    .concat();
    files.retain(|file| {
        let (mut reached, mut pending) = (BTreeSet::new(), siblings(file));
        while let Some(next) = pending.pop() {
            if reached.insert(next.clone()) {
                pending.extend(siblings(&next));
            }
        }
        reached.contains(file)
    });
    files.sort();
    let halves = [
        "src/mode/model/running.rs",
        "src/mode/model/seat.rs",
        "structures/hash/bucket.rs",
        "structures/hash/fork.rs",
    ];
    assert_eq!(files, halves.map(|file| root.join(file)));
}
