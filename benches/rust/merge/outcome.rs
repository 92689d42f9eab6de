//! What is measured of one method, and its line in the data file.

use std::fs;

use crate::support::DataSet;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/merge-benchmarks.csv");
const HEADER: &str =
    "set,experiment,rows,parts,method,seconds,distances_a_row,peak_mb,slid,cost_95,cost_99";

#[derive(Clone, Default)]
pub struct Outcome {
    pub seconds: f64,
    /// The distances computed for each row.
    pub work: u64,
    /// In megabytes.
    pub peak: f64,
    /// The share of searches that slid.
    pub slid: f64,
    /// The distances that a query computes, at recall@10 of 0.95 and 0.99. NaN if that was never
    /// reached.
    pub costs: [f64; 2],
}

impl Outcome {
    /// The first of `runs`, with the median time and costs of them all.
    pub fn median(runs: &[Self]) -> Self {
        let median = |figure: &dyn Fn(&Self) -> f64| {
            let mut all: Vec<_> = runs.iter().map(figure).collect();
            all.sort_by(f64::total_cmp);
            (all[all.len() / 2] + all[(all.len() - 1) / 2]) / 2.0
        };
        let costs = [0, 1].map(|at| median(&|run| run.costs[at]));
        Self { seconds: median(&|run| run.seconds), costs, ..runs[0].clone() }
    }
}

/// The lines of one experiment on one set.
pub struct Report {
    prefix: String,
    rows: usize,
    lines: Vec<String>,
}

impl Report {
    pub fn new(set: &DataSet, experiment: &str) -> Self {
        println!("\n{HEADER}");
        Self { prefix: format!("{},{experiment},", set.name), rows: set.rows(), lines: Vec::new() }
    }

    pub fn add(&mut self, parts: &str, method: &str, outcome: &Outcome) {
        let Outcome { seconds, work, peak, slid, costs: [low, high] } = outcome;
        self.add_line(
            parts,
            method,
            &format!("{seconds:.3},{work},{peak:.0},{slid:.2},{low:.0},{high:.0}"),
        );
    }

    /// A line for a store, of which only the costs are known.
    pub fn add_costs(&mut self, parts: &str, method: &str, [low, high]: [f64; 2]) {
        self.add_line(parts, method, &format!(",,,,{low:.0},{high:.0}"));
    }

    fn add_line(&mut self, parts: &str, method: &str, figures: &str) {
        let line = format!("{}{},{parts},{method},{figures}", self.prefix, self.rows);
        println!("{line}");
        self.lines.push(line);
    }

    /// Puts its lines in the place of those from the last run.
    pub fn save(self) {
        let earlier = fs::read_to_string(FILE).unwrap_or_default();
        let others = earlier.lines().skip(1).filter(|line| !line.starts_with(&self.prefix));
        let mut lines = Vec::from_iter(others.chain(self.lines.iter().map(String::as_str)));
        lines.sort_by_key(|line| Vec::from_iter(line.split(',').take(2)));
        fs::write(FILE, format!("{HEADER}\n{}\n", lines.join("\n"))).unwrap();
    }
}
