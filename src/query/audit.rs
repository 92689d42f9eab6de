//! How a search is answered again to audit it, and what that shows.

use std::sync::Arc;
use std::time::Duration;

use super::collector::Collector;
use super::nearest::Neighbour;
use super::request::{Effort, Request};
use crate::recall::Finding;
use crate::view::View;

/// A walk this many times as deep misses about a tenth as much, and so stands in for the truth...
const DEEPENING: usize = 5;
/// ...unless it is so shallow that it stays in the one neighbourhood that the first found.
const LEAST_DEPTH: usize = 512;

/// What an audit needs to know of a search. It is only ever in memory.
pub struct Searched<'a> {
    pub query: &'a [f32],
    /// That of its deepest walk, or 0 if it only scanned.
    pub depth: usize,
    /// The share of the nearest that it was estimated to have missed.
    pub estimated: f32,
}

impl<'a> Searched<'a> {
    pub fn of(collector: &Collector<'a>) -> Self {
        Self { query: collector.query, depth: collector.deepest, estimated: collector.missed() }
    }
}

impl View {
    /// Tells the auditor of a search that has `found` these rows.
    pub(super) fn offer_for_audit(
        self: &Arc<Self>,
        Searched { query, depth, estimated }: Searched,
        request: &Request,
        found: &[Neighbour],
        took: Duration,
    ) {
        let (Effort::Recall(asked), None) = (request.effort, request.radius) else { return };
        self.observer.auditor.searched(took, || {
            let effort = match depth {
                0 => Effort::Exact,
                _ => Effort::Beam(depth.saturating_mul(DEEPENING).max(LEAST_DEPTH)),
            };
            let request =
                Request { effort, selections: request.selections.clone(), trace: None, ..*request };
            let (view, query, found) = (self.clone(), query.to_vec(), found.to_vec());
            move || {
                let missed = share_missed(&found, &view.nearest(&query, &request).ok()?)?;
                Some(Finding { asked, estimated, missed })
            }
        });
    }
}

/// It goes by distance, so that any copy of a true neighbour counts. None if there are none.
fn share_missed(found: &[Neighbour], truth: &[Neighbour]) -> Option<f32> {
    let last = truth.last()?.distance;
    let right = found.iter().filter(|row| row.distance <= last).count();
    Some(1.0 - right as f32 / truth.len() as f32)
}
