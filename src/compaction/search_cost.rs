//! Compaction that searches pay for.
//!
//! Searches waste time on dead rows, and on each part beyond the first. Some parts are rewritten as
//! one once that waste has come to a set share of what rewriting them would cost, so a store that
//! nobody searches does none of this work. All costs are in rows scored, of about 40 ns each.

use super::{Decision, Reason, Summary};

/// Background time counts for this many times less than the time of a caller who waits...
const DISCOUNT: u64 = 4;
/// ...and this many if it goes on a repair, which writes nothing and helps from its first step.
const REPAIR_DISCOUNT: u64 = 16;
/// The cost of writing any segment, of each row in it, and of each row that is folded into another
/// graph or whose edges are repaired.
const SEGMENT_COST: u64 = 2_000_000;
const REWRITE_COST: u64 = 200;
const LINK_COST: u64 = 400;
/// About this many rows have an edge to any one row.
const IN_DEGREE: usize = 10;
/// No rows are rewritten for fewer than one change in this many, which bounds the bytes written.
const MOST_REWRITTEN: usize = 4;
/// No graph is repaired for fewer than one dead row in this many.
const MOST_REPAIRED: usize = 32;

/// The most of the smallest `parts` that searches have paid for, or else any one that they have.
pub fn paid_by_searches(parts: &[Summary], max_rows: usize) -> Option<Decision> {
    let mut by_size: Vec<usize> = (0..parts.len()).filter(|&at| parts[at].scored > 0).collect();
    by_size.sort_by_key(|&at| parts[at].live);
    let mut rows = 0;
    let fitting = by_size.iter().take_while(|&&at| {
        rows += parts[at].live;
        rows <= max_rows
    });
    let groups = (2..=fitting.count()).rev().map(|count| &by_size[..count]);
    groups.chain(by_size.chunks(1)).find_map(|group| {
        let wasted = waste_if_paid(group.iter().map(|&at| &parts[at]))?;
        Some(Decision { segments: group.to_vec(), reason: Reason::SearchCost { wasted } })
    })
}

/// What searches would have saved if a group had been one segment, if that pays for making it one.
fn waste_if_paid<'a>(group: impl Iterator<Item = &'a Summary<'a>> + Clone) -> Option<u64> {
    let live: usize = group.clone().map(|part| part.live).sum();
    let folded = live - group.clone().map(|part| part.live).max()?;
    let stale: usize = group.clone().map(|part| part.stale).sum();
    let linked = folded + live.min(stale * IN_DEGREE);
    let needed = group.clone().map(|part| part.scored.saturating_sub(part.scored_dead)).max()?;
    let wasted = group.map(|part| part.scored).sum::<u64>() - needed;
    let cost = SEGMENT_COST + REWRITE_COST * live as u64 + LINK_COST * linked as u64;
    let is_paid = wasted.saturating_mul(DISCOUNT) >= cost;
    (is_paid && (folded + stale) * MOST_REWRITTEN >= live.max(1)).then_some(wasted)
}

/// Whether searches have paid for taking `dead` rows out of a graph of `rows` rows, in place.
pub fn is_repair_due(rows: usize, dead: usize, scored_dead: u64) -> bool {
    let cost = rows as u64 + LINK_COST * rows.min(dead * IN_DEGREE) as u64;
    dead * MOST_REPAIRED >= rows.max(1) && scored_dead.saturating_mul(REPAIR_DISCOUNT) >= cost
}
