//! Chooses the group of segments that a new one joins by cross edges.

use crate::graph::{MOST_JOINED, MOST_JOINED_ROWS};

/// Cross edges cost a search for each row of both segments, so their sizes differ by at most this.
const MOST_RATIO: usize = 4;
/// A smaller segment is mostly scanned.
const LEAST_ROWS: usize = 1024;

/// Whether a segment of `rows` rows should join a group whose `members` have these live rows.
///
/// Cross edges pay only if the segments will stay apart, which `stays_apart` says of each size.
pub fn should_join(
    rows: usize,
    members: impl ExactSizeIterator<Item = usize>,
    stays_apart: impl Fn(usize) -> bool,
) -> bool {
    let suits = |other: usize| {
        let (smaller, larger) = (rows.min(other), rows.max(other));
        smaller > LEAST_ROWS
            && stays_apart(smaller)
            && larger <= MOST_JOINED_ROWS.min(smaller * MOST_RATIO)
    };
    members.len() < MOST_JOINED && members.into_iter().all(suits)
}
