//! Finds the records whose matrices are nearest to a query of several vectors.
//!
//! The graph of all the rows is searched for each of the query's vectors. The records that own what
//! is found are ranked by what that says of their distances, as in XTR, and the first of them are
//! scored in full. If the best turn out to have been far down that ranking, more lie beyond its
//! end, and all is done again more deeply.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use super::audit::Searched;
use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::matrix_scorer::MatrixScorer;
use super::nearest::{Nearest, Neighbour};
use super::part_request::PartRequest;
use super::plan::RADIUS_RECALL;
use super::request::{Effort, Request};
use crate::distance::{LowerBounds, Query};
use crate::error::Result;
use crate::graph::Scratch;
use crate::interrupt;
use crate::view::{Location, View};

/// A search first takes this many rows for each of the query's vectors, and this many for each hit.
const FIRST_DEPTH: usize = 48;
const DEPTH_FOR_HIT: usize = 4;
/// It scores this many records for each of those rows.
const SCORED_FOR_ROW: usize = 2;
/// Its depth is multiplied by how far its estimate is over what may be missed, within these bounds.
const GROWTH: [f32; 2] = [1.6, 4.0];
/// Finding a row in the graph takes as long as going through this many.
const SCANNED_FOR_FOUND: usize = 64;

struct MaxSim<'a> {
    view: &'a View,
    request: &'a Request,
    queries: &'a [&'a [f32]],
    nearest: Nearest,
    /// The matrices that have been scored, by their first rows. Those that were ruled out are
    /// infinitely far.
    distances: HashMap<Location, f64>,
}

impl View {
    /// The first row of each matrix, for a query that has been checked.
    pub(super) fn nearest_matrices(
        self: &Arc<Self>,
        query: &[f32],
        request: &Request,
    ) -> Result<Vec<Neighbour>> {
        let (queries, start) = (&Vec::from_iter(query.chunks(self.schema.dim)), Instant::now());
        let nearest =
            || Nearest::new(self.schema.metric, request.k, request.radius.unwrap_or(f32::INFINITY));
        let new_search = || MaxSim {
            view: self,
            request,
            queries,
            nearest: nearest(),
            distances: HashMap::new(),
        };
        let mut search = new_search();
        let walked = search.walk()?;
        if walked.is_none() {
            search = new_search();
            search.scan()?;
        }
        let (rows, (depth, estimated)) =
            (search.nearest.into_rows(self)?, walked.unwrap_or_default());
        self.offer_for_audit(Searched { query, depth, estimated }, request, &rows, start.elapsed());
        Ok(rows)
    }
}

