//! What is measured of one method, and its line in a table.

use crate::support::DataSet;

#[derive(Clone)]
pub struct Outcome {
    pub seconds: f64,
    /// The distances computed for each row.
    pub work: u64,
    /// In megabytes.
    pub peak: f64,
    /// The share of searches that slid.
    pub slid: f64,
    /// The distances that a query computes, at recall@10 of 0.95 and 0.99.
    pub costs: [f64; 2],
    /// Recall, and queries a second.
    pub rates: Vec<(f64, f64)>,
}

pub fn heading(set: &DataSet, title: &str) {
    println!("\n### {}, {} rows: {title}\n", set.name, set.rows());
    println!(
        "| parts | method | seconds | distances a row | peak MB | slid | cost at 0.95 | cost at 0.99 |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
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

    /// The larger of the two shares by which searching costs more than in `other`.
    pub fn excess_over(&self, other: &Self) -> f64 {
        let excess = |at: usize| (self.costs[at] / other.costs[at] - 1.0).min(f64::INFINITY);
        excess(0).max(excess(1))
    }

    pub fn print(&self, label: &str, name: &str) {
        let Self { seconds, work, peak, slid, costs, .. } = self;
        let [low, high] =
            costs.map(|cost| if cost.is_nan() { "never".into() } else { format!("{cost:.0}") });
        println!(
            "| {label} | {name} | {seconds:.2} | {work} | {peak:.0} | {:.0}% | {low} | {high} |",
            100.0 * slid
        );
    }
}
