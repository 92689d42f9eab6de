//! Which segments to merge next. A pure function of their sizes and places: it sees no disk.

mod reason;
#[cfg(test)]
mod tests;

pub use self::reason::Reason;
use crate::merge::mos::{self, Costs};

/// While writes arrive, segments wait until this many can be merged at once, so that each row is
/// merged few times.
const FAN_IN: usize = 8;
/// At rest, a second segment may stay if the first is this many times its size...
const SETTLED_RATIO: usize = 8;
/// ...and has at least this many rows. Below that, merging costs next to nothing.
pub const SMALL_ROWS: usize = 16_384;

/// What the policy knows of a segment.
#[derive(Clone, Copy, Debug)]
pub struct Summary<'a> {
    pub live: usize,
    /// The dead rows and outdated metadata that a rewrite would drop, in rows.
    pub stale: usize,
    pub centroid: &'a [f32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Writes are arriving: merge only what must be.
    Busy,
    /// Nothing is arriving: settle into one or two segments.
    Idle,
    /// Merge everything that fits together.
    Full,
}

/// Segments to rewrite as one, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decision {
    /// Their positions among the summaries.
    pub segments: Vec<usize>,
    pub reason: Reason,
}

/// What to compact next, if anything. No merge gives more than `max_rows` rows.
pub fn decide(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    merge_by_size(segments, mode, max_rows).or_else(|| rewrite_stalest(segments, mode))
}

/// Merges as many of the smallest segments as the mode calls for.
fn merge_by_size(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    // Any two segments up to half the cap fit together. Larger ones count as finished.
    let most_rows = if mode == Mode::Full { max_rows - 1 } else { max_rows / 2 };
    let mut unfinished: Vec<usize> =
        (0..segments.len()).filter(|&at| segments[at].live <= most_rows).collect();
    unfinished.sort_by_key(|&at| segments[at].live);

    for count in (2..=unfinished.len()).rev() {
        let largest = segments[unfinished[count - 1]].live;
        let others: usize = unfinished[..count - 1].iter().map(|&at| segments[at].live).sum();
        let is_settled =
            count == unfinished.len() && largest >= SMALL_ROWS.max(others * SETTLED_RATIO);
        let reason = match mode {
            Mode::Busy if count >= FAN_IN && largest <= others => Reason::SizeTiered { count },
            Mode::Idle if !is_settled => Reason::Idle { count },
            Mode::Full => Reason::Manual,
            _ => continue,
        };
        let chosen = within_cap(segments, &unfinished[..count], max_rows);
        if chosen.len() > 1 {
            return Some(Decision { segments: chosen, reason });
        }
    }
    None
}

/// Rewrites the segment with the most stale rows, among those with enough to be worth it.
fn rewrite_stalest(segments: &[Summary], mode: Mode) -> Option<Decision> {
    let is_due = |segment: &Summary| match mode {
        Mode::Busy => segment.stale >= segment.live,
        Mode::Idle => is_wasteful(segment.live, segment.stale),
        Mode::Full => segment.stale > 0,
    };
    let due = segments.iter().enumerate().filter(|(_, segment)| is_due(segment));
    let (at, &Summary { live, stale, .. }) = due.max_by_key(|(_, segment)| segment.stale)?;
    Some(Decision { segments: vec![at], reason: Reason::StaleRows { live, stale } })
}

/// Divides all the segments into groups that each fit under the cap, or are one segment.
pub fn partition(segments: &[Summary], max_rows: usize) -> Vec<Vec<usize>> {
    let (large, mut left): (Vec<_>, Vec<_>) =
        (0..segments.len()).partition(|&at| segments[at].live > max_rows);
    let mut groups: Vec<_> = large.into_iter().map(|at| vec![at]).collect();
    while !left.is_empty() {
        let group = within_cap(segments, &left, max_rows);
        left.retain(|at| !group.contains(at));
        groups.push(group);
    }
    groups
}

/// As many of `group` as fit under the cap, taken in the order that MOS gives, so that a segment
/// is made of parts that lie close together.
fn within_cap(segments: &[Summary], group: &[usize], max_rows: usize) -> Vec<usize> {
    let centroids: Vec<_> = group.iter().map(|&at| segments[at].centroid).collect();
    let sizes: Vec<_> = group.iter().map(|&at| segments[at].live).collect();
    let (mut taken, mut rows) = (Vec::new(), 0);
    for at in mos::fold_order(&Costs::between(&centroids), &sizes) {
        if rows + sizes[at] <= max_rows {
            rows += sizes[at];
            taken.push(group[at]);
        }
    }
    taken
}

/// Whether an idle store should rewrite a part: a quarter of it is stale.
pub fn is_wasteful(live: usize, stale: usize) -> bool {
    3 * stale >= live
}
