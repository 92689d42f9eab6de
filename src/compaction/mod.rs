//! Which segments to merge next. A pure function of their sizes and places: it sees no disk.

#[cfg(test)]
mod tests;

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

/// The positions of the segments to rewrite as one, of at most `max_rows` rows.
pub fn choose(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Vec<usize>> {
    // Any two segments up to half the cap fit together. Larger ones count as finished.
    let largest = if mode == Mode::Full { max_rows - 1 } else { max_rows / 2 };
    let mut open: Vec<usize> =
        (0..segments.len()).filter(|&at| segments[at].live <= largest).collect();
    open.sort_by_key(|&at| segments[at].live);
    let rows = |group: &[usize]| group.iter().map(|&at| segments[at].live).sum::<usize>();
    let smallest = |count: usize| {
        let (last, rest) = open[..count].split_last()?;
        Some((segments[*last].live, rows(rest)))
    };
    let is_ripe = |&count: &usize| {
        smallest(count).is_some_and(|(last, rest)| match mode {
            Mode::Busy => count >= FAN_IN && last <= rest,
            Mode::Idle => count < open.len() || last < SMALL_ROWS || last < rest * SETTLED_RATIO,
            Mode::Full => true,
        })
    };
    let groups = (2..=open.len()).rev().filter(is_ripe);
    let mut merges = groups.map(|count| within_cap(segments, &open[..count], max_rows));
    merges.find(|group| group.len() > 1).or_else(|| stalest(segments, mode).map(|at| vec![at]))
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
    let mut room = max_rows;
    let order = mos::fold_order(&Costs::between(&centroids), &sizes).into_iter();
    let fits = |&at: &usize| room.checked_sub(sizes[at]).map(|left| room = left).is_some();
    order.filter(fits).map(|at| group[at]).collect()
}

/// Whether an idle store should rewrite a part: a quarter of it is stale.
pub fn is_wasteful(live: usize, stale: usize) -> bool {
    3 * stale >= live
}

/// The segment with the most stale rows, among those with enough to be worth rewriting.
fn stalest(segments: &[Summary], mode: Mode) -> Option<usize> {
    let is_due = |&at: &usize| {
        let Summary { live, stale, .. } = segments[at];
        match mode {
            Mode::Busy => stale >= live,
            Mode::Idle => is_wasteful(live, stale),
            Mode::Full => stale > 0,
        }
    };
    (0..segments.len()).filter(is_due).max_by_key(|&at| segments[at].stale)
}
