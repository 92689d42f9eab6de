//! What a merge can leave where it is, and when a writer keeps a graph open.

use super::{Mode, SMALL_ROWS, Summary, is_repair_due, is_stale};
use crate::distance::MOST_RANGES;

/// A graph is written again for no fewer changes than one in this many of its rows. With default
/// options, a full memtable is always enough.
pub const MOST_UNCHANGED: usize = 48;
/// A segment with less than one in this many of a graph's rows is not worth a file, which also
/// bounds their number.
const MOST_MEMBERS: usize = 64;
/// A full compaction keeps a segment only if the rest is less than one in this many of the rows.
const MOST_BESIDE: usize = 8;
/// A flush keeps a segment until it has this many stale rows for each live one. Its dead rows are
/// out of the graph and cost only space, so waiting that long halves the bytes that are rewritten.
const MOST_STALE_IN_FLUSH: usize = 2;
/// Opening holds up flushes, so it folds in no more than this many memtables' worth of segments.
const MOST_FOLDED: usize = 2;

/// The limits on an open graph, in live rows.
#[derive(Clone, Copy, Default)]
pub struct OpenLimits {
    pub memtable_rows: usize,
    /// A memtable may join a graph of up to this many. It is 0 if the store opens none.
    pub most_rows: usize,
}

/// Whether a merge in this `mode`, or else a flush, leaves a segment as it is and writes only the
/// graph of it and the rest, which has so many `rows`.
pub fn keeps(segment: &Summary, rows: usize, mode: Option<Mode>) -> bool {
    let is_large = match mode {
        Some(Mode::Full) => is_nearly_all(segment.live, rows),
        _ => segment.live * MOST_MEMBERS >= rows,
    };
    let is_stale = mode.map_or_else(|| is_due_for_flush(segment), |mode| is_stale(segment, mode));
    is_large && !is_stale && !segment.is_outdated
}

/// Whether a segment of so many `live` rows is what a full compaction would leave of all the `rows`.
pub fn is_nearly_all(live: usize, rows: usize) -> bool {
    live >= SMALL_ROWS && (rows - live) * MOST_BESIDE < rows
}

/// Whether a flush would rewrite some rows of an open graph for how many are stale.
pub fn is_due_for_flush(rows: &Summary) -> bool {
    rows.stale >= MOST_STALE_IN_FLUSH * rows.live
}

/// The shard whose graph a writer would open.
pub fn base_to_open(shards: &[Summary], limits: OpenLimits) -> Option<usize> {
    let suits = |it: &Summary| it.is_foldable && it.span.is_none() && it.live <= limits.most_rows;
    (0..shards.len()).filter(|&at| suits(&shards[at])).max_by_key(|&at| shards[at].live)
}

/// The parts that an open graph should cover by now, in order. The first so many `shards` are of
/// segments, and the rest are memtables.
pub fn to_open(parts: &[Summary], shards: usize, limits: OpenLimits) -> Option<Vec<usize>> {
    let base = base_to_open(&parts[..shards], limits)?;
    let mut others =
        Vec::from_iter((0..shards).filter(|&at| at != base && parts[at].span.is_none()));
    others.sort_by_key(|&at| parts[at].live);
    let mut room = (MOST_FOLDED * limits.memtable_rows).min(limits.most_rows - parts[base].live);
    let mut files = MOST_RANGES / 2;
    others.retain(|&at| {
        let left = room.checked_sub(parts[at].live).zip(files.checked_sub(parts[at].files));
        left.inspect(|&left| (room, files) = left).is_some()
    });
    // So that the smallest come last, where a change of their numbers moves the fewest nodes.
    others.reverse();
    let segments = others.len();
    let mut room = limits.most_rows - parts[base].live - rows_of(parts, &others);
    let may_join =
        |it: &Summary| it.centre == parts[base].centre && it.live <= limits.memtable_rows;
    for at in (shards..parts.len()).filter(|&at| may_join(&parts[at])) {
        others.push(at);
        let Some(left) = room.checked_sub(parts[at].live) else { break };
        room = left;
    }
    let is_growing =
        others.len() > segments && rows_of(parts, &others) * MOST_UNCHANGED >= parts[base].live;
    (is_growing || is_repair_due(&parts[base])).then(|| [vec![base], others].concat())
}

fn rows_of(parts: &[Summary], chosen: &[usize]) -> usize {
    chosen.iter().map(|&at| parts[at].live).sum()
}
