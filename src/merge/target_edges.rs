//! Gives the rows of a merge's target their edges to its source, with no searches of their own.

use std::ops::Range;

use crate::distance::Space;
use crate::error::Result;
use crate::graph::{DEGREE, GraphBuilder, Inverted, Scratch};
use crate::threads::{Workers, runs};

/// A target row considers the closest this many of the source rows that found it.
const CONSIDERED: usize = 24;

/// An edge, from its first row to its second.
pub type Edge = (u32, u32);

/// Lets each of the `target` rows choose among the source rows whose searches `found` it, as it
/// would among the results of its own search. Returns the edges that they gained.
pub fn choose(
    merged: &GraphBuilder,
    space: &Space,
    target: Range<u32>,
    found: Vec<Vec<Edge>>,
    workers: &Workers,
) -> Result<Vec<Vec<Edge>>> {
    if found.iter().all(Vec::is_empty) {
        return Ok(Vec::new());
    }
    let finders = Inverted::new(target.clone(), || found.iter().flatten().copied());
    drop(found);
    workers.map(runs(target, 512), |run| {
        let mut gained = Vec::new();
        Scratch::with(|Scratch { pruner, rows, .. }| {
            for row in run.filter(|&row| !finders.sources(row).is_empty()) {
                rows.clear();
                rows.extend(merged.level(0).neighbours(row));
                pruner.offer_existing(space, row, rows);
                pruner.offer(space, row, finders.sources(row), CONSIDERED);
                let chosen = pruner.choose(space, row, merged.options.rule, DEGREE);
                merged.set_neighbours(0, row, chosen);
                gained.extend(chosen.iter().filter(|to| !rows.contains(to)).map(|&to| (row, to)));
            }
        });
        Ok(gained)
    })
}
