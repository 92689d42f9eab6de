//! Finds the true nearest rows. It reads every code, but only the vectors that their codes cannot
//! rule out.

use super::nearest::{Nearest, Neighbour, Node};
use super::part_request::PartRequest;
use super::request::Request;
use super::rerank::RerankCandidates;
use crate::distance::{LowerBounds, ROWS_AT_ONCE, Scale, Table, sq8_len};
use crate::error::Result;
use crate::threads::Workers;
use crate::view::View;

/// Codes are checked as one range across gaps of up to this many nodes.
const CHECKED_GAP: u32 = 8;
/// Rows that have no codes are encoded as they come, if there are this many queries to share that.
const LEAST_TO_ENCODE: usize = 3;
/// Candidates wait until there are this many, and this many for each hit. Most of them are then
/// ruled out by the best.
const LEAST_WAITING: usize = 64;
const WAITING_FOR_HIT: usize = 4;

struct ExactSearch<'a> {
    view: &'a View,
    request: &'a Request,
    queries: &'a [&'a [f32]],
    /// One of each for each query.
    nearest: Vec<Nearest>,
    candidates: Vec<RerankCandidates>,
}

impl View {
    /// The rows for each of some queries that have been checked, which go through the rows together.
    pub(super) fn exactly_nearest(
        &self,
        queries: &[&[f32]],
        request: &Request,
        workers: &Workers,
    ) -> Result<Vec<Vec<Neighbour>>> {
        let radius = request.radius.unwrap_or(f32::INFINITY);
        let each = || queries.iter();
        let mut search = ExactSearch {
            view: self,
            request,
            queries,
            nearest: each().map(|_| Nearest::new(self.schema.metric, request.k, radius)).collect(),
            candidates: each().map(|_| RerankCandidates::new(!request.fits_in_memory)).collect(),
        };
        for at in (0..self.parts.len()).filter(|_| request.k > 0) {
            search.scan(&PartRequest::new(self, request, at, 0), workers)?;
        }
        search.rerank(0)?;
        search.nearest.into_iter().map(|nearest| nearest.into_rows(self)).collect()
    }
}

impl ExactSearch<'_> {
    fn scan(&mut self, part: &PartRequest, workers: &Workers) -> Result<()> {
        let (dense, eligible) = (part.part.source().dense(), part.eligible_nodes());
        let (mut nodes, codes) = (eligible.ones().map(|node| node as u32), dense.codes());
        let sure_hits = if self.request.radius.is_none() { self.request.k } else { 0 };
        if part.eligible() <= sure_hits.max(ROWS_AT_ONCE)
            || (codes.is_none() && self.queries.len() < LEAST_TO_ENCODE)
        {
            return self.compare(part, nodes);
        }
        let bounds = LowerBounds::new(part.part.encoder(), self.queries);
        let (mut run, mut upcoming) =
            (Vec::new(), Vec::from_iter(nodes.by_ref().take(ROWS_AT_ONCE)));
        let most_waiting = self.request.k.saturating_mul(WAITING_FOR_HIT).max(LEAST_WAITING);
        let mut limits = Vec::with_capacity(self.queries.len());
        while !upcoming.is_empty() {
            std::mem::swap(&mut run, &mut upcoming);
            upcoming.clear();
            upcoming.extend(nodes.by_ref().take(ROWS_AT_ONCE));
            limits.clear();
            limits.extend(self.nearest.iter().map(Nearest::bound));
            let add = |query: usize, at: usize, least| {
                self.candidates[query].add(Node { part: part.at, node: run[at] }, least);
            };
            let is_sound =
                |near: &[u32]| dense.check_codes(near[0]..near[near.len() - 1] + 1).is_ok();
            match &codes {
                Some(table) if run.chunk_by(|a, b| b - a <= CHECKED_GAP).all(is_sound) => {
                    bounds.within(table, [&run, &upcoming], &limits, add);
                }
                // The vectors may be whole where their codes are damaged.
                Some(_) => self.compare(part, run.iter().copied())?,
                None => {
                    let ((units, scales), len) =
                        (encode(part, &run)?, sq8_len(self.view.schema.dim));
                    let (table, positions) =
                        (Table::new(&units, &scales, len), Vec::from_iter(0..run.len() as u32));
                    bounds.within(&table, [&positions, &[]], &limits, add);
                }
            }
            self.rerank(most_waiting)?;
            if self.queries.len() > 1 {
                workers.check()?;
            }
        }
        Ok(())
    }

    fn compare(&mut self, part: &PartRequest, nodes: impl Iterator<Item = u32>) -> Result<()> {
        let (dense, schema) = (part.part.source().dense(), self.view.schema);
        let distances = Vec::from_iter(self.queries.iter().map(|it| schema.distances_from(it)));
        for node in nodes {
            dense.check_vector(node)?;
            for (distance, nearest) in distances.iter().zip(&mut self.nearest) {
                nearest.offer(Node { part: part.at, node }, distance(dense.stored_vector(node)));
            }
        }
        Ok(())
    }

    /// Compares each query that has so many candidates `waiting` with their vectors.
    fn rerank(&mut self, waiting: usize) -> Result<()> {
        for (at, candidates) in self.candidates.iter_mut().enumerate() {
            if candidates.len() >= waiting {
                candidates.rerank_checked(self.view, self.queries[at], &mut self.nearest[at])?;
            }
        }
        Ok(())
    }
}

/// The SQ8 codes of some nodes, end to end, and their scales.
fn encode(part: &PartRequest, nodes: &[u32]) -> Result<(Vec<i8>, Vec<Scale>)> {
    let (dense, encoder) = (part.part.source().dense(), part.part.encoder());
    let len = sq8_len(encoder.centre.len());
    let mut units = vec![0; nodes.len() * len];
    let encode = |(&node, code): (&u32, &mut [i8])| {
        dense.check_vector(node).map(|()| encoder.encode(&dense.vector(node), code))
    };
    let scales = nodes.iter().zip(units.chunks_mut(len)).map(encode).collect::<Result<_>>()?;
    Ok((units, scales))
}
