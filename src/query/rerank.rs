//! Re-rank candidates: the rows that the walks found, before their exact distances are computed.
//!
//! Reading a full vector costs as much as scoring eight rows, so re-ranking waits until every
//! part has been searched.

use super::nearest::{Nearest, Node};
use crate::distance::kernels::{prefetch_ends, prefetch_vector};
use crate::error::Result;
use crate::view::View;

/// More than this many are re-ranked at once, since a batch holds those of all its queries.
const MOST_CANDIDATES: usize = 512;

pub struct RerankCandidates {
    /// Rows, each with the least distance that it can be at.
    waiting: Vec<(f32, Node)>,
    /// Whether vectors are likely to be on the disk only.
    are_on_disk: bool,
}

impl RerankCandidates {
    pub fn new(are_on_disk: bool) -> Self {
        Self { waiting: Vec::new(), are_on_disk }
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn reserve(&mut self, more: usize) {
        self.waiting.reserve(more);
    }

    /// Takes a row, and the least distance that it can be at.
    #[inline]
    pub fn add(&mut self, at: Node, least: f32) {
        self.waiting.push((least, at));
    }

    /// Each with the least distance that it can be at.
    pub fn into_waiting(self) -> Vec<(f32, Node)> {
        self.waiting
    }

    /// Whether it is time to [`rerank`](Self::rerank).
    pub fn is_full(&self) -> bool {
        self.waiting.len() > MOST_CANDIDATES
    }

    /// Offers `nearest` the rows that may belong in it, by their true distances, and forgets them
    /// all.
    pub fn rerank(&mut self, view: &View, query: &[f32], nearest: &mut Nearest) {
        self.rerank_noting(view, query, nearest, |_| {});
    }

    /// The same, but it fails if a vector that it reads is damaged.
    pub fn rerank_checked(
        &mut self,
        view: &View,
        query: &[f32],
        nearest: &mut Nearest,
    ) -> Result<()> {
        let mut read = Vec::new();
        self.rerank_noting(view, query, nearest, |at| read.push(at));
        read.iter().try_for_each(|at| view.parts[at.part].source().dense().check_vector(at.node))
    }

    fn rerank_noting(
        &mut self,
        view: &View,
        query: &[f32],
        nearest: &mut Nearest,
        mut note: impl FnMut(Node),
    ) {
        /// The pages of this many vectors are looked up at once. But they load one at a time, since
        /// more lines than that would only stall the processor.
        const TOGETHER: usize = 12;
        let mut candidates = std::mem::take(&mut self.waiting);
        candidates.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let source = |at: Node| view.parts[at.part].source();
        let vector = |at: Node| source(at).dense().stored_vector(at.node);
        let distance = view.schema.distances_from(query);
        for group in candidates.chunks(TOGETHER) {
            let group = &group[..group.partition_point(|&(least, _)| least <= nearest.bound())];
            if self.are_on_disk {
                // A disk serves many reads in about the time of one.
                group.iter().for_each(|&(_, at)| source(at).dense().read_vector_soon(at.node));
            }
            for &(_, at) in group {
                // Where a node's row has another number, this is merely wasted.
                source(at).records().prefetch_key(at.node);
                prefetch_ends(vector(at));
            }
            for (rank, &(least, at)) in group.iter().enumerate() {
                if least > nearest.bound() {
                    return;
                }
                if let Some(&(_, next)) =
                    group.get(rank + 1).filter(|next| next.0 <= nearest.bound())
                {
                    prefetch_vector(vector(next));
                }
                note(at);
                nearest.offer(at, distance(vector(at)));
            }
        }
    }
}
