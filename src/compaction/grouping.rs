//! Chooses, among segments of suitable sizes, those that lie close together.
//!
//! Where topics drift, each merged segment then stays compact in space, and a query's nearest rows
//! lie in few of them.

use super::Summary;
use crate::merge::mos::{self, Costs};

/// A group is cut where the next segment is this many times further away than any before it...
const GAP: f32 = 1.5;
/// ...unless it would have fewer than this many, since each row would then be merged too often.
const LEAST_GROUP: usize = 4;

/// As many `candidates` as fit under the cap, starting from the largest and in the order of MOS.
pub fn within_cap(segments: &[Summary], candidates: &[usize], max_rows: usize) -> Vec<usize> {
    let sizes: Vec<_> = candidates.iter().map(|&at| segments[at].live).collect();
    let order = mos::fold_order(&costs(segments, candidates), &sizes);
    fitting(segments, order.into_iter().map(|part| candidates[part]), max_rows)
}

/// The `candidates` that MOS joins to its cheapest pair, up to the cap or the first wide gap.
pub fn closest(segments: &[Summary], candidates: &[usize], max_rows: usize) -> Vec<usize> {
    let joins = mos::closest_first(&costs(segments, candidates));
    let order = |count: usize| joins[..count].iter().map(|join| candidates[join.part]);
    let is_cut = |&count: &usize| {
        let widest = joins[..count].iter().map(|join| join.cost).fold(0.0, f32::max);
        joins[count].cost > GAP * widest && is_balanced(segments, order(count))
    };
    let count = (LEAST_GROUP..joins.len()).find(is_cut).unwrap_or(joins.len());
    fitting(segments, order(count), max_rows)
}

/// Whether no segment of a group outweighs the others together.
pub fn is_balanced(segments: &[Summary], group: impl Iterator<Item = usize> + Clone) -> bool {
    let sizes = group.map(|at| segments[at].live);
    2 * sizes.clone().max().unwrap_or(0) <= sizes.sum()
}

fn costs(segments: &[Summary], group: &[usize]) -> Costs {
    Costs::between(&Vec::from_iter(group.iter().map(|&at| segments[at].centroid)))
}

fn fitting(
    segments: &[Summary],
    order: impl Iterator<Item = usize>,
    max_rows: usize,
) -> Vec<usize> {
    let (mut taken, mut rows) = (Vec::new(), 0);
    for at in order {
        if rows + segments[at].live <= max_rows {
            rows += segments[at].live;
            taken.push(at);
        }
    }
    taken
}
