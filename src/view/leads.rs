//! What the walks of a search have found, before any of it is measured exactly.
//!
//! Reading a full vector costs as much as scoring eight rows, so it waits until every part has had
//! its say.

use super::nearest::Nearest;
use super::{Location, View};
use crate::distance::Probe;
use crate::graph::Scored;

/// Rows, each with the least distance that it can be at.
#[derive(Default)]
pub struct Leads(Vec<(f32, Location)>);

impl Leads {
    /// Takes the results of a walk in one part.
    pub fn add(&mut self, part: usize, probe: &Probe, results: impl Iterator<Item = Scored>) {
        self.0.reserve(results.size_hint().1.unwrap_or(0));
        self.0.extend(results.map(|Scored { row, score }| {
            (probe.least_distance(row, score), Location { part, row })
        }));
    }

    /// About the distance of the closest.
    pub fn closest(&self) -> f32 {
        self.0.iter().fold(f32::INFINITY, |closest, &(least, _)| closest.min(least))
    }

    /// Offers `nearest` the rows that may belong in it, by their true distances.
    pub fn rerank(mut self, view: &View, query: &[f32], nearest: &mut Nearest) {
        const AHEAD: usize = 4;
        self.0.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let prefetch = |&(_, at): &(f32, Location)| view.parts[at.part].source().prefetch(at.row);
        self.0.iter().take(AHEAD).for_each(prefetch);
        for (rank, &(least, at)) in self.0.iter().enumerate() {
            if least > nearest.bound() {
                break;
            }
            self.0
                .get(rank + AHEAD)
                .filter(|next| next.0 <= nearest.bound())
                .into_iter()
                .for_each(prefetch);
            let vector = view.parts[at.part].source().vector(at.row);
            nearest.offer(at, view.schema.metric.distance(query, &vector));
        }
    }
}
