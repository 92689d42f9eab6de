//! When segments that the cap on rows keeps apart get one graph that spans them all.

use super::search_cost::waste_if_paid;
use super::{Decision, Mode, Reason, Summary, is_finished};
use crate::distance::MOST_RANGES;

/// A smaller segment is mostly scanned.
const LEAST_ROWS: usize = 1024;

/// The segments that one graph covers already, or one that has only its own, with their sum.
struct Set<'a> {
    sum: Summary<'a>,
    members: Vec<usize>,
}

/// The next step towards a graph of as many of the smallest sets as fit in one.
pub fn to_span(segments: &[Summary], mode: Mode, max_rows: usize) -> Option<Decision> {
    let suits = |it: &Summary| {
        let is_growing = it.is_open && mode == Mode::Busy;
        it.most_spanned > 0
            && it.live >= LEAST_ROWS
            && is_finished(it.live, max_rows)
            && !is_growing
    };
    let candidates = Vec::from_iter((0..segments.len()).filter(|&at| suits(&segments[at])));
    let mut sets = in_sets(segments, &candidates);
    sets.sort_by_key(|set| set.sum.live);
    let (mut nodes, mut files) = (0, 0);
    sets.retain(|Set { sum, .. }| {
        (nodes, files) = (nodes + sum.live + sum.stale, files + sum.files);
        nodes <= sum.most_spanned && files <= MOST_RANGES
    });
    let is_due = || mode != Mode::Busy || waste_if_paid(sets.iter().map(|set| &set.sum)).is_some();
    if sets.len() < 2 || !is_due() {
        return None;
    }
    let members = Vec::from_iter(sets.into_iter().flat_map(|set| set.members));
    let like = with_commonest_centre(segments, &candidates)?;
    Some(match members.iter().find(|&&at| segments[at].centre != segments[like].centre) {
        Some(&at) => Decision { segments: vec![at], reason: Reason::Recentre { like } },
        None => Decision { reason: Reason::Span { count: members.len() }, segments: members },
    })
}

fn in_sets<'a>(segments: &[Summary<'a>], candidates: &[usize]) -> Vec<Set<'a>> {
    let mut sets = Vec::<Set>::new();
    // A graph is folded in whole, with any members that deletes have shrunk since.
    for (at, segment) in segments.iter().enumerate() {
        match sets.iter_mut().find(|set| segment.span.is_some() && set.sum.span == segment.span) {
            Some(Set { sum, members }) => {
                sum.live += segment.live;
                sum.stale += segment.stale;
                sum.files += segment.files;
                sum.scored += segment.scored;
                sum.scored_dead += segment.scored_dead;
                sum.most_spanned = sum.most_spanned.max(segment.most_spanned);
                members.push(at);
            }
            None => sets.push(Set { sum: *segment, members: vec![at] }),
        }
    }
    sets.retain(|set| set.members.iter().any(|at| candidates.contains(at)));
    sets
}

/// Each segment that takes this one's centre adds to its lead, so that none is rewritten twice.
fn with_commonest_centre(segments: &[Summary], candidates: &[usize]) -> Option<usize> {
    let rows_about = |centre| {
        let alike = candidates.iter().map(|&at| &segments[at]).filter(|it| it.centre == centre);
        alike.map(|it| it.live).sum::<usize>()
    };
    candidates.iter().copied().max_by_key(|&at| rows_about(segments[at].centre))
}
