//! Rows that stand in for queries, and their true neighbours.

use std::slice::Chunks;

use crate::cost::Costs;
use crate::distance::kernels::prefetch_vector;
use crate::distance::{Metric, Probe, Query, Space};
use crate::error::Result;
use crate::graph::{Graph, Scored, Scratch, Slot, Walk};
use crate::threads::Workers;

/// The values of k that get a curve. Fewer neighbours than 10 give too noisy a measure.
pub const KS: [usize; 3] = [10, 30, 100];
/// The rows with the best scores that are enough to hold the true nearest.
const KEPT: usize = KS[2] + 20;
/// Queries that scan the rows together, so that each block of codes is loaded once for all.
const TOGETHER: usize = 32;
/// A wide walk that starts at the row itself mostly finds its true neighbours, for a small part of
/// the cost of a scan.
const TRUTH_BEAMS: [usize; 3] = [256, 512, 1024];
/// The narrowest stands in for the scan that, for this many rows, has found this share of them.
const CHECKED: usize = 16;
const LEAST_FOUND: f32 = 0.995;

/// A row, and what a search for it should find.
pub struct Sample {
    pub row: u32,
    /// For each k, the distance of the last true neighbour.
    pub lasts: [f32; KS.len()],
    /// Whether the codes cannot rank its neighbours, so that no walk can.
    pub is_blurred: bool,
    /// The score and distance of the other rows with the best scores, in their order.
    known: Vec<(f32, f32)>,
}

impl Sample {
    /// Finds the true neighbours of `rows` among `candidates`, which are all the rows of the graph.
    pub fn of_each<S: Slot>(
        rows: &[u32],
        candidates: &[u32],
        (graph, space): (&Graph<S>, &Space),
        workers: &Workers,
    ) -> Result<Vec<Self>> {
        let by_walk = |rows: &[u32], beam| {
            workers.map(rows.iter(), |&row| Ok(Self::by_walk(row, beam, graph, space)))
        };
        let (checked, rest) = rows.split_at(CHECKED.min(rows.len()));
        let mut all = Self::by_scan(checked.chunks(CHECKED / 2), candidates, space, workers)?;
        let widest = Costs::GUESSED.widest_beam(candidates.len());
        for beam in TRUTH_BEAMS.into_iter().filter(|&beam| beam <= widest) {
            let walked = by_walk(checked, beam)?;
            let found: f32 = walked.iter().zip(&all).map(|(it, truth)| it.share_of(truth)).sum();
            if found >= LEAST_FOUND * checked.len() as f32 {
                all.extend(by_walk(rest, beam)?);
                return Ok(all);
            }
        }
        all.extend(Self::by_scan(rest.chunks(TOGETHER), candidates, space, workers)?);
        Ok(all)
    }

    fn by_walk<S: Slot>(row: u32, beam: usize, graph: &Graph<S>, space: &Space) -> Self {
        Scratch::with(|Scratch { walker, query: code, rows, .. }| {
            let vector = space.vector(row);
            let probe = space.query(&vector, code);
            walker.descend(graph, &probe, 0, beam);
            walker.seed([row]);
            let is_present = |row| !graph.is_removed(row);
            walker.search(&graph.level(0), &probe, Walk::of_width(beam), is_present);
            rows.clear();
            rows.extend(walker.results().take(2 * KEPT).map(|found| found.row));
            let (probe, mut scores) = (probe.without_sq4(), vec![0.0; rows.len()]);
            probe.load_and_score(rows, &mut scores);
            let scored = rows.iter().zip(scores).map(|(&row, score)| Scored { row, score });
            let mut best = Vec::from_iter(scored);
            keep_best(&mut best);
            Self::new(row, space, &probe, &best)
        })
    }

    /// The share that it has of the neighbours in a true sample of the same row.
    fn share_of(&self, truth: &Self) -> f32 {
        let ([.., last], [.., k]) = (truth.lasts, KS);
        self.known.iter().filter(|&&(_, distance)| distance <= last).count().min(k) as f32
            / k as f32
    }

    fn by_scan(
        groups: Chunks<u32>,
        candidates: &[u32],
        space: &Space,
        workers: &Workers,
    ) -> Result<Vec<Self>> {
        let groups = workers.map(groups, |rows| {
            let vectors: Vec<_> = rows.iter().map(|&row| space.vector(row)).collect();
            let mut codes: Vec<_> = rows.iter().map(|_| Query::default()).collect();
            let probes: Vec<_> = vectors
                .iter()
                .zip(&mut codes)
                .map(|(vector, code)| space.query(vector, code).without_sq4())
                .collect();
            let nearest = scan(&probes, candidates, workers)?;
            let sample = |at: usize| Self::new(rows[at], space, &probes[at], &nearest[at]);
            Ok((0..rows.len()).map(sample).collect::<Vec<_>>())
        })?;
        Ok(groups.into_iter().flatten().collect())
    }

    /// `candidates` are the rows with the best scores, in order.
    fn new(row: u32, space: &Space, probe: &Probe, candidates: &[Scored]) -> Self {
        let (metric, query) = (space.encoder.metric, space.vector(row));
        let others = candidates.iter().filter(|found| found.row != row);
        others.clone().for_each(|found| prefetch_vector(&space.vector(found.row)));
        let known: Vec<_> = others
            .map(|found| (found.score, metric.distance(&query, &space.vector(found.row)) as f32))
            .collect();
        let mut truth: Vec<f32> = known.iter().map(|&(_, distance)| distance).collect();
        truth.sort_unstable_by(f32::total_cmp);
        let lasts = KS.map(|k| truth.get(k - 1).map_or(f32::MAX, |last| last.min(f32::MAX)));
        let [tenth, _, hundredth] = lasts;
        // Dot products have no fallback to `f32`.
        let is_blurred = metric == Metric::Dot
            && tenth < hundredth
            && candidates
                .last()
                .is_some_and(|last| probe.least_distance(last.row, last.score) <= tenth);
        Self { row, lasts, is_blurred, known }
    }

    /// The power of its rank that the distance to a neighbour grows as; zero among copies.
    pub fn exponent(&self) -> f32 {
        let [tenth, _, hundredth] = self.lasts;
        (hundredth / tenth).log10().max(0.0)
    }

    /// Whether a row with this score is no further than `distance`. It goes by score, not by row,
    /// so that any copy of a true neighbour counts.
    pub fn is_within(&self, score: f32, distance: f32) -> bool {
        let alike = self.known.get(self.known.partition_point(|&(known, _)| known < score));
        alike.is_some_and(|&(_, known)| known <= distance)
    }
}

/// Keeps the rows with the best scores, in order, and returns the last score.
fn keep_best(best: &mut Vec<Scored>) -> f32 {
    best.sort_unstable_by_key(|found| found.key());
    best.truncate(KEPT);
    best.last().map_or(f32::INFINITY, |last| last.score)
}

/// For each probe, the rows with the best scores.
fn scan(probes: &[Probe], rows: &[u32], workers: &Workers) -> Result<Vec<Vec<Scored>>> {
    const BLOCK: usize = 32;
    let mut found = vec![(Vec::new(), f32::INFINITY); probes.len()];
    let mut scores = [0.0; BLOCK];
    for block in rows.chunks(BLOCK) {
        workers.check()?;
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
