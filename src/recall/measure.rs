//! Searches a graph for a sample of its own rows, each treated as absent.
//!
//! A row with near relatives in the graph is an easier query than a stranger. What allows for that
//! is the hole it leaves: its neighbours relied on edges through it, and no search may use them.

use super::Curve;
use super::sample::{KS, Sample};
use crate::cost::Costs;
use crate::distance::{Metric, Query, Space};
use crate::error::Result;
use crate::graph::{BlockWriter, Graph, Scratch, Slot, Walk, scatter_below};
use crate::threads::Workers;

/// The sample of a large graph.
const FULL_SAMPLE: u32 = 300;
/// This many more than k of a walk's results are enough too, though its scores may come from SQ4
/// codes.
const SPARE: usize = 100;
/// Near copies lie at least this many times closer together than the other rows do.
const COPY_GAP: f32 = 10.0;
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
    let is_ratio = space.encoder.metric != Metric::Dot;
    let percentile = |percent: usize, value: fn(&Sample) -> f32| {
        let mut values: Vec<_> = sample.iter().map(value).collect();
        values.sort_unstable_by(f32::total_cmp);
        values.get(values.len() * percent / 100).copied().filter(|_| is_ratio)
    };
    let reach = percentile(90, |sample| sample.lasts[0]);
    let exponent = percentile(50, Sample::exponent).filter(|exponent| exponent.is_normal());
    let trials = Trials { graph, block_writer, space, exponent, widths: &widths };
    let trials = workers.map(sample.iter(), |sample| Ok(trials.run(sample)))?;
    // A small sample is read with caution. So is any under `dot`, where a row's hole is not among
    // its results and allows for nothing.
    let errors = if is_ratio { 2.0 * (1.0 - samples as f32 / FULL_SAMPLE as f32) } else { 2.0 };
    let curve = |(at, &k): (usize, &usize)| {
        let missed = |width: usize| {
            let shares = trials.iter().map(|trial| trial[at].get(width).copied().unwrap_or(0.0));
            // Never zero: a sample cannot show that nothing is missed.
            raised_mean(shares, errors).max(0.2 / (k * trials.len()) as f32)
        };
        (k as u32, (0..widths.len()).map(missed).collect())
    };
    Ok(Curve {
        rows: present,
        reach,
        exponent,
        misses: KS.iter().enumerate().map(curve).collect(),
        widths,
    })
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

/// The mean of `values`, plus this many of its standard errors.
fn raised_mean(values: impl ExactSizeIterator<Item = f32> + Clone, errors: f32) -> f32 {
    let count = values.len() as f32;
    let mean = values.clone().sum::<f32>() / count;
    mean + errors * values.map(|value| (value - mean).powi(2)).sum::<f32>().sqrt() / count
}

/// What the searches for all the sample's rows have in common.
struct Trials<'a, S: Slot> {
    graph: &'a Graph<'a, S>,
    block_writer: Option<&'a BlockWriter<'a, S>>,
    space: &'a Space<'a>,
    exponent: Option<f32>,
    widths: &'a [u32],
}

impl<S: Slot> Trials<'_, S> {
    /// For each k, the share missed at ever wider beams, until nothing is.
    fn run(&self, sample: &Sample) -> [Vec<f32>; KS.len()] {
        let (&Self { graph, space, exponent, widths, .. }, row) = (self, sample.row);
        if sample.is_blurred {
            return KS.map(|_| vec![1.0; widths.len()]);
        }
        let (query, mut code) = (space.vector(row), Query::default());
        let probe = &space.query(&query, &mut code);
        // Where rows lie along a line or a sheet, leaving one out cuts the graph. Walk through it.
        let [tenth, thirtieth, _] = sample.lasts;
        let is_thin = query.len() <= 4 || (0.0..thirtieth / 2.0).contains(&tenth);
        let absent = (!is_thin).then_some(row);
        let mut source = self.block_writer.map(BlockWriter::on_demand);
        let is_result = |other| other != row && !graph.is_removed(other);
        let mut missed_at = |k: usize, last: f32, width: usize| {
            Scratch::with(|Scratch { walker, rows, .. }| {
                let walk = Walk { absent, ..Walk::for_hits(k.min(width), width, exponent) };
                walker.descend(graph, probe, 0, walk.depth);
                match &mut source {
                    Some(source) => walker.search_blocks(source, probe, walk, is_result),
                    None => walker.search(&graph.level(0), probe, walk, is_result),
                };
                rows.clear();
                rows.extend(walker.results().take(k + SPARE).map(|found| found.row));
                let mut scores = vec![0.0; rows.len()];
                probe.without_sq4().score(rows, &mut scores);
                let right = scores.iter().filter(|&&score| sample.is_within(score, last));
                1.0 - right.count().min(k) as f32 / k as f32
            })
        };
        std::array::from_fn(|at| {
            let missed = |&width: &u32| missed_at(KS[at], sample.lasts[at], width as usize);
            widths.iter().map(missed).take_while(|&share| share > 0.0).collect()
        })
    }
}
