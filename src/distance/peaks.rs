//! Finds the values of queries that dwarf the rest.
//!
//! A language model's states have a few that are hundreds of times the others. Beside those, the
//! others would round to nothing in a byte.

use super::Metric;

/// The most that are kept apart.
const MOST: usize = 16;
/// There are none unless one is this many times as large as the first that would not be.
const LEAST_RATIO: f32 = 2.5;

/// The positions of the peaks of some queries. Only under `dot` need queries be unlike the rows.
pub fn peaks(metric: Metric, queries: &[&[f32]]) -> Vec<usize> {
    let dim = queries.first().map_or(0, |query| query.len());
    if metric != Metric::Dot || dim <= MOST {
        return Vec::new();
    }
    let mut ratios = vec![0.0; dim];
    for query in queries {
        let mut sizes = Vec::from_iter(query.iter().map(|value| value.abs()));
        let usual = *sizes.select_nth_unstable_by(MOST, |a, b| b.total_cmp(a)).1;
        for (ratio, value) in ratios.iter_mut().zip(*query) {
            *ratio = (value.abs() / usual).max(*ratio);
        }
    }
    let mut positions = Vec::from_iter(0..dim);
    positions.sort_unstable_by(|&a, &b| ratios[b].total_cmp(&ratios[a]));
    positions.truncate(if ratios[positions[0]] > LEAST_RATIO { MOST } else { 0 });
    positions
}
