//! Folds many graphs into one that grows.

use super::load::{Part, load};
use super::rnsm::{Rnsm, SEARCH, Target};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::{Copies, GraphBuilder, GraphOptions};
use crate::threads::Workers;

impl Rnsm {
    /// The parameters that keep the result as good as a graph built whole with beam `build_beam`.
    ///
    /// A small source brings few of its rows' true neighbours with it, so the beams widen towards
    /// the build beam as the target outgrows the source.
    pub fn for_fold(source_rows: u32, target_rows: u32, build_beam: usize) -> Self {
        let share = f64::from(source_rows) / (f64::from(source_rows) + f64::from(target_rows));
        let beam = |at_equal_sizes: f64| {
            let widened = (at_equal_sizes * (0.5 / share).powf(0.75)).min(1.0);
            (widened * build_beam as f64).ceil() as usize
        };
        // Where the source is that small, the reverse of its edges is all that the target needs.
        let offers = if share < 0.1 { 0 } else { 12 };
        let (pivot_beam, follower_beam) = (beam(0.24), beam(0.18));
        Self { expansion: 0, reverse_k: 5, pivot_beam, follower_beam, offers }
    }
}

/// Merges `parts`, in the order given, into one graph over `space`, whose rows are the live rows of
/// each part in turn, and then any that have yet to be linked. Each part searches everything merged
/// before it. Also returns how many rows slid.
pub fn merge(
    space: &Space,
    parts: &[Part],
    options: GraphOptions,
    tuning: impl Fn(u32, u32) -> Rnsm,
    workers: &Workers,
) -> Result<(GraphBuilder, usize)> {
    let merged = GraphBuilder::new(space.rows(), options)?;
    let (mut slid, mut dead) = (0, 0);
    // Every row is loaded, and those of the later parts then search, which takes far longer.
    let searching: usize = parts.iter().skip(1).map(|part| part.live_rows().count()).sum();
    workers.progress.begin("merging graphs", u64::from(space.rows()) + SEARCH * searching as u64);
    for &part in parts {
        let start = merged.graph().rows;
        let end = start + part.live_rows().count() as u32;
        dead += part.rows - (end - start);
        load(&merged, space, part, start, workers)?;
        if start > 0 && end > start {
            let target = Target { graph: merged.graph(), first_row: 0 };
            // Mended edges are a little worse than searched ones, and wider beams make up for it.
            let rnsm = tuning(end - start, start.saturating_add(dead.saturating_mul(3)));
            slid += rnsm.run(&merged, space, start..end, &target, workers)?;
        }
        merged.extend_upper_layers(&space.slice(0..end), workers)?;
    }
    if merged.graph().rows < space.rows() && !merged.link_in_bulk(space, workers, workers)? {
        merged.link(space, options.beam, &mut Copies::default(), workers)?;
    }
    if space.rows() > 0 {
        merged.ensure_reachable(space, workers)?;
    }
    Ok((merged, slid))
}
