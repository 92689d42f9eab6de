//! How a search is answered again to audit it, and what that shows.

use super::nearest::Neighbour;
use super::request::{Effort, Request};
use crate::recall::Finding;

/// A walk this many times as deep misses about a tenth as much, and so stands in for the truth...
const DEEPENING: usize = 5;
/// ...unless it is so shallow that it can be trapped as the first was.
const LEAST_DEPTH: usize = 128;

/// A search that has been chosen for an audit. It is only ever in memory.
pub struct Audited {
    pub query: Vec<f32>,
    pub asked: f32,
    /// That of its deepest walk, or 0 if it only scanned.
    pub depth: usize,
    /// The share of the nearest that it was estimated to have missed.
    pub estimated: f32,
}

impl Audited {
    /// Its `request`, made far more thorough.
    pub fn again(&self, request: &Request) -> Request {
        let effort = match self.depth {
            0 => Effort::Exact,
            depth => Effort::Beam(depth.saturating_mul(DEEPENING).max(LEAST_DEPTH)),
        };
        Request { effort, selections: request.selections.clone(), ..*request }
    }

    /// It goes by distance, so that any copy of a true neighbour counts. None if there are none.
    pub fn finding(&self, found: &[Neighbour], truth: &[Neighbour]) -> Option<Finding> {
        let last = truth.last()?.distance;
        let right = found.iter().filter(|row| row.distance <= last).count();
        let missed = 1.0 - right as f32 / truth.len() as f32;
        Some(Finding { asked: self.asked, estimated: self.estimated, missed })
    }
}
