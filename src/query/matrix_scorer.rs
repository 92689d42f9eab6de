//! Compares a query of several vectors with the matrices of one part.

use super::nearest::{Nearest, Node};
use crate::distance::{LowerBounds, Metric, Probe, ROWS_AT_ONCE, Table};
use crate::error::{Error, Result};
use crate::view::{Part, View};

pub struct MatrixScorer<'a> {
    view: &'a View,
    at: usize,
    pub part: &'a Part,
    queries: &'a [&'a [f32]],
    /// The nodes of the matrix in hand.
    nodes: Vec<u32>,
    scores: Vec<f32>,
}

impl<'a> MatrixScorer<'a> {
    /// For the part at this position.
    pub fn new(view: &'a View, at: usize, queries: &'a [&'a [f32]]) -> Self {
        Self { view, at, part: &view.parts[at], queries, nodes: Vec::new(), scores: Vec::new() }
    }

    /// Takes in hand the matrix that a live row belongs to, and returns its nodes.
    pub fn take(&mut self, row: u32) -> Result<&[u32]> {
        let nodes = self.part.source().dense().nodes();
        self.nodes.clear();
        for row in self.part.matrix_of(row)?.rows() {
            self.nodes.push(nodes.node(row).ok_or_else(|| Error::internal("a row has no vector"))?);
        }
        Ok(&self.nodes)
    }

    /// Rows under `dot` are ranked by one less than their distance, and so is a matrix.
    fn offset(&self) -> f64 {
        if self.view.schema.metric == Metric::Dot { (self.queries.len() - 1) as f64 } else { 0.0 }
    }

    /// The least distance that it is likely to have, given a probe for each of the query's vectors.
    pub fn likely_least(&mut self, probes: &[Probe]) -> f32 {
        self.scores.resize(self.nodes.len(), 0.0);
        let mut sum = self.offset() as f32;
        for probe in probes {
            probe.score(&self.nodes, &mut self.scores);
            let each = self.scores.iter().zip(&self.nodes);
            let best = each.min_by(|a, b| a.0.total_cmp(b.0));
            sum += best.map_or(0.0, |(&score, &node)| probe.least_distance(node, score));
        }
        sum.max(f32::NEG_INFINITY)
    }

    /// The least that it can have, by `codes` that may be damaged.
    pub fn least(&mut self, bounds: &LowerBounds, codes: &Table<i8>) -> f32 {
        /// What the rounding of the sum may have added, as a share of its terms.
        const ROUNDING: f64 = 1e-6;
        let dense = self.part.source().dense();
        if !self.nodes.iter().all(|&node| dense.check_codes(node..node + 1).is_ok()) {
            return f32::NEG_INFINITY;
        }
        let no_limits = vec![f32::INFINITY; self.queries.len()];
        self.scores.clone_from(&no_limits);
        for nodes in self.nodes.chunks(ROWS_AT_ONCE) {
            let lower =
                |query: usize, _, least: f32| self.scores[query] = self.scores[query].min(least);
            bounds.within(codes, [nodes, &[]], &no_limits, lower);
        }
        let terms = self.scores.iter().map(|&least| f64::from(least)).chain([self.offset()]);
        (terms.map(|term| term - ROUNDING * term.abs()).sum::<f64>() as f32).max(f32::NEG_INFINITY)
    }

    /// Offers it to `nearest` by its true distance, and returns that.
    pub fn offer(&self, nearest: &mut Nearest) -> Result<f64> {
        let (dense, schema) = (self.part.source().dense(), self.view.schema);
        let distances =
            Vec::from_iter(self.queries.iter().map(|it| schema.metric.distances_from(it)));
        let mut least = vec![f64::INFINITY; distances.len()];
        for &node in &self.nodes {
            dense.check_vector(node)?;
            schema.precision.with_values(dense.stored_vector(node), |vector| {
                least
                    .iter_mut()
                    .zip(&distances)
                    .for_each(|(least, of)| *least = least.min(of(vector)));
            });
        }
        let distance = least.iter().sum::<f64>() + self.offset();
        nearest.offer(Node { part: self.at, node: self.nodes[0] }, distance);
        Ok(distance)
    }
}
