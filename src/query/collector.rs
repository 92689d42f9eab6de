//! Collects one query's results from the parts of a view.

use std::time::Duration;

use super::nearest::{Nearest, Neighbour, Node};
use super::request::Request;
use super::rerank::RerankCandidates;
use crate::distance::Probe;
use crate::error::Result;
use crate::graph::{Scored, SharedBound, Walk, Walker};
use crate::view::View;

/// A narrower beam than this too often ends short of a part's nearest rows.
const LEAST_DEPTH: usize = 4;

pub struct Collector<'a> {
    pub query: &'a [f32],
    pub nearest: Nearest,
    candidates: RerankCandidates,
    /// The scores of what the walks have found so far, in order, if later walks will stop by them.
    scores: Option<Vec<f32>>,
    /// The greatest depth of any walk.
    pub deepest: usize,
    /// The results that walks were judged by, and how many of those they are likely to have missed.
    judged: usize,
    missed: f32,
    /// The time spent on it so far.
    pub took: Duration,
}

/// How a walk ended.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub depth: usize,
    /// What that came to with the rows that it only passed through.
    pub beam: usize,
    /// Results beyond this score are of no use.
    pub shared_bound: f32,
    /// The results that it was judged by, and the share of them that it is likely to have missed.
    pub judged: usize,
    pub missed: f32,
}

impl<'a> Collector<'a> {
    pub fn new(query: &'a [f32], view: &View, request: &Request, graphs: usize) -> Self {
        let nearest =
            Nearest::new(view.schema.metric, request.k, request.radius.unwrap_or(f32::INFINITY));
        let scores = (graphs > 1 && request.is_plain()).then(Vec::new);
        let (candidates, took) = (RerankCandidates::new(!request.fits_in_memory), Duration::ZERO);
        Self { query, nearest, candidates, scores, deepest: 0, judged: 0, missed: 0.0, took }
    }

    /// The greatest depth of the walks so far, if later ones will stop by what they found.
    pub fn depth_so_far(&self) -> Option<usize> {
        self.scores.as_ref().filter(|scores| !scores.is_empty()).map(|_| self.deepest)
    }

    /// How many of a walk's results are among the `k` best of all walks so far.
    pub fn among_nearest(&self, walker: &Walker, k: usize) -> usize {
        let earlier = self.scores.as_deref().unwrap_or_default();
        let is_among = |&(rank, found): &(usize, Scored)| {
            earlier.get(k - 1 - rank).is_none_or(|&displaced| found.score < displaced)
        };
        match earlier {
            [] => k.min(walker.results().len()),
            _ => walker.results().take(k).enumerate().take_while(is_among).count(),
        }
    }

    /// The share of the nearest that the walks are estimated to have missed.
    pub fn missed(&self) -> f32 {
        self.missed / self.judged.max(1) as f32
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
        outcome: Outcome,
        results: impl Iterator<Item = (Node, &'p Probe<'p>, Scored)>,
    ) {
        let bound = outcome.shared_bound;
        self.deepest = self.deepest.max(outcome.depth);
        self.judged += outcome.judged;
        self.missed += outcome.judged as f32 * outcome.missed;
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

    /// About the `k` nearest nodes in order, without re-ranking those that still wait for it.
    pub fn into_rough(self, k: usize) -> Vec<(f32, Node)> {
        let mut all = self.candidates.into_waiting();
        all.extend(self.nearest.nodes());
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.truncate(k);
        all
    }

    /// The nearest rows in order, once every part has been searched.
    pub fn into_nearest(mut self, view: &View) -> Result<Vec<Neighbour>> {
        self.rerank(view);
        self.nearest.into_rows(view)
    }
}
