//! What every subcommand shares: exit status, standard output, colour and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// How a subcommand that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Exit status 0.
    Holds,
    /// Exit status 1.
    Violated,
}

/// What a subcommand returns. An error is bad usage or input: it is printed, with exit status 2.
pub type Outcome = Result<Verdict, String>;

/// Prints the error, if there is one, and gives the exit status.
pub fn exit_code(outcome: Outcome) -> ExitCode {
    match outcome {
        Ok(Verdict::Holds) => ExitCode::SUCCESS,
        Ok(Verdict::Violated) => ExitCode::from(1),
        Err(message) => {
            let label = Colour::Red.on(&io::stderr(), "error:");
            note(format_args!("{label} {message}"));
            ExitCode::from(2)
        }
    }
}

/// Writes a line to standard output. A closed pipe is no error: the exit status still counts.
pub fn print(line: impl Display) -> Result<(), String> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match writeln!(out, "{line}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, where a failure has nowhere to be reported.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes a file that the user named.
pub fn write_file(path: &Path, text: &str) -> Result<(), String> {
    std::fs::write(path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))
}

/// The colours in use, by their ANSI codes.
#[derive(Clone, Copy, Debug)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl Colour {
    /// `text` for standard output: coloured on a terminal, unless `NO_COLOR` is set.
    pub fn paint(self, text: &str) -> String {
        self.on(&io::stdout(), text)
    }

    fn on(self, stream: &impl IsTerminal, text: &str) -> String {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        if stream.is_terminal() && !refused {
            format!("\x1b[1;{}m{text}\x1b[0m", self as u8)
        } else {
            text.to_owned()
        }
    }
}

/// A progress bar of `length` units on standard error. It is drawn on a terminal only.
pub fn progress(label: &str, length: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len} {elapsed} {wide_msg}")
            .expect("the template is valid")
            .progress_chars("=> ");
    let bar = ProgressBar::new(length)
        .with_style(style)
        .with_prefix(label.to_owned());
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar
}

/// A count with its thousands separated by commas.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}