impl MaxSim<'_> {
    /// Returns its depth, and the share that it is likely to have missed. None if a scan is
    /// cheaper.
    fn walk(&mut self) -> Result<Option<(usize, f32)>> {
        let &Request { k, radius, effort, correction, .. } = self.request;
        let wanted = if radius.is_some() { k.min(FIRST_DEPTH / DEPTH_FOR_HIT) } else { k };
        let (mut depth, allowed) = match effort {
            Effort::Exact => return Ok(None),
            Effort::Beam(width) => (width.max(wanted), f32::INFINITY),
            Effort::Recall(recall) => {
                let recall = if radius.is_some() { recall.max(RADIUS_RECALL) } else { recall };
                (wanted.saturating_mul(DEPTH_FOR_HIT).saturating_add(FIRST_DEPTH), 1.0 - recall)
            }
        };
        let parts =
            (0..self.view.parts.len()).map(|at| PartRequest::new(self.view, self.request, at, 0));
        let (eligible, [least, most]) = (parts.map(|part| part.eligible()).sum(), GROWTH);
        while k > 0 && depth.saturating_mul(SCANNED_FOR_FOUND) < eligible {
            let mut candidates = self.candidates(depth)?;
            candidates.truncate(depth * SCORED_FOR_ROW);
            self.score(&candidates)?;
            let missed = self.missed(&candidates);
            let excess = missed * correction / allowed;
            let is_short = radius.is_none() && self.nearest.len() < k;
            if excess <= 1.0 && !is_short {
                return Ok(Some((depth, missed)));
            }
            depth =
                (depth as f32 * if is_short { most } else { excess.clamp(least, most) }) as usize;
        }
        Ok(None)
    }

    /// The matrices that have any of the `depth` nearest rows to one of the query's vectors, the
    /// most promising first.
    fn candidates(&self, depth: usize) -> Result<Vec<Location>> {
        let selections = self.request.selections.clone();
        let request = Request { radius: None, ..self.request.with(depth, selections) };
        let graphs = GraphRequest::for_each_graph(self.view, &request);
        let (mut gains, mut spread) = (Vec::new(), 0.0);
        for (position, query) in self.queries.iter().enumerate() {
            interrupt::check()?;
            let mut collector = Collector::new(query, self.view, &request, graphs.len());
            Scratch::with(|scratch| {
                graphs.iter().try_for_each(|it| it.run(&mut collector, scratch))
            })?;
            let found = collector.into_rough(depth);
            let (Some(&(first, _)), Some(&(last, _))) = (found.first(), found.last()) else {
                continue;
            };
            spread += (last - first) / self.queries.len() as f32;
            for (distance, at) in found {
                let part = &self.view.parts[at.part];
                let row = part.matrix_of(part.source().dense().nodes().row(at.node))?.first_row();
                gains.push((Location { part: at.part, row }, position, last - distance));
            }
        }
        // The sort is stable, so each matrix keeps its nearest row to each vector.
        gains.sort_by_key(|&(at, ..)| at);
        gains.dedup_by_key(|&mut (at, position, _)| (at, position));
        // A matrix that a vector did not find is likely to lie some way beyond its last row.
        let total = |gains: &[(Location, _, f32)]| {
            (gains.iter().map(|it| it.2 + spread).sum::<f32>(), gains[0].0)
        };
        let mut ranked = Vec::from_iter(gains.chunk_by(|a, b| a.0 == b.0).map(total));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(ranked.into_iter().map(|(_, at)| at).collect())
    }

    /// Scores those that are new by their codes, and then the best by their vectors.
    fn score(&mut self, candidates: &[Location]) -> Result<()> {
        let mut bounded = Vec::new();
        let mut codes = Vec::from_iter(self.queries.iter().map(|_| Query::default()));
        for at in 0..self.view.parts.len() {
            let is_new = |it: &&Location| it.part == at && !self.distances.contains_key(it);
            let new = Vec::from_iter(candidates.iter().filter(is_new).copied());
            if new.is_empty() {
                continue;
            }
            let [mut scorer, mut next] =
                [(); 2].map(|()| MatrixScorer::new(self.view, at, self.queries));
            let space = scorer.part.space();
            let probes = Vec::from_iter(
                self.queries.iter().zip(&mut codes).map(|(it, code)| space.query(it, code)),
            );
            next.take(new[0].row)?;
            for (position, &matrix) in new.iter().enumerate() {
                std::mem::swap(&mut scorer, &mut next);
                if let Some(upcoming) = new.get(position + 1) {
                    probes[0].prefetch(next.take(upcoming.row)?);
                }
                bounded.push((scorer.likely_least(&probes), matrix));
            }
        }
        bounded.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (least, matrix) in bounded {
            let mut distance = f64::INFINITY;
            if least <= self.nearest.bound() {
                let mut scorer = MatrixScorer::new(self.view, matrix.part, self.queries);
                scorer.take(matrix.row)?;
                distance = scorer.offer(&mut self.nearest)?;
            }
            self.distances.insert(matrix, distance);
        }
        Ok(())
    }

    /// The share of the nearest that lie beyond the end of the ranking.
    ///
    /// The share that lie beyond a place falls about as its inverse. Then the mean of x², where x
    /// is how far down the ranking each hit was, has the same expected value. It is doubled,
    /// because a search that ends when this is low ends too soon whenever it is low by chance.
    fn missed(&self, candidates: &[Location]) -> f32 {
        let is_hit = |at| {
            self.distances
                .get(at)
                .is_some_and(|&it| it.is_finite() && it as f32 <= self.nearest.bound())
        };
        let hits = (1..).zip(candidates).filter(|(_, at)| is_hit(at)).take(self.nearest.len());
        let sum: f32 =
            hits.map(|(place, _)| 2.0 * (place as f32 / candidates.len() as f32).powi(2)).sum();
        sum / self.nearest.len().max(1) as f32
    }

    /// Goes through every eligible matrix.
    fn scan(&mut self) -> Result<()> {
        for at in (0..self.view.parts.len()).filter(|_| self.request.k > 0) {
            let part = PartRequest::new(self.view, self.request, at, 0);
            self.request.traced((&[part], "exact"), || (self.scan_part(&part), part.eligible()))?;
        }
        Ok(())
    }

    fn scan_part(&mut self, request: &PartRequest) -> Result<()> {
        let (part, mut scorer) =
            (request.part, MatrixScorer::new(self.view, request.at, self.queries));
        let codes = part.source().dense().codes().filter(|_| request.eligible() > 0);
        let bounds = codes.map(|codes| (LowerBounds::new(part.encoder(), self.queries), codes));
        let mut left = request.eligible_nodes().into_owned();
        for node in 0..left.len() {
            if !left[node] {
                continue;
            }
            interrupt::check()?;
            scorer
                .take(request.nodes.row(node as u32))?
                .iter()
                .for_each(|&it| left.remove(it as usize));
            let least = bounds.as_ref().map(|(bounds, codes)| scorer.least(bounds, codes));
            if least.is_none_or(|least| least <= self.nearest.bound()) {
                scorer.offer(&mut self.nearest)?;
            }
        }
        Ok(())
    }
}
