//! Answers a query from every part of a view.

use std::sync::Arc;

use super::leads::Leads;
use super::nearest::Nearest;
use super::part_search::PartSearch;
use super::{Location, Selection, View};
use crate::error::{Error, Result};
use crate::graph::Scratch;
use crate::record::Hit;

/// How hard a search tries.
#[derive(Clone, Copy, Debug)]
pub enum Effort {
    Recall(f32),
    Beam(usize),
    Exact,
}

pub struct Request {
    pub k: usize,
    /// The greatest distance of a hit.
    pub radius: Option<f32>,
    pub effort: Effort,
    /// With a filter, the rows that match in each part.
    pub selections: Option<Vec<Arc<Selection>>>,
    pub with_metadata: bool,
}

impl View {
    /// The hits for a query that has been checked.
    pub fn search(&self, query: &[f32], request: &Request) -> Result<Vec<Hit>> {
        let selection = |at: usize| request.selections.as_ref().map(|selections| &*selections[at]);
        let eligible =
            |at: usize| selection(at).map_or(self.parts[at].live(), |selection| selection.count);
        let total: usize = (0..self.parts.len()).map(eligible).sum();
        let mut nearest = Nearest::new(request.k, request.radius.unwrap_or(f32::INFINITY));
        let mut leads = Leads::default();
        Scratch::with(|scratch| {
            for at in (0..self.parts.len()).filter(|&at| eligible(at) > 0 && request.k > 0) {
                let (part, eligible, selection) = (&self.parts[at], eligible(at), selection(at));
                let (space, share) = (&part.space(), eligible as f32 / total as f32);
                let (leads, nearest) = (&mut leads, &mut nearest);
                PartSearch {
                    request,
                    query,
                    at,
                    part,
                    space,
                    selection,
                    eligible,
                    share,
                    leads,
                    nearest,
                }
                .run(scratch)?;
            }
            Ok::<_, Error>(())
        })?;
        leads.rerank(self, query, &mut nearest);
        let hit = |(at, distance): (Location, f32)| {
            let part = &self.parts[at.part];
            part.source().checked_vector(at.row)?;
            let metadata = if request.with_metadata { part.metadata(at.row)? } else { None };
            Ok(Hit { id: part.source().key(at.row)?.to_id(), distance, metadata })
        };
        let mut hits = nearest.into_rows().map(hit).collect::<Result<Vec<_>>>()?;
        hits.sort_unstable_by(|a, b| {
            a.distance.total_cmp(&b.distance).then_with(|| a.id.cmp(&b.id))
        });
        Ok(hits)
    }
}
