//! Finds the true nearest rows. It reads every code, but only the vectors that their codes cannot
//! rule out.

use super::nearest::{Nearest, Neighbour, Node};
use super::part_request::PartRequest;
use super::request::Request;
use super::rerank::RerankCandidates;
use crate::distance::kernels::list_ones;
use crate::distance::{LowerBounds, ROWS_AT_ONCE, Scale, Table, sq8_len};
use crate::error::Result;
use crate::threads::Workers;
use crate::view::View;

/// Codes are checked as one range if at least one in this many of it is wanted.
const CHECKED_ONE_IN: usize = 8;
/// About this many eligible nodes are listed at a time.
const LISTED_TOGETHER: usize = 4096;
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
    /// The bounds of the `nearest`, side by side.
    limits: Vec<f32>,
}

impl View {
    /// The rows for each of some queries that have been checked, which go through the rows
    /// together.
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
            limits: vec![f32::INFINITY; queries.len()],
        };
        for at in (0..self.parts.len()).filter(|_| request.k > 0) {
            let part = PartRequest::new(self, request, at, 0);
            request
                .traced((&[part], "exact"), || (search.scan(&part, workers), part.eligible()))?;
        }
        search.rerank(0)?;
        search.nearest.into_iter().map(|nearest| nearest.into_rows(self)).collect()
    }
}

impl ExactSearch<'_> {
    fn scan(&mut self, part: &PartRequest, workers: &Workers) -> Result<()> {
        let (eligible, codes) = (part.eligible_nodes(), part.part.source().dense().codes());
        let sure_hits = if self.request.radius.is_none() { self.request.k } else { 0 };
        if part.eligible() <= sure_hits.max(ROWS_AT_ONCE)
            || (codes.is_none() && self.queries.len() < LEAST_TO_ENCODE)
        {
            return self.compare(part, eligible.ones().map(|node| node as u32));
        }
        let bounds = LowerBounds::new(part.part.encoder(), self.queries);
        let (words, mut nodes) = (eligible.as_slice(), Vec::new());
        let together = (words.len() * LISTED_TOGETHER).div_ceil(part.eligible());
        for (at, words) in words.chunks(together).enumerate() {
            nodes.clear();
            list_ones(words, (at * together) as u32 * usize::BITS, &mut nodes);
            let mut runs = nodes.chunks(ROWS_AT_ONCE).peekable();
            while let Some(run) = runs.next() {
                self.bound(
                    part,
                    (&bounds, codes.as_ref()),
                    [run, runs.peek().unwrap_or(&&[][..])],
                )?;
                if self.queries.len() > 1 {
                    workers.check()?;
                }
            }
        }
        Ok(())
    }

    /// Makes candidates of the nodes of a `run` that their codes do not rule out.
    fn bound(
        &mut self,
        part: &PartRequest,
        (bounds, codes): (&LowerBounds, Option<&Table<i8>>),
        [run, upcoming]: [&[u32]; 2],
    ) -> Result<()> {
        let add = |query: usize, at: usize, least| {
            self.candidates[query].add(Node { part: part.at, node: run[at] }, least);
        };
        match codes {
            Some(table) if are_codes_sound(part, run) => {
                bounds.within(table, [run, upcoming], &self.limits, add)
            }
            // The vectors may be whole where their codes are damaged.
            Some(_) => self.compare(part, run.iter().copied())?,
            None => {
                let ((units, scales), len) = (encode(part, run)?, sq8_len(self.view.schema.dim));
                let (table, positions) =
                    (Table::new(&units, &scales, len), Vec::from_iter(0..run.len() as u32));
                bounds.within(&table, [&positions, &[]], &self.limits, add);
            }
        }
        self.rerank(self.request.k.saturating_mul(WAITING_FOR_HIT).max(LEAST_WAITING))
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
            self.limits[at] = self.nearest[at].bound();
        }
        Ok(())
    }
}

fn are_codes_sound(part: &PartRequest, nodes: &[u32]) -> bool {
    let (dense, all) = (part.part.source().dense(), nodes[0]..nodes[nodes.len() - 1] + 1);
    match all.len() <= CHECKED_ONE_IN * nodes.len() {
        true => dense.check_codes(all).is_ok(),
        false => nodes.iter().all(|&node| dense.check_codes(node..node + 1).is_ok()),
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
