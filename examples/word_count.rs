//! Counts a file's words on all cores into one shared map, and prints the ten most frequent.
//!
//! ```text
//! cargo run --release --example word_count -- FILE
//! ```

use std::cmp::Reverse;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use flowkeep::HashMap;
use rayon::prelude::*;

/// The keys borrow from the text. A value never moves, so it can be counted up in place.
type Counts<'a> = HashMap<&'a str, AtomicU64, foldhash::fast::RandomState>;

fn count(text: &str) -> Counts<'_> {
    let counts = Counts::default();
    text.par_split_whitespace().for_each_init(
        || counts.pin(),
        |pinned, word| {
            // Relaxed: the totals are read only after rayon has joined its threads.
            pinned
                .get_or_insert_with(word, AtomicU64::default)
                .fetch_add(1, Relaxed);
        },
    );
    counts
}

/// The most frequent words first, and ties in word order.
fn top(counts: Counts<'_>, wanted: usize) -> Vec<(Reverse<u64>, &str)> {
    let mut words: Vec<_> = counts
        .into_iter()
        .map(|(word, count)| (Reverse(count.into_inner()), word))
        .collect();
    if words.len() > wanted {
        words.select_nth_unstable(wanted);
        words.truncate(wanted);
    }
    words.sort_unstable();
    words
}

pub(crate) fn run(arguments: &[OsString], out: &mut impl Write) -> Result<(), String> {
    let [path] = arguments else {
        return Err("expected one argument; usage: word_count FILE".into());
    };
    let path = Path::new(path);
    let bytes =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes);

    let start = Instant::now();
    let counts = count(&text);
    eprintln!(
        "{} distinct words in {:.1?} on {} threads",
        counts.len(),
        start.elapsed(),
        rayon::current_num_threads()
    );

    let printed = top(counts, 10)
        .into_iter()
        .try_for_each(|(Reverse(count), word)| writeln!(out, "{count} {word}"));
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}"))
        }
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    match run(&arguments, &mut io::stdout().lock()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::from(2)
        }
    }
}
