//! Help, pipes and signals.

use std::process::Stdio;

use crate::{command, run};

#[test]
fn help_has_examples_and_the_version_is_the_crates() {
    for args in [&["--help"][..], &["check", "--help"]] {
        let help = run(args);
        assert!(
            help.status == 0 && help.out.contains("Examples:"),
            "{}",
            help.out
        );
        assert!(!help.out.contains("  worker  ") && !help.out.contains("no-flows"));
    }
    assert_eq!(
        run(&["--version"]).out,
        format!("flowkeep {}\n", env!("CARGO_PKG_VERSION"))
    );
    assert_eq!(run(&[]).status, 2);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            run(&["completions", shell]).out.contains("preemptions"),
            "{shell}"
        );
    }
}

#[test]
fn a_pipe_gets_no_colour_and_no_progress() {
    let ran = run(&["check", "list", "--scenario", "get 1"]);
    assert!(
        ran.out.starts_with("list: ok") && !ran.out.contains('\x1b'),
        "{}",
        ran.out
    );
    assert_eq!(ran.err, "");
}

#[test]
fn a_closed_pipe_is_no_error() {
    for args in [
        &["check", "--scenario", "get 1"][..],
        &["check", "--list"],
        &["completions", "bash"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = command(args).stdout(writer).output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

/// Only the parent is killed, with no chance to clean up, which is harder than Ctrl-C.
#[cfg(target_os = "linux")]
#[test]
fn no_worker_outlives_the_command() {
    use std::io::Read;

    let endless = [
        "check",
        "list",
        "--random",
        "1000000000",
        "--scenario",
        "insert 1 | get 1",
    ];
    let mut parent = command(&endless).stderr(Stdio::piped()).spawn().unwrap();
    let threads = format!("/proc/{}/task", parent.id());
    // A second thread appears once a worker has started, to read its replies.
    while std::fs::read_dir(&threads).unwrap().count() < 2 {
        assert!(parent.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    parent.kill().unwrap();
    parent.wait().unwrap();
    // Workers share this pipe, so it ends only when the last of them has gone.
    let mut complaints = String::new();
    parent
        .stderr
        .unwrap()
        .read_to_string(&mut complaints)
        .unwrap();
    assert_eq!(complaints, "");
}
