//! Divides rows into small, overlapping clusters, by randomised ball carving.
//!
//! Some rows are drawn as *leaders*, and every row joins the clusters of its nearest few. A cluster
//! that is still too large for one matrix product is divided again, down to the *leaves*.

use crate::distance::{Panels, Space};
use crate::error::Result;
use crate::graph::layout::scatter_below;
use crate::threads::Workers;

/// The clusters that a row joins at the first division, and at the second. Later it joins one.
const FAN_OUT: [usize; 2] = [8, 2];
/// The first division has a leader for this many rows.
const ROWS_FOR_LEADER: usize = 200;
/// Later ones aim at leaves of this size, since clusters come out very unequal.
const USUAL_LEAF: usize = Panels::MOST / 3;

/// The first division of at least a few thousand rows. Each cluster keeps their order.
pub fn clusters(space: &Space, rows: &[u32], workers: &Workers) -> Result<Vec<Vec<u32>>> {
    const RUN: usize = 4096;
    let leaders = leaders(rows, rows.len() / ROWS_FOR_LEADER);
    let mut panels = Panels::default();
    panels.fill(space, &leaders);
    let divide = |run| Ok(divide(space, run, (&panels, leaders.len()), FAN_OUT[0]));
    let runs = workers.map(rows.chunks(RUN), divide)?;
    let cluster = |leader: usize| runs.iter().flat_map(|run| &run[leader]).copied().collect();
    Ok((0..leaders.len()).map(cluster).collect())
}

/// Divides one of those further, and calls `visit` with each of its leaves.
pub fn each_leaf(
    space: &Space,
    cluster: &[u32],
    workers: &Workers,
    mut visit: impl FnMut(&[u32], &mut Panels),
) -> Result<()> {
    let (mut panels, mut pending) = (Panels::default(), vec![(cluster.to_vec(), FAN_OUT[1])]);
    while let Some((rows, fan_out)) = pending.pop() {
        workers.check()?;
        if rows.len() <= Panels::MOST {
            visit(&rows, &mut panels);
            continue;
        }
        let leaders = leaders(&rows, rows.len() * fan_out / USUAL_LEAF);
        panels.fill(space, &leaders);
        for cluster in divide(space, &rows, (&panels, leaders.len()), fan_out) {
            // Rows that the codes cannot tell apart all follow the same leaders.
            let is_stuck = cluster.len() > rows.len() - rows.len() / 16;
            let piece = if is_stuck { Panels::MOST } else { rows.len() };
            pending.extend(cluster.chunks(piece).map(|rows| (rows.to_vec(), 1)));
        }
    }
    Ok(())
}

/// One row from each of about `count` runs, at a place that follows no pattern in the rows.
fn leaders(rows: &[u32], count: usize) -> Vec<u32> {
    let runs = rows.chunks(rows.len().div_ceil(count.clamp(1, Panels::MOST)));
    (rows.len() as u32..).zip(runs).map(|(at, run)| run[scatter_below(at, run.len())]).collect()
}

fn divide(
    space: &Space,
    rows: &[u32],
    (leaders, count): (&Panels, usize),
    fan_out: usize,
) -> Vec<Vec<u32>> {
    let mut clusters = vec![Vec::new(); count];
    let join = |at: usize, nearest: &mut dyn Iterator<Item = (usize, f32)>| {
        nearest.for_each(|(leader, _)| clusters[leader].push(rows[at]));
    };
    leaders.nearest(space, (rows, fan_out), |_| 0, join);
    clusters
}
