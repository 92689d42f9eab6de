//! One query on its way through the parts of a view.

use super::leads::Leads;
use super::nearest::Nearest;
use super::{Location, Request, View};
use crate::error::Result;
use crate::record::Hit;

pub struct Inquiry<'a> {
    pub query: &'a [f32],
    pub leads: Leads,
    pub nearest: Nearest,
}

impl<'a> Inquiry<'a> {
    pub fn new(query: &'a [f32], request: &Request) -> Self {
        let nearest = Nearest::new(request.k, request.radius.unwrap_or(f32::INFINITY));
        Self { query, leads: Leads::default(), nearest }
    }

    /// The hits, once every part has been searched.
    pub fn into_hits(mut self, view: &View, request: &Request) -> Result<Vec<Hit>> {
        self.leads.rerank(view, self.query, &mut self.nearest);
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
