//! Searches a graph for a sample of its own rows, each treated as absent.
//!
//! A row with near relatives in the graph is an easier query than a stranger. What allows for that
//! is the hole it leaves: its neighbours relied on edges through it, and no search may use them.

use super::{Curve, pool};
use crate::distance::kernels::prefetch_vector;
use crate::distance::{Metric, Probe, Query, Space};
use crate::error::Result;
use crate::graph::{
    Graph, Scored, Scratch, Signwriter, Slot, Walk, scatter, widest_worthwhile_beam,
};
use crate::workers::Workers;

/// The values of k that get a curve. Fewer neighbours than 10 give too noisy a measure.
const KS: [usize; 3] = [10, 30, 100];
/// The sample of a large graph.
const FULL_SAMPLE: u32 = 300;
const MOST_K: usize = 100;
/// The rows with the best scores that are enough to hold the true nearest.
const KEPT: usize = MOST_K + 20;
/// The same among the results of a walk, whose scores may come from sketches.
const RERANKED: usize = 2 * MOST_K;
/// Queries that scan the rows together, so that each block of codes is loaded once for all.
const TOGETHER: usize = 32;
/// The widest beam tried. Past it the exact scan takes over.
const WIDEST: usize = 4096;

/// The curve that a segment keeps. Its walks will follow signposts if there is a `signwriter`.
pub fn measure<S: Slot>(
    graph: &Graph<S>,
    signwriter: Option<&Signwriter<S>>,
    space: &Space,
    workers: &Workers,
) -> Result<Curve> {
    measure_on(graph, signwriter, space, (graph.rows / 50).clamp(100, FULL_SAMPLE), workers)
}

/// A cheaper one, for a graph that is still growing.
pub fn measure_roughly<S: Slot>(
    graph: &Graph<S>,
    space: &Space,
    workers: &Workers,
) -> Result<Curve> {
    measure_on(graph, None, space, (graph.rows / 20).clamp(32, 80), workers)
}

fn measure_on<S: Slot>(
    graph: &Graph<S>,
    signwriter: Option<&Signwriter<S>>,
    space: &Space,
    samples: u32,
    workers: &Workers,
) -> Result<Curve> {
    let widest = widest_worthwhile_beam(graph.rows as usize).min(WIDEST);
    let widths: Vec<u32> = std::iter::successors(Some(10), |width| Some(width * 8 / 5))
        .take_while(|&width| width as usize <= widest)
        .collect();
    if widths.is_empty() {
        return Ok(Curve::default());
    }
    // Not row 0 or a row on a route: every search may start from those.
    let spread =
        (0..samples).map(|at| ((u64::from(scatter(at)) * u64::from(graph.rows)) >> 32) as u32);
    let sample: Vec<u32> = spread.filter(|&row| row > 0 && !graph.is_member(1, row)).collect();
    let space = &space.slice(0..graph.rows);
    let trials = workers.map(sample.chunks(TOGETHER), |rows| {
        let vectors: Vec<_> = rows.iter().map(|&row| space.vector(row)).collect();
        let mut codes: Vec<_> = rows.iter().map(|_| Query::default()).collect();
        let probes: Vec<_> = vectors
            .iter()
            .zip(&mut codes)
            .map(|(vector, code)| space.query(vector, code))
            .collect();
        let nearest = scan(&probes.iter().map(Probe::fine).collect::<Vec<_>>(), workers)?;
        let trial = |at: usize| {
            Trial::run(graph, signwriter, space, &probes[at], rows[at], &nearest[at], &widths)
        };
        Ok((0..rows.len()).map(trial).collect::<Vec<_>>())
    })?;
    let mut trials: Vec<_> = trials.into_iter().flatten().collect();
    trials.sort_unstable_by(|a, b| a.tenth.total_cmp(&b.tenth));
    let is_ratio = space.encoder.metric != Metric::Dot;
    let reach = trials.get(trials.len() * 9 / 10).filter(|_| is_ratio).map(|trial| trial.tenth);
    // A small sample is read with caution. So is any under `dot`, where a row's hole is not among
    // its results and allows for nothing.
    let errors = if is_ratio { 2.0 * (1.0 - samples as f32 / FULL_SAMPLE as f32) } else { 2.0 };
    let curve = |(at, &k): (usize, &usize)| {
        let missed = |width: usize| {
            let shares =
                trials.iter().map(|trial| trial.missed.get(width).map_or(0.0, |missed| missed[at]));
            // Never zero: a sample cannot show that nothing is missed.
            raised_mean(shares, errors).max(0.2 / (k * trials.len()) as f32)
        };
        (k as u32, (0..widths.len()).map(missed).collect())
    };
    Ok(Curve {
        rows: graph.rows,
        reach,
        misses: KS.iter().enumerate().map(curve).collect(),
        widths,
    })
}

