//! The rows with the highest scores so far. Ties go by id, so the result does not depend on how the
//! rows are divided among parts.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::Location;
use crate::id::Key;

#[derive(Clone, Copy)]
pub struct Scored<'a> {
    pub score: f32,
    pub key: Key<'a>,
    pub at: Location,
}

/// The better comes first.
impl Ord for Scored<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.score.total_cmp(&self.score).then_with(|| self.key.cmp(&other.key))
    }
}

impl PartialOrd for Scored<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Scored<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Scored<'_> {}

pub struct BestMatches<'a> {
    k: usize,
    /// The worst is on top.
    heap: BinaryHeap<Scored<'a>>,
    threshold: f64,
}

impl<'a> BestMatches<'a> {
    pub fn new(k: usize) -> Self {
        let threshold = if k == 0 { f64::INFINITY } else { f64::NEG_INFINITY };
        Self { k, heap: BinaryHeap::with_capacity(k.min(1024)), threshold }
    }

    /// No sum below this can enter, even by a tie once it is rounded.
    #[inline]
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    pub fn offer(&mut self, sum: f64, key: Key<'a>, at: Location) {
        // Adding zero turns −0 into 0, which would otherwise rank apart.
        let scored = Scored { score: sum as f32 + 0.0, key, at };
        if self.heap.len() < self.k {
            self.heap.push(scored);
        } else if let Some(mut worst) = self.heap.peek_mut().filter(|worst| scored < **worst) {
            *worst = scored;
        }
        if let Some(worst) = self.heap.peek().filter(|_| self.heap.len() == self.k) {
            self.threshold = worst.score.next_down().into();
        }
    }

    pub fn into_sorted(self) -> Vec<Scored<'a>> {
        self.heap.into_sorted_vec()
    }
}
