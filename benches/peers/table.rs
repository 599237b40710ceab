//! Interleaved rounds, and the Markdown table of their results.

use crate::harness::contender::Role;

pub struct Options {
    pub words: Vec<String>,
    pub rounds: usize,
    pub chart: Option<String>,
}

impl Options {
    pub fn wants(&self, name: &str) -> bool {
        self.words
            .iter()
            .all(|word| name.split(' ').any(|part| part == word))
    }
}

/// For each peer, the geometric mean of flowkeep's ratios to it.
pub type Means = Vec<(&'static str, f64)>;

pub struct Table<'a> {
    family: &'static str,
    pub options: &'a Options,
    columns: Vec<(&'static str, Role)>,
    /// For each column, flowkeep's ratio to it in every cell so far.
    ratios: Vec<Vec<f64>>,
    /// Its ratio to the best peer of each.
    to_best: Vec<f64>,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl<'a> Table<'a> {
    pub fn new(family: &'static str, options: &'a Options) -> Self {
        Table {
            family,
            options,
            columns: Vec::new(),
            ratios: Vec::new(),
            to_best: Vec::new(),
        }
    }

    pub fn wants(&self, cell: &str) -> bool {
        self.options.wants(&format!("{} {cell}", self.family))
    }

    pub fn is_for_trees(&self) -> bool {
        self.family.ends_with("tree")
    }

    /// Measures and prints one cell. flowkeep is the first column. `measure` gives a column's rate
    /// in a round, or `None` if it takes no part.
    pub fn cell(
        &mut self,
        cell: &str,
        columns: &[(&'static str, Role)],
        rounds: usize,
        mut measure: impl FnMut(usize, u64) -> Option<f64>,
    ) {
        if !self.wants(cell) {
            return;
        }
        if self.columns.is_empty() {
            (self.columns, self.ratios) = (columns.to_vec(), vec![Vec::new(); columns.len()]);
            let names: Vec<_> = columns.iter().map(|column| column.0).collect();
            println!(
                "\n| {} (Mops/s) | {} | to best peer |\n|{}",
                self.family,
                names.join(" | "),
                " --- |".repeat(names.len() + 2)
            );
        }
        let mut rates = vec![Vec::new(); columns.len()];
        for round in 0..rounds {
            // Each round starts with another contender, so that none always follows the same one.
            for column in (0..columns.len()).map(|turn| (turn + round) % columns.len()) {
                rates[column].extend(measure(column, round as u64));
            }
        }
        let (mut row, mut worst) = (format!("| {cell} |"), f64::INFINITY);
        for (column, own) in rates.iter().enumerate() {
            if own.is_empty() {
                row += " |";
                continue;
            }
            let (rate, ratio) = (
                median(own.iter().copied()),
                median(rates[0].iter().zip(own).map(|(ours, theirs)| ours / theirs)),
            );
            row += &format!(
                " {rate:.*} |",
                if rate < 1.0 {
                    2
                } else {
                    usize::from(rate < 20.0)
                }
            );
            self.ratios[column].push(ratio);
            worst = if columns[column].1 == Role::Peer {
                worst.min(ratio)
            } else {
                worst
            };
        }
        self.to_best.push(worst);
        println!("{row} {worst:.2} |");
    }

    /// Prints the geometric means, and returns those of the peers.
    pub fn finish(self) -> Means {
        let mean = |ratios: &Vec<f64>| {
            (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
        };
        let means: Vec<_> = self.ratios.iter().map(mean).collect();
        if self.ratios.first().is_some_and(|cells| cells.len() > 1) {
            let shown: String = means[1..]
                .iter()
                .map(|mean| {
                    if mean.is_nan() {
                        " |".into()
                    } else {
                        format!(" **{mean:.2}x** |")
                    }
                })
                .collect();
            println!(
                "| **flowkeep's ratio, geometric mean** | |{shown} **{:.2}x** |",
                mean(&self.to_best)
            );
        }
        self.columns
            .into_iter()
            .zip(means)
            .filter(|((_, role), _)| *role == Role::Peer)
            .map(|((name, _), mean)| (name, mean))
            .collect()
    }
}
