//! Collects one query's results from the parts of a view.

use super::nearest::Nearest;
use super::rerank::RerankCandidates;
use super::{Location, Request, View};
use crate::error::Result;
use crate::record::Hit;

pub struct Collector<'a> {
    pub query: &'a [f32],
    pub candidates: RerankCandidates,
    pub nearest: Nearest,
}

impl<'a> Collector<'a> {
    pub fn new(query: &'a [f32], request: &Request) -> Self {
        let nearest = Nearest::new(request.k, request.radius.unwrap_or(f32::INFINITY));
        Self { query, candidates: RerankCandidates::default(), nearest }
    }

    /// The hits, once every part has been searched.
    pub fn into_hits(mut self, view: &View, request: &Request) -> Result<Vec<Hit>> {
        self.candidates.rerank(view, self.query, &mut self.nearest);
        let mut hits = Vec::with_capacity(self.nearest.len());
        for (Location { part, row }, distance) in self.nearest.into_rows() {
            let part = &view.parts[part];
            part.source().checked_vector(row)?;
            let metadata = if request.with_metadata { part.metadata(row)? } else { None };
            hits.push(Hit { id: part.source().key(row)?.to_id(), distance, metadata });
        }
        hits.sort_unstable_by(|a, b| {
            a.distance.total_cmp(&b.distance).then_with(|| a.id.cmp(&b.id))
        });
        Ok(hits)
    }
}
