//! Notices when a growing graph's new rows are harder to search for than its curve says.
//!
//! A few of them are searched for with the beam that the curve gives, and again with a far wider
//! one. That is much cheaper than a calibration, which scans every row for each of its queries.

use std::ops::Range;

use super::Curve;
use super::sample::KS;
use crate::distance::Space;
use crate::error::Result;
use crate::graph::{Graph, Scored, Scratch, Slot, Walk, scatter_below};
use crate::threads::Workers;

/// The new rows that are worth a check, and how many of them are searched for.
pub const CHECKED_EVERY: u32 = 2048;
const SAMPLES: u32 = 16;
/// The recall that is asked for, and the least that must come. The gap allows for so few samples.
const ASKED: f32 = 0.95;
const LEAST: f32 = 0.9;
/// A beam this many times wider stands in for the truth.
const WIDENING: usize = 6;

/// Whether `curve` still holds for queries like the `new` rows.
pub fn holds<S: Slot>(
    curve: &Curve,
    graph: &Graph<S>,
    space: &Space,
    new: Range<u32>,
    workers: &Workers,
) -> Result<bool> {
    let k = KS[0];
    // Without a beam, searches scan and miss nothing.
    let Some(width) = curve.width(k as f32, ASKED, graph.present()) else { return Ok(true) };
    let recall_of = |row: u32| {
        let search = |walk: Walk| -> Vec<Scored> {
            Scratch::with(|Scratch { walker, .. }| {
                let probe = space.probe(row);
                walker.descend(graph, &probe, 0, walk.depth);
                let walk = Walk { absent: Some(row), ..walk };
                walker.search(&graph.level(0), &probe, walk, |other| !graph.is_removed(other));
                walker.results().take(k).collect()
            })
        };
        let last = search(Walk::of_width(width * WIDENING)).last().map_or(0.0, |last| last.score);
        let found = search(Walk::for_hits(k, width, curve.exponent));
        found.iter().filter(|found| found.score <= last).count() as f32 / k as f32
    };
    let row = |at| new.start + scatter_below(at, new.len()) as u32;
    let recalls = workers.map((1..SAMPLES + 1).map(row), |row| Ok(recall_of(row)))?;
    Ok(recalls.iter().sum::<f32>() >= LEAST * SAMPLES as f32)
}
