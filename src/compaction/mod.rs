//! Which segments to merge next. A pure function of their sizes and places: it sees no disk.

mod folding;
mod grouping;
mod reason;
mod search_cost;
mod spanning;
#[cfg(test)]
mod tests;

pub use self::folding::{
    MOST_UNCHANGED, OpenLimits, base_to_open, is_due_for_flush, is_nearly_all, keeps, to_open,
};
use self::grouping::{closest, is_balanced, within_cap};
pub use self::reason::Reason;
use self::search_cost::to_defragment;
pub use self::search_cost::{is_repair_due, paid_by_searches, work_of};
pub use self::spanning::to_span;

/// While writes arrive, segments wait until this many can be merged at once, so that each row is
/// merged few times.
const FAN_IN: usize = 8;
/// At rest, a second segment may stay if the first is this many times its size...
const SETTLED_RATIO: usize = 8;
/// ...or this many if folding it in would write only a graph...
const SETTLED_FOLD_RATIO: usize = 24;
/// ...and has at least this many rows. Below that, merging costs next to nothing.
pub const SMALL_ROWS: usize = 16_384;

/// What the policy knows of a segment, or of several that have one graph.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary<'a> {
    /// Its live rows.
    pub live: usize,
    /// The dead rows and outdated metadata that a rewrite would drop, in rows.
    pub stale: usize,
    /// The dead rows that are still in its graph.
    pub repairable: usize,
    /// The middle of its rows.
    pub centroid: &'a [f32],
    /// What its codes are offsets from.
    pub centre: &'a [f32],
    /// The number of its segments.
    pub files: usize,
    /// The rows that searches have scored in it while there were other parts, files or dead rows.
    pub scored: u64,
    /// Those of them that were dead.
    pub scored_dead: u64,
    /// What rewriting a row of it costs, in rows scored.
    pub rewritten_row: f32,
    /// Whether its postings are not those of the store's text index.
    pub is_outdated: bool,
    /// Whether it has the most patches, in a store whose patches take too much memory.
    pub has_too_many_patches: bool,
    /// Whether others can be folded into it while its vectors stay where they are.
    pub is_foldable: bool,
    /// Whether the open graph covers it, and so flushes see to its stale rows.
    pub is_open: bool,
    /// Whether it could have neighbour blocks, but was written without.
    pub lacks_blocks: bool,
    /// Whether its rows are spread over files, where a full compaction would leave one, and no
    /// memtable is adding to them.
    pub is_fragmented: bool,
    /// The most rows in a spanning graph that covers it, or 0 if none can.
    pub most_spanned: usize,
    /// The number of the spanning graph that does.
    pub span: Option<u64>,
}

/// What the store is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Writes are arriving: merge only what must be.
    Busy,
    /// Nothing is arriving: settle into one or two segments.
    Idle,
    /// Merge everything that fits together.
    Full,
}

/// Segments to rewrite as one, or to span, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decision {
    /// Their positions among the summaries.
    pub segments: Vec<usize>,
    /// Why.
    pub reason: Reason,
}

/// What to compact next, if anything. No merge gives more than `max_rows` rows.
pub fn decide(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    to_rewrite(segments, mode, max_rows)
        // A full compaction may rewrite any segment, and so spans them afterwards.
        .or_else(|| to_span(segments, mode, max_rows).filter(|_| mode != Mode::Full))
        .or_else(|| to_defragment(segments).filter(|_| mode == Mode::Idle))
        .or_else(|| finish(segments, mode))
}

/// What to merge or rewrite next, which leaves out spanning graphs and neighbour blocks.
pub fn to_rewrite(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    rewrite_patched(segments)
        .or_else(|| merge_by_size(segments, mode, max_rows))
        .or_else(|| rewrite_stalest(segments, mode))
        .or_else(|| paid_by_searches(segments, max_rows))
        .or_else(|| reindex(segments))
}

