//! The best rows of a search so far, by their true distances.

use std::collections::BinaryHeap;

use super::Location;
use crate::graph::Scored;

/// A row, and its distance from the query.
#[derive(Clone, Copy)]
pub struct Neighbour {
    pub at: Location,
    pub distance: f32,
}

pub struct Nearest {
    k: usize,
    /// Keyed by distance and row, with the part beside it. The worst is on top.
    heap: BinaryHeap<(u64, usize)>,
    bound: f32,
}

impl Nearest {
    pub fn new(k: usize, radius: f32) -> Self {
        Self { k, heap: BinaryHeap::with_capacity(k.min(1024) + 1), bound: radius }
    }

    /// The distance beyond which no row can enter.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    pub fn offer(&mut self, at: Location, distance: f32) {
        // Only a damaged vector gives NaN. It ranks last, and is reported if it is ever returned.
        let score = distance.min(f32::INFINITY);
        if score > self.bound {
            return;
        }
        self.heap.push((Scored { row: at.row, score }.key(), at.part));
        if self.heap.len() > self.k {
            self.heap.pop();
        }
        if let Some(&(worst, _)) = self.heap.peek().filter(|_| self.heap.len() == self.k) {
            self.bound = Scored::from_key(worst).score;
        }
    }

    pub fn into_rows(self) -> impl Iterator<Item = Neighbour> {
        self.heap.into_iter().map(|(key, part)| {
            let Scored { row, score } = Scored::from_key(key);
            Neighbour { at: Location { part, row }, distance: score }
        })
    }
}
