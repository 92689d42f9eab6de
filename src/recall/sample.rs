//! Rows that stand in for queries, and their true neighbours.

use crate::distance::kernels::prefetch_vector;
use crate::distance::{Metric, Probe, Query, Space};
use crate::error::Result;
use crate::graph::Scored;
use crate::threads::Workers;

/// The values of k that get a curve. Fewer neighbours than 10 give too noisy a measure.
pub const KS: [usize; 3] = [10, 30, 100];
/// The rows with the best scores that are enough to hold the true nearest.
const KEPT: usize = KS[2] + 20;
/// Queries that scan the rows together, so that each block of codes is loaded once for all.
const TOGETHER: usize = 32;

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
    /// Finds the true neighbours of `rows` among `candidates`.
    pub fn of_each(
        rows: &[u32],
        candidates: &[u32],
        space: &Space,
        workers: &Workers,
    ) -> Result<Vec<Self>> {
        let groups = workers.map(rows.chunks(TOGETHER), |rows| {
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
            .map(|found| (found.score, metric.distance(&query, &space.vector(found.row))))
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

/// For each probe, the rows with the best scores.
fn scan(probes: &[Probe], rows: &[u32], workers: &Workers) -> Result<Vec<Vec<Scored>>> {
    const BLOCK: usize = 32;
    let keep_best = |best: &mut Vec<Scored>| {
        best.sort_unstable_by_key(|found| found.key());
        best.truncate(KEPT);
        best.last().map_or(f32::INFINITY, |last| last.score)
    };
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