/// Writes a graph again in the form that is quickest to search, once writes have paused.
fn finish(segments: &[Summary], mode: Mode) -> Option<Decision> {
    let (at, reason) = match mode {
        Mode::Busy => return None,
        Mode::Idle => (segments.iter().position(|it| it.lacks_blocks), Reason::NeighbourBlocks),
        Mode::Full => {
            (segments.iter().position(|it| it.lacks_blocks || it.is_fragmented), Reason::Manual)
        }
    };
    Some(Decision { segments: vec![at?], reason })
}

/// Rewrites a segment whose postings are outdated. Any merge would renew them too.
pub fn reindex(segments: &[Summary]) -> Option<Decision> {
    let at = segments.iter().position(|segment| segment.is_outdated)?;
    Some(Decision { segments: vec![at], reason: Reason::TextIndex })
}

/// Rewrites a segment that has any stale row.
pub fn purge(segments: &[Summary]) -> Option<Decision> {
    let at = segments.iter().position(|segment| segment.stale > 0)?;
    Some(Decision { segments: vec![at], reason: Reason::Purge })
}

fn rewrite_patched(segments: &[Summary]) -> Option<Decision> {
    let at = segments.iter().position(|segment| segment.has_too_many_patches)?;
    Some(Decision { segments: vec![at], reason: Reason::Patches })
}

/// Whether a segment is merged only on request, or if searches pay for it. Any two of the others
/// fit under the cap together.
pub fn is_finished(live: usize, max_rows: usize) -> bool {
    live > max_rows / 2
}

/// Merges as many of the smallest segments as the mode calls for.
fn merge_by_size(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    let may_merge = |it: &Summary| match (mode, it.span) {
        (Mode::Full, None) => it.live < max_rows,
        _ => !is_finished(it.live, max_rows),
    };
    let mut unfinished = Vec::from_iter((0..segments.len()).filter(|&at| may_merge(&segments[at])));
    unfinished.sort_by_key(|&at| segments[at].live);

    for count in (2..=unfinished.len()).rev() {
        let tier = &unfinished[..count];
        let Summary { live: largest, is_foldable, .. } = segments[tier[count - 1]];
        let ratio = if is_foldable { SETTLED_FOLD_RATIO } else { SETTLED_RATIO };
        let others: usize = tier[..count - 1].iter().map(|&at| segments[at].live).sum();
        let is_settled = count == unfinished.len() && largest >= SMALL_ROWS.max(others * ratio);
        let reason = match mode {
            Mode::Busy if count >= FAN_IN && is_balanced(segments, tier.iter().copied()) => {
                Reason::SizeTiered { count }
            }
            Mode::Idle if !is_settled => Reason::Idle { count },
            Mode::Full => Reason::Manual,
            _ => continue,
        };
        // Only a busy store leaves out segments that would fit, since more are on their way.
        let choose = if mode == Mode::Busy { closest } else { within_cap };
        let chosen = choose(segments, tier, max_rows);
        if chosen.len() > 1 {
            return Some(Decision { segments: chosen, reason });
        }
    }
    None
}

/// Rewrites the segment with the most stale rows, among those with enough to be worth it.
fn rewrite_stalest(segments: &[Summary], mode: Mode) -> Option<Decision> {
    let is_due = |it: &Summary| is_stale(it, mode) && !(it.is_open && mode == Mode::Busy);
    let due = segments.iter().enumerate().filter(|(_, segment)| is_due(segment));
    let (at, &Summary { live, stale, .. }) = due.max_by_key(|(_, segment)| segment.stale)?;
    Some(Decision { segments: vec![at], reason: Reason::StaleRows { live, stale } })
}

fn is_stale(segment: &Summary, mode: Mode) -> bool {
    match mode {
        Mode::Busy => segment.stale >= segment.live,
        Mode::Idle => is_wasteful(segment.live, segment.stale),
        Mode::Full => segment.stale > 0,
    }
}

/// Divides all the segments into groups that each fit under the cap, or are one segment.
pub fn pack(segments: &[Summary], max_rows: usize) -> Vec<Vec<usize>> {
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

/// Whether an idle store should rewrite a part: a quarter of it is stale.
pub fn is_wasteful(live: usize, stale: usize) -> bool {
    3 * stale >= live
}
