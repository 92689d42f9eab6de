//! Builds the parts as a flush leaves them, and measures a method on them.

use drumlin::Metric;
use drumlin::unstable::mos::{self, Costs};
use drumlin::unstable::{
    CodeTable, Encoder, FlatVectors, Graph, GraphBuilder, GraphOptions, NO_ROW, Renumbering,
    Scratch, Space, Walk, distances_in_all,
};

use crate::methods::Method;
use crate::outcome::Outcome;
use crate::support::{DataSet, at_recall, distance, recall, sweep, timed, workers};

struct Built {
    /// The rows of the set, in the graph's order.
    rows: Vec<u32>,
    edges: Vec<u32>,
    upper_layers: Vec<u32>,
    centroid: Vec<f32>,
}

/// Graphs in the order that MOS folds them, and their vectors end to end.
pub struct Parts<'a> {
    set: &'a DataSet,
    options: GraphOptions,
    built: Vec<Built>,
    rows: Vec<u32>,
    values: Vec<f32>,
}

fn gather(set: &DataSet, rows: &[u32]) -> Vec<f32> {
    rows.iter().flat_map(|&row| set.row(row as usize)).copied().collect()
}

fn costs_between(built: &[Built]) -> Costs {
    Costs::between(&built.iter().map(|part| &part.centroid[..]).collect::<Vec<_>>())
}

/// A line of /proc/self/status, in megabytes; NaN on other systems.
fn memory(field: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find(|line| line.starts_with(field));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse().ok()).unwrap_or(f64::NAN) / 1000.0
}

impl<'a> Parts<'a> {
    /// The whole set, with no graph yet.
    pub fn unlinked(set: &'a DataSet, options: GraphOptions) -> Self {
        Self {
            set,
            options,
            built: Vec::new(),
            rows: (0..set.rows() as u32).collect(),
            values: set.base.clone(),
        }
    }

    /// Builds the graph of each part by `method`.
    pub fn build(
        set: &'a DataSet,
        split: Vec<Vec<u32>>,
        options: GraphOptions,
        method: &Method,
    ) -> Self {
        let build = |rows: Vec<u32>| {
            let vectors = FlatVectors { values: &gather(set, &rows), dim: set.dim };
            let codes =
                CodeTable::encode(Metric::L2, set.dim, &vectors, rows.len(), &workers()).unwrap();
            let (builder, _) =
                method.run((&codes.space(&vectors), &vectors), &[], options, &workers());
            builder.ensure_reachable(&codes.space(&vectors), &workers()).unwrap();
            let (graph, order) = (builder.graph(), Renumbering::by_locality(&builder.graph()));
            Built {
                edges: order.edges(&graph).flatten().collect(),
                upper_layers: order.upper_layers(&graph).collect(),
                centroid: Encoder::centroid(Metric::L2, set.dim, &vectors, rows.len()),
                rows: order.old_rows.iter().map(|&row| rows[row as usize]).collect(),
            }
        };
        let built: Vec<_> = split.into_iter().map(build).collect();
        let sizes: Vec<_> = built.iter().map(|part| part.rows.len()).collect();
        let order = mos::fold_order(&costs_between(&built), &sizes);
        let mut built: Vec<_> = built.into_iter().map(Some).collect();
        let built: Vec<_> = order.into_iter().filter_map(|at| built[at].take()).collect();
        let rows: Vec<u32> = built.iter().flat_map(|part| &part.rows).copied().collect();
        Self { set, options, built, values: gather(set, &rows), rows }
    }

    /// Flat graphs, whose searches start from the nearest of a few rows.
    pub fn without_upper_layers(mut self) -> Self {
        self.built.iter_mut().for_each(|part| part.upper_layers.fill(NO_ROW));
        self
    }

    pub fn count(&self) -> usize {
        self.built.len()
    }

    pub fn costs(&self) -> Costs {
        costs_between(&self.built)
    }

    /// Encodes the rows and runs a method. Returns what it made, and the seconds.
    fn time(&self, method: &Method) -> ((CodeTable, (GraphBuilder, f64)), f64) {
        let vectors = FlatVectors { values: &self.values, dim: self.set.dim };
        let graphs = self.built.iter().map(|part| Graph {
            removed: &[],
            edges: &part.edges,
            upper_layers: &part.upper_layers,
            rows: part.rows.len() as u32,
        });
        let graphs: Vec<_> = graphs.collect();
        timed(|| {
            let codes =
                CodeTable::encode(Metric::L2, self.set.dim, &vectors, self.rows.len(), &workers())
                    .unwrap();
            let merged =
                method.run((&codes.space(&vectors), &vectors), &graphs, self.options, &workers());
            (codes, merged)
        })
    }

    pub fn median_of(&self, runs: usize, method: &Method) -> Outcome {
        Outcome::median(&Vec::from_iter((0..runs).map(|_| self.measure(method))))
    }

    pub fn measure(&self, method: &Method) -> Outcome {
        let vectors = FlatVectors { values: &self.values, dim: self.set.dim };
        // Writing 5 here resets the peak.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let (resident, counted) = (memory("VmRSS"), distances_in_all());
        let ((codes, (merged, slid)), seconds) = self.time(method);
        let (peak, work) =
            (memory("VmHWM") - resident, (distances_in_all() - counted) / self.rows.len() as u64);

        let points = sweep(|beam| {
            let counted = distances_in_all();
            let found = self.search(&merged, &codes.space(&vectors), beam);
            let cost = (distances_in_all() - counted) as f64 / found.len() as f64;
            (recall(&found, &self.set.truth, 10), cost)
        });
        let costs = [0.95, 0.99].map(|goal| at_recall(&points, goal));
        Outcome { seconds, work, peak, slid, costs }
    }

    /// Each query's ten nearest rows, after re-ranking the best 20.
    fn search(&self, merged: &GraphBuilder, space: &Space, beam: usize) -> Vec<Vec<u64>> {
        let search = |query: &[f32]| {
            Scratch::with(|scratch| {
                let probe = space.query(query, &mut scratch.query);
                scratch.walker.descend(&merged.graph(), &probe, 0, beam);
                let walk = Walk::for_hits(10, beam, None);
                scratch.walker.search(&merged.level(0), &probe, walk, |_| true);
                let best = scratch.walker.results().take(20).map(|found| found.row);
                let mut best: Vec<_> =
                    best.map(|row| (distance(query, &space.vector(row)), row)).collect();
                best.sort_by(|a, b| a.0.total_cmp(&b.0));
                best.iter().take(10).map(|&(_, row)| self.rows[row as usize].into()).collect()
            })
        };
        workers().map(self.set.queries(), |query| Ok(search(query))).unwrap()
    }
}
