//! Merging against its baselines: `cargo bench --bench merge -- [EXPERIMENT...] [SET...]`.
//!
//! It rewrites its lines of docs/merge-benchmarks.csv, from which `merge-report` makes the page.
//! All but `targets` take a sample of a large set; `--rows=N` sets its size.

mod builders;
mod decay;
mod fgim;
mod graphs;
mod grid;
mod methods;
mod nn_descent;
mod outcome;
mod overlap;
mod pipelines;
mod splits;
#[path = "../support/mod.rs"]
mod support;
mod targets;

use self::outcome::Report;
use self::support::DataSet;

const SAMPLE_ROWS: usize = 50_000;
/// The rows that join each set's own 1,000 queries.
const MORE_QUERIES: usize = 4000;

type Experiment = fn(&DataSet, &mut Report);

const EXPERIMENTS: [(&str, Experiment); 5] = [
    ("targets", targets::run),
    ("grid", grid::run),
    ("overlap", builders::overlap),
    ("pipelines", builders::pipelines),
    ("decay", decay::run),
];

fn main() {
    let is_named = |name: &str| support::arguments().iter().any(|word| word == name);
    let takes_all = !EXPERIMENTS.iter().any(|(name, _)| is_named(name));
    let rows = std::env::args().find_map(|argument| argument.strip_prefix("--rows=")?.parse().ok());
    for set in DataSet::chosen() {
        let sample = set.sample(rows.unwrap_or(SAMPLE_ROWS), MORE_QUERIES);
        for (name, run) in EXPERIMENTS.into_iter().filter(|(name, _)| takes_all || is_named(name)) {
            let whole = (name == "targets").then(|| set.sample(usize::MAX, MORE_QUERIES));
            let set = whole.as_ref().unwrap_or(&sample);
            let mut report = Report::new(set, name);
            run(set, &mut report);
            report.save();
        }
    }
}
