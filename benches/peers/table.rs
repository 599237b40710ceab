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

/// For each peer, and then for each cell's best, the geometric mean of one map's ratios to it.
pub type Means = Vec<(&'static str, f64)>;

const BEST: &str = "each cell's best";

pub struct Table<'a> {
    family: &'static str,
    pub options: &'a Options,
    columns: Vec<(&'static str, Role)>,
    /// For each of our maps and each column, their ratio in every cell so far. One more column has
    /// the ratios to the best peer.
    ratios: Vec<Vec<Vec<f64>>>,
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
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
        }
    }

    pub fn wants(&self, cell: &str) -> bool {
        self.options.wants(&format!("{} {cell}", self.family))
    }

    pub fn is_for_trees(&self) -> bool {
        self.family.ends_with("tree")
    }

    fn begin(&mut self, columns: &[(&'static str, Role)]) {
        let ours = columns.iter().filter(|column| column.1 == Role::Ours);
        self.columns = columns.to_vec();
        self.ratios = vec![vec![Vec::new(); columns.len() + 1]; ours.clone().count()];
        let names = columns.iter().map(|column| column.0.to_string());
        let names = Vec::from_iter(names.chain(ours.map(|ours| format!("{} / best", ours.0))));
        let (family, rule) = (self.family, " --- |".repeat(names.len() + 1));
        println!("\n| {family} (Mops/s) | {} |\n|{rule}", names.join(" | "));
    }

    /// Measures and prints one cell. Our maps are the first columns. `measure` gives a column's rate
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
            self.begin(columns);
        }
        let mut rates = vec![Vec::new(); columns.len()];
        for round in 0..rounds {
            // Each round starts with another contender, so that none always follows the same one.
            for column in (0..columns.len()).map(|turn| (turn + round) % columns.len()) {
                rates[column].extend(measure(column, round as u64));
            }
        }
        let mut row = format!("| {cell} |");
        for own in &rates {
            row += &match (!own.is_empty()).then(|| median(own.iter().copied())) {
                None => " |".into(),
                Some(rate @ ..1.0) => format!(" {rate:.2} |"),
                Some(rate @ ..20.0) => format!(" {rate:.1} |"),
                Some(rate) => format!(" {rate:.0} |"),
            };
        }
        for (ours, ratios) in rates.iter().zip(&mut self.ratios) {
            let mut to_best = f64::INFINITY;
            for (column, theirs) in rates.iter().enumerate().filter(|it| !it.1.is_empty()) {
                let ratio = median(ours.iter().zip(theirs).map(|(ours, theirs)| ours / theirs));
                ratios[column].push(ratio);
                if columns[column].1 == Role::Peer {
                    to_best = to_best.min(ratio);
                }
            }
            ratios[columns.len()].push(to_best);
            row += &format!(" {to_best:.2} |");
        }
        println!("{row}");
    }

    /// Prints the geometric means, and returns them for each of our maps.
    pub fn finish(self) -> Vec<(&'static str, Means)> {
        let mut all = Vec::new();
        for (index, ratios) in self.ratios.iter().enumerate() {
            let (name, count) = (self.columns[index].0, self.columns.len());
            let means = Vec::from_iter(ratios.iter().map(|ratios| geometric_mean(ratios)));
            let shown = |mean: f64, is_shown: bool| match is_shown && !mean.is_nan() {
                true => format!(" **{mean:.2}x** |"),
                false => " |".into(),
            };
            let others = (0..count).map(|column| shown(means[column], column != index));
            let best = (0..self.ratios.len()).map(|ours| shown(means[count], ours == index));
            if ratios[count].len() > 1 {
                let row = String::from_iter(others.chain(best));
                println!("| **{name}'s ratio, geometric mean** |{row}");
            }
            let named = self.columns.iter().copied().chain([(BEST, Role::Peer)]);
            let peers = named.zip(means).filter(|it| it.0.1 == Role::Peer);
            all.push((name, peers.map(|((peer, _), mean)| (peer, mean)).collect()));
        }
        all
    }
}
