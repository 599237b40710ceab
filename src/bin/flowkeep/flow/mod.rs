//! `flowkeep flow`: the flows of a graph in a file, and the verdict on a replacement.

mod case;
mod input;
mod show;

use std::path::{Path, PathBuf};

use crate::output::{self, Outcome, Verdict};
use input::Input;

const FORMAT: &str = r#"A case is one JSON object. This one inserts n after l:

  {"domain": "path_count", "nodes": ["h", "l", "r"],
   "edges": [["h", "l", 1], ["l", "r", 1]], "inflow": {"h": 1},
   "replace": {"region": ["l"], "nodes": ["l", "n"], "edges": [["l", "n", 1], ["n", "r", 1]]}}

Domains: path_count, key_set, lower_bound, upper_bound, last_edge, or an array of them (a product).
"replace" is optional. An edge's target that is not in "nodes" is a sink.
Limits: 128 MiB, 64 levels of nesting, 256 parts to a product, 64-bit numbers.

Exit status: 0 solved, 1 the replacement is refused, 2 bad usage or input."#;

#[derive(Debug, clap::Args)]
#[command(after_help = FORMAT)]
pub struct Args {
    /// The case to read, or - for standard input
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: PathBuf,
    /// Print the result as one line of JSON
    #[arg(long, group = "form")]
    json: bool,
    /// Print the graph in Graphviz's DOT language
    #[arg(long, group = "form")]
    dot: bool,
    /// Also write a self-contained page with the graph drawn
    #[arg(long, group = "form", value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let path = Some(&*args.file).filter(|path| *path != Path::new("-"));
    let source = path.map_or_else(
        || "standard input".to_owned(),
        |path| path.display().to_string(),
    );
    let input = Input::read(path).map_err(|error| format!("cannot read {source}: {error}"))?;
    if input.is_standard_output() {
        return Err(format!(
            "standard output goes to the file that the case is read from ({source})"
        ));
    }
    if let Some(page) = args.html.as_ref().filter(|page| input.is_at(page)) {
        let page = page.display();
        return Err(format!("--html would overwrite the case {page}"));
    }
    let case = case::solve(&input.bytes).map_err(|message| format!("{source}: {message}"))?;
    let title = path
        .and_then(Path::file_name)
        .map_or(source.into(), |name| name.to_string_lossy());

    if let Some(page) = &args.html {
        output::write_file(page, &show::page(&title, &case).to_html())?;
    }
    output::print(if args.json {
        case.to_json()
    } else if args.dot {
        show::page(&title, &case).to_dot()
    } else {
        show::table(&case)
    })?;
    Ok(match case.replaced {
        Some(replaced) if replaced.result.verdict.is_err() => Verdict::Violated,
        _ => Verdict::Holds,
    })
}
