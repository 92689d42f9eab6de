//! Compaction that searches pay for.
//!
//! Searches waste time on dead rows, and on each part beyond the first. Some parts are rewritten as
//! one once that waste has come to a set share of what rewriting them would cost, so a store that
//! nobody searches does none of this work. All costs are in rows scored.

use super::{Decision, Reason, Summary, is_finished};

/// Background time counts for this many times less than the time of a caller who waits...
const DISCOUNT: u64 = 4;
/// ...and this many if it goes on a repair, which writes nothing and helps from its first step.
const REPAIR_DISCOUNT: u64 = 16;
/// Folding a row into another graph, or repairing its edges, is this many times the work of
/// rewriting it.
const LINK_WORK: usize = 2;
/// Any merge is charged for this many more rows, so that tiny ones do not follow each other.
const LEAST_WORK: usize = 10_000;
/// About this many rows have an edge to any one row.
const IN_DEGREE: usize = 10;
/// No rows are rewritten for fewer than one change in this many, which bounds the bytes written.
const MOST_REWRITTEN: usize = 4;
/// No graph is repaired for fewer than one dead row in this many.
const MOST_REPAIRED: usize = 32;
/// One segment gives near rows near numbers, which saves one part in this many of a search's time.
const FRAGMENTED_WASTE: u64 = 5;

/// The most of the smallest `parts` that searches have paid for, or else any one that they have.
pub fn paid_by_searches(parts: &[Summary], max_rows: usize) -> Option<Decision> {
    // Rewriting a member would cost all the others their spanning graph.
    let is_spanned = |part: &Summary| part.span.is_some() && is_finished(part.live, max_rows);
    let may_pay = |&at: &usize| parts[at].scored > 0 && !is_spanned(&parts[at]);
    let mut by_size: Vec<usize> = (0..parts.len()).filter(may_pay).collect();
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

/// A graph over several files that searches have paid to have in one. Further writes would undo that,
/// so it is for an idle store.
pub fn to_defragment(segments: &[Summary]) -> Option<Decision> {
    let at = segments.iter().position(|it| {
        it.is_fragmented
            && it.span.is_none()
            && pays_for(it.scored / FRAGMENTED_WASTE, it.live, it.rewritten_row)
    })?;
    Some(Decision { segments: vec![at], reason: Reason::Fragmented { files: segments[at].files } })
}

/// Whether what searches have `wasted` pays for some `work`, in rows rewritten.
fn pays_for(wasted: u64, work: usize, rewritten_row: f32) -> bool {
    wasted.saturating_mul(DISCOUNT) >= (rewritten_row * (LEAST_WORK + work) as f32) as u64
}

/// The live rows of a group, and how many rows are folded in or dropped when it becomes one
/// segment.
fn rows_of<'a>(group: impl Iterator<Item = &'a Summary<'a>> + Clone) -> [usize; 3] {
    let (live, stale) = (group.clone().map(|part| part.live), group.map(|part| part.stale));
    let all = live.clone().sum();
    [all, all - live.max().unwrap_or(0), stale.sum()]
}

/// The work of that, in rows rewritten.
pub fn work_of<'a>(group: impl Iterator<Item = &'a Summary<'a>> + Clone) -> usize {
    let [live, folded, stale] = rows_of(group);
    live + LINK_WORK * (folded + live.min(stale * IN_DEGREE))
}

/// What searches would have saved if a group had been one segment, if that pays for making it one.
pub(super) fn waste_if_paid<'a>(
    group: impl Iterator<Item = &'a Summary<'a>> + Clone,
) -> Option<u64> {
    let [live, folded, stale] = rows_of(group.clone());
    let needed = group.clone().map(|part| part.scored.saturating_sub(part.scored_dead)).max()?;
    let wasted = group.clone().map(|part| part.scored).sum::<u64>() - needed;
    let rewritten_row = group.clone().next()?.rewritten_row;
    let is_paid = pays_for(wasted, work_of(group), rewritten_row);
    (is_paid && (folded + stale) * MOST_REWRITTEN >= live.max(1)).then_some(wasted)
}

/// Whether searches have paid for taking the dead rows out of a graph, in place.
pub fn is_repair_due(graph: &Summary) -> bool {
    let Summary { live, repairable, scored_dead, rewritten_row, .. } = *graph;
    let rows = live + repairable;
    let cost = rows as f32 + rewritten_row * (LINK_WORK * rows.min(repairable * IN_DEGREE)) as f32;
    repairable * MOST_REPAIRED >= rows.max(1)
        && scored_dead.saturating_mul(REPAIR_DISCOUNT) >= cost as u64
}
