//! What a walk that has paused shows about how many of the nearest rows it has missed.
//!
//! A near row is missed if no expanded row has an edge to it. That is unlikely if the frontier lies
//! far beyond the results, measured in the *stride*: how much worse than they are the rows that the
//! walk lately met. It is likely if the query is many strides away from everything, or if the walk
//! is still making finds. All of it is free of the data's scale.

use crate::graph::Walker;

/// The number of values that an estimate is made from.
pub const FEATURES: usize = 11;
/// Late scores are summed in this many lanes, and the median counts, which an outlier hardly moves.
const LANES: usize = 8;
/// The scores of near copies lie within this share of a stride.
const CLUSTER_SPREAD: f32 = 0.08;

/// How a walk went, where that changes what its scores mean.
#[derive(Clone, Copy)]
pub struct Manner {
    /// It scored only the neighbours that blocks found promising.
    pub by_blocks: bool,
    /// Its scores are dot products, and so have no zero to measure from.
    pub by_dot: bool,
}

/// The state of a walk.
pub struct Evidence {
    /// What an estimate is made from.
    pub features: [f32; FEATURES],
    /// The rows within the frontier, whether or not they are results.
    pub settled: usize,
    /// Whether the better half of the results score alike, as near copies of one vector do.
    pub is_one_cluster: bool,
    /// Whether only the best result is wanted.
    pub is_one_result: bool,
    /// How it went.
    pub manner: Manner,
}

impl Evidence {
    /// For the `k` best results of a walk. None if it has fewer, or has run out of rows.
    pub fn of(walker: &Walker, k: usize, manner: Manner) -> Option<Self> {
        let score_at = |rank: usize| walker.results().nth(rank).map(|found| found.score);
        let (best, middle, last) = (score_at(0)?, score_at((k - 1) / 2)?, score_at(k - 1)?);
        let frontier = Some(walker.frontier()).filter(|frontier| frontier.is_finite())?;
        let scores = walker.scores();
        let (early, late) = scores.split_at(scores.len() / 2);
        let within = |bound: f32| {
            let count =
                |scores: &[f32]| scores.iter().map(|&it| u32::from(it <= bound)).sum::<u32>();
            let late = count(late);
            ((count(early) + late) as f32, late as f32)
        };
        // Under a filter, the k results are some of far more rows that are as near.
        let ((near, near_late), (settled, settled_late)) = (within(last), within(frontier));
        let stride = (typical(late) - last).max(f32::MIN_POSITIVE);
        let in_strides = |gap: f32| (gap / stride).clamp(1e-3, 1e3);
        let logarithms = [
            near.min(2000.0),
            (settled / near).min(100.0),
            (scores.len() as f32 / settled).min(64.0),
            if manner.by_dot { 1.0 } else { in_strides(last) },
            in_strides(frontier - last),
            in_strides(frontier - middle),
            in_strides(frontier - best),
            (settled_late + 0.5) / settled,
            (near_late + 0.3) / (near + 3.0),
        ]
        .map(f32::ln);
        let mut features = [f32::from(manner.by_blocks); FEATURES];
        features[1] = f32::from(manner.by_dot);
        features[2..].copy_from_slice(&logarithms);
        // Under `dot`, rows that are far apart can score alike.
        let is_one_cluster = !manner.by_dot && middle - best < CLUSTER_SPREAD * stride;
        Some(Self {
            features,
            settled: settled as usize,
            is_one_cluster,
            is_one_result: k == 1,
            manner,
        })
    }
}

/// About the mean of some scores.
fn typical(scores: &[f32]) -> f32 {
    let (rounds, few) = scores.as_chunks::<LANES>();
    if rounds.is_empty() {
        return few.iter().sum::<f32>() / few.len() as f32;
    }
    let mut sums = [0.0; LANES];
    for round in rounds {
        (0..LANES).for_each(|lane| sums[lane] += round[lane]);
    }
    sums.sort_unstable_by(f32::total_cmp);
    (sums[LANES / 2 - 1] + sums[LANES / 2]) / 2.0 / rounds.len() as f32
}
