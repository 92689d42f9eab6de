//! Chooses the group of segments that a new one joins by cross edges.

use crate::graph::{MOST_JOINED, MOST_JOINED_ROWS};

/// Cross edges cost a search for each row of both segments, so their sizes differ by at most this.
const MOST_RATIO: usize = 4;
/// A smaller segment is mostly scanned.
const LEAST_ROWS: usize = 1024;

/// Whether a segment of `rows` rows should join a group whose `members` have these live rows.
///
/// Cross edges pay only if the segments will stay apart, as those above `finished_above` rows do.
pub fn should_join(
    rows: usize,
    members: impl ExactSizeIterator<Item = usize>,
    finished_above: usize,
) -> bool {
    let suits = |other: usize| {
        let (smaller, larger) = (rows.min(other), rows.max(other));
        smaller > finished_above.max(LEAST_ROWS)
            && larger <= MOST_JOINED_ROWS.min(smaller * MOST_RATIO)
    };
    members.len() < MOST_JOINED && members.into_iter().all(suits)
}
