//! Chooses the pivots of RNSM: the rows that search from scratch, so that others need not.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::Inverted;

/// Rows numbered from 0, in groups that each start with a pivot and go on with its followers.
pub struct Groups {
    rows: Vec<u32>,
    /// Where each group lies in `rows`, in order of pivot.
    spans: Vec<(u32, u32)>,
}

impl Groups {
    /// Picks pivots greedily by their number of uncovered reverse neighbours, given the `k`
    /// nearest of each row, end to end. Numbers past the last row pad a short list.
    pub fn choose(rows: u32, nearest: &[u32], k: usize) -> Self {
        let edges = || {
            (0..rows).flat_map(|row| {
                let near = nearest[row as usize * k..][..k].iter();
                near.filter(move |&&near| near < rows && near != row).map(move |&near| (row, near))
            })
        };
        let reverse = Inverted::new(0..rows, edges);
        let mut heap: BinaryHeap<_> =
            (0..rows).map(|row| (reverse.sources(row).len() as u32, Reverse(row))).collect();
        let mut covered = vec![false; rows as usize];
        let mut groups = Self { rows: Vec::with_capacity(rows as usize), spans: Vec::new() };
        while let Some((gain, Reverse(pivot))) = heap.pop() {
            if covered[pivot as usize] {
                continue;
            }
            // Gains only shrink, so one that is still current is the greatest.
            let uncovered = reverse.sources(pivot).iter().filter(|&&row| !covered[row as usize]);
            let current = uncovered.count() as u32;
            if current < gain {
                heap.push((current, Reverse(pivot)));
                continue;
            }
            let start = groups.rows.len() as u32;
            let members = [pivot].into_iter().chain(reverse.sources(pivot).iter().copied());
            groups.rows.extend(
                members.filter(|&row| !std::mem::replace(&mut covered[row as usize], true)),
            );
            groups.spans.push((start, groups.rows.len() as u32));
        }
        // Near rows have near numbers, so in this order one group warms the cache for the next.
        groups.spans.sort_unstable_by_key(|&(start, _)| groups.rows[start as usize]);
        groups
    }

    /// The number of pivots.
    pub fn count(&self) -> u32 {
        self.spans.len() as u32
    }

    /// A pivot and its followers.
    pub fn group(&self, group: u32) -> (u32, &[u32]) {
        let (start, end) = self.spans[group as usize];
        (self.rows[start as usize], &self.rows[start as usize + 1..end as usize])
    }
}
