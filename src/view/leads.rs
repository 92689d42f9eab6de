//! What the walks of a search have found, before any of it is measured exactly.
//!
//! Reading a full vector costs as much as scoring eight rows, so it waits until every part has had
//! its say.

use super::nearest::Nearest;
use super::{Location, View};
use crate::distance::Probe;
use crate::graph::Scored;

/// More than this many do not wait, since a batch holds those of all its queries.
const MOST_LEADS: usize = 512;

pub struct Leads {
    /// Rows, each with the least distance that it can be at.
    waiting: Vec<(f32, Location)>,
    closest: f32,
}

impl Default for Leads {
    fn default() -> Self {
        Self { waiting: Vec::new(), closest: f32::INFINITY }
    }
}

impl Leads {
    /// Takes the results of a walk in one part.
    pub fn add(&mut self, part: usize, probe: &Probe, results: impl Iterator<Item = Scored>) {
        self.waiting.reserve(results.size_hint().1.unwrap_or(0));
        self.waiting.extend(results.map(|Scored { row, score }| {
            let least = probe.least_distance(row, score);
            self.closest = self.closest.min(least);
            (least, Location { part, row })
        }));
    }

    /// Whether it is time to [`rerank`](Self::rerank).
    pub fn is_full(&self) -> bool {
        self.waiting.len() > MOST_LEADS
    }

    /// About the distance of the closest so far.
    pub fn closest(&self) -> f32 {
        self.closest
    }

    /// Offers `nearest` the rows that may belong in it, by their true distances, and forgets them all.
    pub fn rerank(&mut self, view: &View, query: &[f32], nearest: &mut Nearest) {
        const AHEAD: usize = 4;
        let mut leads = std::mem::take(&mut self.waiting);
        leads.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let prefetch = |&(_, at): &(f32, Location)| view.parts[at.part].source().prefetch(at.row);
        leads.iter().take(AHEAD).for_each(prefetch);
        for (rank, &(least, at)) in leads.iter().enumerate() {
            if least > nearest.bound() {
                break;
            }
            leads
                .get(rank + AHEAD)
                .filter(|next| next.0 <= nearest.bound())
                .into_iter()
                .for_each(prefetch);
            let vector = view.parts[at.part].source().vector(at.row);
            nearest.offer(at, view.schema.metric.distance(query, &vector));
        }
    }
}