/// The mean of `values`, plus this many of its standard errors.
fn raised_mean(values: impl ExactSizeIterator<Item = f32> + Clone, errors: f32) -> f32 {
    let count = values.len() as f32;
    let mean = values.clone().sum::<f32>() / count;
    mean + errors * values.map(|value| (value - mean).powi(2)).sum::<f32>().sqrt() / count
}

/// For each probe, the rows with the best scores.
fn scan(probes: &[Probe], workers: &Workers) -> Result<Vec<Vec<Scored>>> {
    const BLOCK: u32 = 32;
    let keep_best = |best: &mut Vec<Scored>| {
        best.sort_unstable_by_key(|found| found.key());
        best.truncate(KEPT);
        best.last().map_or(f32::INFINITY, |last| last.score)
    };
    let mut found = vec![(Vec::new(), f32::INFINITY); probes.len()];
    let (rows, mut scores) = (probes[0].rows(), [0.0; BLOCK as usize]);
    for start in (0..rows).step_by(BLOCK as usize) {
        workers.check()?;
        let block: [u32; BLOCK as usize] = std::array::from_fn(|at| start + at as u32);
        let block = &block[..BLOCK.min(rows - start) as usize];
        for (probe, (best, bound)) in probes.iter().zip(&mut found) {
            probe.score(block, &mut scores[..block.len()]);
            let close = block.iter().zip(scores).filter(|&(_, score)| score < *bound);
            best.extend(close.map(|(&row, score)| Scored { row, score }));
            if best.len() > 2 * KEPT {
                *bound = keep_best(best);
            }
        }
    }
    found.iter_mut().for_each(|(best, bound)| *bound = keep_best(best));
    Ok(found.into_iter().map(|(best, _)| best).collect())
}

/// One query, at ever wider beams until it misses nothing.
struct Trial {
    /// For each width tried, the share missed of each k.
    missed: Vec<[f32; KS.len()]>,
    /// The distance of the tenth true neighbour.
    tenth: f32,
}

impl Trial {
    /// `candidates` are the rows with the best scores, in order.
    fn run<S: Slot>(
        graph: &Graph<S>,
        signwriter: Option<&Signwriter<S>>,
        space: &Space,
        probe: &Probe,
        row: u32,
        candidates: &[Scored],
        widths: &[u32],
    ) -> Self {
        let (metric, query) = (space.encoder.metric, space.vector(row));
        let others = candidates.iter().filter(|found| found.row != row);
        others.clone().for_each(|found| prefetch_vector(&space.vector(found.row)));
        let known: Vec<_> = others
            .map(|found| (found.score, metric.distance(&query, &space.vector(found.row))))
            .collect();
        let mut truth: Vec<f32> = known.iter().map(|&(_, distance)| distance).collect();
        truth.sort_unstable_by(f32::total_cmp);
        let lasts = KS.map(|k| truth.get(k - 1).map_or(f32::MAX, |last| last.min(f32::MAX)));
        let [tenth, thirtieth, hundredth] = lasts;

        // Dot products have no fallback to `f32`. If the codes cannot rank them, no walk can.
        let is_blurred = |last: &Scored| {
            tenth < hundredth && probe.least_distance(last.row, last.score) <= tenth
        };
        if metric == Metric::Dot && candidates.last().is_some_and(is_blurred) {
            return Self { missed: vec![[1.0; KS.len()]; widths.len()], tenth };
        }
        // Where rows lie along a line or a sheet, leaving one out cuts the graph. Walk through it.
        let is_thin = query.len() <= 4 || (0.0..thirtieth / 2.0).contains(&tenth);
        let (mut missed, mut guide) = (Vec::new(), signwriter.map(Signwriter::on_demand));
        Scratch::with(|Scratch { walker, rows, .. }| {
            for width in widths.iter().map(|&width| width as usize) {
                let walk = Walk {
                    width: pool(width, KS[0]),
                    ties: width.min(MOST_K),
                    absent: (!is_thin).then_some(row),
                    ..Walk::of_width(width)
                };
                walker.descend(graph, probe, 0, width);
                match &mut guide {
                    Some(guide) => walker.follow(guide, probe, walk, |other| other != row),
                    None => walker.search(&graph.level(0), probe, walk, |other| other != row),
                };
                // By score, not by row, so that any copy of a true neighbour counts.
                rows.clear();
                rows.extend(walker.results().take(RERANKED).map(|found| found.row));
                let mut scores = vec![0.0; rows.len()];
                probe.fine().score(rows, &mut scores);
                let distance = |&score: &f32| {
                    Some(known.get(known.partition_point(|&(known, _)| known < score))?.1)
                };
                let found: Vec<f32> = scores.iter().filter_map(distance).collect();
                missed.push(std::array::from_fn(|at| {
                    let right = found.iter().filter(|&&distance| distance <= lasts[at]).count();
                    1.0 - right.min(KS[at]) as f32 / KS[at] as f32
                }));
                if missed.last() == Some(&[0.0; KS.len()]) {
                    break;
                }
            }
        });
        Self { missed, tenth }
    }
}
