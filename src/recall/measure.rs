//! Searches a graph for a sample of its own rows, each treated as absent.
//!
//! A row with near relatives in the graph is an easier query than a stranger. What allows for that
//! is the hole it leaves: its neighbours relied on edges through it, and no search may use them.

use super::Curve;
use super::sample::{KS, Sample};
use super::trials::Trials;
use crate::cost::Costs;
use crate::distance::{Metric, Space};
use crate::error::Result;
use crate::graph::{BlockWriter, Graph, Slot, scatter_below};
use crate::threads::Workers;

/// The sample of a large graph.
const FULL_SAMPLE: u32 = 300;
/// Near copies lie at least this many times closer together than the other rows do.
const COPY_GAP: f32 = 10.0;
/// Added to both sides of the bias, so that a few misses among few make little of it.
const BIAS_PRIOR: f32 = 1.0;
/// The widest beam tried. Past it the exact scan takes over.
const WIDEST: usize = 4096;

/// The curve that a segment keeps. Its walks will follow neighbour blocks if there is a
/// `block_writer`.
pub fn measure<S: Slot>(
    graph: &Graph<S>,
    block_writer: Option<&BlockWriter<S>>,
    space: &Space,
    workers: &Workers,
) -> Result<Curve> {
    let samples = (graph.rows / 50).clamp(100, FULL_SAMPLE);
    measure_on(graph, block_writer, space, (samples, 0), workers)
}

/// A cheaper one, for a graph that is still growing, and for queries like its rows from
/// `first_sampled` on.
pub fn measure_roughly<S: Slot>(
    graph: &Graph<S>,
    space: &Space,
    first_sampled: u32,
    workers: &Workers,
) -> Result<Curve> {
    let samples = (graph.present() / 20).clamp(32, 80);
    measure_on(graph, None, space, (samples, first_sampled), workers)
}

fn measure_on<S: Slot>(
    graph: &Graph<S>,
    block_writer: Option<&BlockWriter<S>>,
    space: &Space,
    (samples, first_sampled): (u32, u32),
    workers: &Workers,
) -> Result<Curve> {
    let present = graph.present();
    // A curve is stored, and so must not depend on this machine.
    let widest = Costs::GUESSED.widest_beam(present as usize).min(WIDEST);
    let widths: Vec<u32> = std::iter::successors(Some(10), |width| Some(width * 8 / 5))
        .take_while(|&width| width as usize <= widest)
        .collect();
    if widths.is_empty() {
        return Ok(Curve::default());
    }
    let space = &space.slice(0..graph.rows);
    let candidates: Vec<u32> = (0..graph.rows).filter(|&row| !graph.is_removed(row)).collect();
    // At least one, even if all the rows from there on have been removed.
    let first = candidates.partition_point(|&row| row < first_sampled).min(candidates.len() - 1);
    let rows = sample_rows(graph, space, &candidates[first..], samples);
    let sample = Sample::of_each(&rows, &candidates, (graph, space), workers)?;
    let mut exponents = Vec::from_iter(sample.iter().map(Sample::exponent));
    exponents.sort_unstable_by(f32::total_cmp);
    let exponent = exponents.get(exponents.len() / 2).copied();
    let exponent = exponent.filter(|it| it.is_normal() && space.encoder.metric != Metric::Dot);
    let trials = Trials { graph, block_writer, space, exponent, widths: &widths };
    let (trials, sums): (Vec<_>, Vec<_>) =
        workers.map(sample.iter(), |sample| Ok(trials.run(sample)))?.into_iter().unzip();
    let sum = |at: usize| sums.iter().map(|sums| sums[at]).sum::<f32>() + BIAS_PRIOR;
    let curve = |(at, &k): (usize, &usize)| {
        let missed = |width: usize| {
            let shares = trials.iter().map(|trial| trial[at].get(width).copied().unwrap_or(0.0));
            // Never zero: a sample cannot show that nothing is missed.
            shares.sum::<f32>().max(0.2 / k as f32) / trials.len().max(1) as f32
        };
        (k as u32, (0..widths.len()).map(missed).collect())
    };
    Ok(Curve {
        rows: present,
        exponent,
        bias: Some(bias([0, 1].map(sum), samples, block_writer.is_some(), space.encoder.metric)),
        misses: KS.iter().enumerate().map(curve).collect(),
        widths,
    })
}

/// The bias for queries, given what some `samples` of the rows `missed` and what was `estimated`.
fn bias([missed, estimated]: [f32; 2], samples: u32, by_blocks: bool, metric: Metric) -> f32 {
    // A small sample is read with caution, by up to about a standard error and a half.
    let caution = 0.8 * (1.0 - samples as f32 / FULL_SAMPLE as f32) * missed.sqrt();
    let ratio = (missed + caution) / estimated;
    // The hole that a row leaves makes it harder than a query, though blocks bridge most of it. Under
    // `dot` the hole is not among its results, and a row says little about real queries.
    let (bias, most) = match (metric, by_blocks) {
        (Metric::Dot, _) => (ratio + 0.25, 3.0),
        (_, true) => (ratio - 0.1, 5.0),
        (_, false) => (ratio - 0.4, 5.0),
    };
    // Rows may be easy where queries are not, so it can raise an estimate far more than lower one.
    bias.min(most).max(0.8)
}

/// About `count` rows from all over the `candidates`.
fn sample_rows<S: Slot>(
    graph: &Graph<S>,
    space: &Space,
    candidates: &[u32],
    count: u32,
) -> Vec<u32> {
    const DRAWS_FOR_EACH: u32 = 16;
    let drawn =
        (0..count * DRAWS_FOR_EACH).map(|at| candidates[scatter_below(at, candidates.len())]);
    let near = |row: u32| graph.level(0).neighbours(row).filter(|&to| to < graph.rows);
    let spacing = |row: u32| {
        let probe = space.probe(row).without_sq4();
        near(row).map(|to| probe.score_one(to)).fold(f32::INFINITY, f32::min)
    };
    let least_spacing =
        spacing_of_copies(drawn.clone().take(count as usize).map(spacing).collect());
    // A row's copies and near copies are its neighbours and too easy to find, so it serves only if
    // no others do.
    let is_unique = |&row: &u32| spacing(row) > least_spacing;
    let rows = drawn.clone().filter(is_unique).chain(drawn).take(count as usize);
    // Not row 0 or a row on an upper layer: every search may start from those.
    rows.filter(|&row| row > 0 && !graph.is_member(1, row)).collect()
}

/// The spacing up to which rows count as copies, given the distances from some to their nearest.
///
/// Near copies leave a wide gap among those. Data whose density merely varies leaves none.
fn spacing_of_copies(mut spacings: Vec<f32>) -> f32 {
    spacings.sort_unstable_by(f32::total_cmp);
    // The loneliest tenth may be outliers, and a few rows may lie within the gap.
    let (bulk, few) = (&spacings[..spacings.len() * 9 / 10], spacings.len() / 16);
    let mut ends = bulk.windows(few + 2).map(|span| (span[0], span[few + 1]));
    ends.rfind(|&(low, high)| low * COPY_GAP < high).map_or(0.0, |(low, _)| low)
}
