//! Collects one query's results from the parts of a view.

use super::nearest::{Nearest, Neighbour, Node};
use super::request::Request;
use super::rerank::RerankCandidates;
use crate::distance::Probe;
use crate::error::Result;
use crate::graph::{Scored, SharedBound, Walk};
use crate::view::{Location, View};

/// A narrower beam than this too often ends short of a part's nearest rows.
const LEAST_DEPTH: usize = 4;

pub struct Collector<'a> {
    pub query: &'a [f32],
    pub nearest: Nearest,
    candidates: RerankCandidates,
    /// The scores of what the walks have found so far, in order, if later walks will stop by them.
    scores: Option<Vec<f32>>,
}

impl<'a> Collector<'a> {
    pub fn new(query: &'a [f32], view: &View, request: &Request, graphs: usize) -> Self {
        let nearest =
            Nearest::new(view.schema.metric, request.k, request.radius.unwrap_or(f32::INFINITY));
        let scores = (graphs > 1 && request.is_plain()).then(Vec::new);
        Self { query, nearest, candidates: RerankCandidates::new(!request.fits_in_memory), scores }
    }

    /// About the distance of the closest row so far.
    pub fn closest(&self) -> f32 {
        self.candidates.closest().min(self.nearest.bound())
    }

    /// Where a `walk` of this `width` may stop, in parts that have this `share` of all rows: about
    /// where it would in one graph of them all.
    pub fn shared_bound(&self, walk: &Walk, width: usize, share: f32) -> Option<SharedBound> {
        let score = walk.stopping_score(self.scores.as_ref()?)?;
        let least_depth = (0.6 * width as f32 * share.sqrt()).round() as usize;
        Some(SharedBound { score, least_depth: least_depth.max(LEAST_DEPTH) })
    }

    /// Takes the results of a walk, closest first, each with its place and what scored it.
    pub fn add_walk<'p>(
        &mut self,
        view: &View,
        walk: &Walk,
        results: impl Iterator<Item = (Node, &'p Probe<'p>, Scored)>,
    ) {
        let bound = walk.shared_bound.map_or(f32::INFINITY, |bound| bound.score);
        self.candidates.reserve(results.size_hint().1.unwrap_or(0));
        for (at, probe, Scored { row, score }) in results.take_while(|found| found.2.score <= bound)
        {
            self.candidates.add(at, probe.least_distance(row, score));
            if let Some(scores) = &mut self.scores {
                scores.push(score);
            }
        }
        if let Some(scores) = &mut self.scores {
            // The stable sort only merges the two sorted runs.
            scores.sort_by(f32::total_cmp);
        }
        if self.candidates.is_full() {
            self.rerank(view);
        }
    }

    /// Takes a row that a scan has scored, and the least distance that it can be at.
    #[inline]
    pub fn add_scanned(&mut self, view: &View, at: Node, least: f32) {
        /// Re-ranking the best of this many at a time reads far fewer vectors than taking each as
        /// it comes, and still soon gives a bound.
        const TOGETHER: usize = 96;
        if least <= self.nearest.bound() {
            self.candidates.add(at, least);
            if self.candidates.len() >= TOGETHER {
                self.rerank(view);
            }
        }
    }

    /// Computes the distances of the candidates so far, which tightens the bound.
    pub fn rerank(&mut self, view: &View) {
        self.candidates.rerank(view, self.query, &mut self.nearest);
    }

    /// The nearest rows in order, once every part has been searched.
    pub fn into_nearest(mut self, view: &View) -> Result<Vec<Neighbour>> {
        self.rerank(view);
        let mut rows = Vec::with_capacity(self.nearest.len());
        for (Node { part, node }, distance) in self.nearest.into_nodes() {
            let dense = view.parts[part].source().dense();
            dense.check_vector(node)?;
            rows.push(Neighbour { at: Location { part, row: dense.nodes().row(node) }, distance });
        }
        rows.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
        for tied in rows.chunk_by_mut(|a, b| a.distance == b.distance) {
            view.sort_by_id(tied, |row| row.at)?;
        }
        Ok(rows)
    }
}
