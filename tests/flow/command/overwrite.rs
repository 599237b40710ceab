//! No output overwrites the case, whatever names the two go by.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{CASE, finish};

/// How the case reaches the command.
#[derive(Clone, Copy, Debug)]
enum Source {
    Named(&'static str),
    /// Standard input is the file, and goes by this name.
    Redirected(&'static str),
    /// Standard input is a pipe, and goes by this name.
    Piped(&'static str),
}

const NAMES: &[&str] = &[
    "case.json",
    "./below/../case.json",
    "hard",
    #[cfg(unix)]
    "soft",
    #[cfg(unix)]
    "here/case.json",
];
const STANDARD_INPUT: &[&str] = &[
    "-",
    #[cfg(unix)]
    "/dev/stdin",
];

fn sources() -> impl Iterator<Item = Source> {
    let standard = |&name| [Source::Redirected(name), Source::Piped(name)];
    (NAMES.iter().map(|name| Source::Named(name))).chain(STANDARD_INPUT.iter().flat_map(standard))
}

/// A new directory in which each of [`NAMES`] is the case.
fn directory(name: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = fs::remove_dir_all(&root);
    fs::create_dir_all(root.join("below")).unwrap();
    fs::write(root.join("case.json"), CASE).unwrap();
    fs::hard_link(root.join("case.json"), root.join("hard")).unwrap();
    #[cfg(unix)]
    for (target, link) in [("case.json", "soft"), (".", "here")] {
        std::os::unix::fs::symlink(target, root.join(link)).unwrap();
    }
    root
}

/// Gives the exit status and standard error, having checked that the case is as it was.
#[track_caller]
fn run(root: &Path, source: Source, flags: &[&str], out: Stdio) -> (i32, String) {
    let case = root.join("case.json");
    let (name, input) = match source {
        Source::Named(name) => (name, Stdio::null()),
        Source::Redirected(name) => (name, File::open(&case).unwrap().into()),
        Source::Piped(name) => (name, Stdio::piped()),
    };
    let mut command = Command::new(env!("CARGO_BIN_EXE_flowkeep"));
    command.current_dir(root).args(["flow", name]).args(flags);
    command.stdin(input).stdout(out).stderr(Stdio::piped());
    let ran = finish(command.spawn().unwrap(), CASE.as_bytes());
    let left = fs::read_to_string(case).unwrap();
    assert!(left == CASE, "{source:?} {flags:?} changed the case");
    (ran.status, ran.err)
}

#[test]
fn the_page_may_not_be_the_case() {
    let root = directory("page onto case");
    let absolute = root.join("case.json");
    for source in sources() {
        let is_redirected = cfg!(unix) && matches!(source, Source::Redirected(_));
        let pages = NAMES.iter().copied().chain(absolute.to_str());
        for page in pages.chain(is_redirected.then_some("/dev/stdin")) {
            let (status, error) = run(&root, source, &["--html", page], Stdio::null());
            assert_eq!(status, 2, "{source:?} {page}");
            assert!(error.contains("would overwrite the case"), "{error}");
        }
    }
}

#[test]
fn standard_output_may_not_be_the_case() {
    let root = directory("output onto case");
    for source in sources().filter(|source| !matches!(source, Source::Piped(_))) {
        for flags in [&[][..], &["--json"], &["--dot"], &["--html", "page"]] {
            let out = File::options().append(true).open(root.join("hard"));
            let (status, error) = run(&root, source, flags, out.unwrap().into());
            assert_eq!(status, 2, "{source:?} {flags:?}");
            assert!(error.contains("standard output goes to"), "{error}");
        }
    }
}

#[test]
fn any_other_file_is_overwritten() {
    let root = directory("page onto other");
    for source in sources() {
        fs::write(root.join("page"), " ".repeat(CASE.len())).unwrap();
        let out = File::create(root.join("table")).unwrap();
        let ran = run(&root, source, &["--html", "page"], out.into());
        assert_eq!(ran, (0, String::new()), "{source:?}");
        let page = fs::read_to_string(root.join("page")).unwrap();
        assert!(page.contains("<svg"));
    }
}
