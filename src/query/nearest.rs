//! The best nodes of a search so far, by their true distances.

use std::collections::BinaryHeap;

use crate::distance::Metric;
use crate::error::Result;
use crate::view::{Location, View};

/// A node in the dense index of one of a view's parts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    pub node: u32,
    pub part: usize,
}

/// A row, and the [distance](Metric::distance) from the query. A search that gives scores has
/// their negations as its distances.
#[derive(Clone, Copy)]
pub struct Neighbour {
    pub at: Location,
    pub distance: f64,
    pub boost: f64,
}

impl Neighbour {
    /// What it is ranked by. Less is better.
    pub fn rank(&self) -> f64 {
        self.distance - self.boost
    }
}

pub struct Nearest {
    metric: Metric,
    k: usize,
    radius: f32,
    /// Each with its distance, in [bits that sort as it does](flipped). The worst is on top.
    heap: BinaryHeap<(i64, Node)>,
    bound: f32,
}

/// Turns the bits of a float into an integer that sorts as it does, and back.
fn flipped(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

fn distance_of(key: i64) -> f64 {
    f64::from_bits(flipped(key) as u64)
}

impl Nearest {
    pub fn new(metric: Metric, k: usize, radius: f32) -> Self {
        let heap = BinaryHeap::with_capacity(k.min(1024) + 1);
        Self { metric, k, radius, heap, bound: metric.bound_for(radius) }
    }

    /// The distance beyond which no node can enter.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    pub fn len(&self) -> usize {
        self.heap.len()
    }

    /// Each with its distance, in no order.
    pub fn nodes(&self) -> impl Iterator<Item = (f32, Node)> {
        self.heap.iter().map(|&(key, at)| (distance_of(key) as f32, at))
    }

    pub fn offer(&mut self, at: Node, distance: f64) {
        // Only a damaged vector gives NaN. It ranks last, and is reported if it is ever returned.
        let distance = distance.min(f64::INFINITY);
        if distance as f32 > self.bound || self.metric.reported(distance) > self.radius {
            return;
        }
        self.heap.push((flipped(distance.to_bits() as i64), at));
        if self.heap.len() > self.k {
            self.heap.pop();
        }
        if let Some(&(worst, _)) = self.heap.peek().filter(|_| self.heap.len() == self.k) {
            self.bound = distance_of(worst) as f32;
        }
    }

    /// The rows, closest first, unless the vector of one is damaged. Ties go by id.
    pub fn into_rows(self, view: &View) -> Result<Vec<Neighbour>> {
        let mut rows = Vec::with_capacity(self.heap.len());
        for (key, Node { part, node }) in self.heap {
            let dense = view.parts[part].source().dense();
            dense.check_vector(node)?;
            let at = Location { part, row: dense.nodes().row(node) };
            rows.push(Neighbour { at, distance: distance_of(key), boost: 0.0 });
        }
        rows.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
        for tied in rows.chunk_by_mut(|a, b| a.distance == b.distance) {
            view.sort_by_id(tied, |row| row.at)?;
        }
        Ok(rows)
    }
}
