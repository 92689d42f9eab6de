//! Maximal marginal relevance: each result in turn is the one that is best once its likeness to
//! those before it counts against it.

use std::borrow::Cow;
use std::sync::Arc;

use super::nearest::Neighbour;
use super::ranker::Ranker;
use crate::distance::Metric;
use crate::error::Result;
use crate::interrupt;
use crate::view::View;

/// The results are chosen from this many candidates for each, or from this many if that is more.
const CANDIDATES_FOR_RESULT: usize = 4;
const LEAST_CANDIDATES: usize = 20;

pub struct Diversity {
    /// From 0 to 1: how much likeness counts, where relevance counts for the rest.
    pub weight: f64,
    /// That of the vector field in which records are alike.
    pub field: Arc<View>,
}

/// The vectors of a record, of which it may have none.
type Vectors<'a> = Vec<Cow<'a, [f32]>>;

impl Diversity {
    pub fn candidates_for(results: usize) -> usize {
        results.saturating_mul(CANDIDATES_FOR_RESULT).max(LEAST_CANDIDATES)
    }

    /// The positions of the `k` to give, among some of a ranker's `candidates` that are in order.
    ///
    /// Scores count as shares of the largest, and likeness is then the cosine.
    pub fn choose(
        &self,
        ranker: &dyn Ranker,
        candidates: &[Neighbour],
        k: usize,
    ) -> Result<Vec<usize>> {
        let (metric, scale) = match ranker.distances_in_rank() {
            Some(count) => (self.field.schema.metric, count as f64),
            None => {
                let sizes = candidates.iter().map(|it| it.rank().abs());
                (Metric::Cosine, sizes.fold(f64::MIN_POSITIVE, f64::max))
            }
        };
        let vectors = candidates.iter().map(|it| self.vectors_of(ranker, it));
        let vectors = vectors.collect::<Result<Vec<_>>>()?;
        // Each with its distance from the nearest that has been chosen.
        let mut left = Vec::from_iter((0..candidates.len()).map(|at| (at, f64::INFINITY)));
        let (mut chosen, mut next) = (Vec::new(), 0);
        while chosen.len() < k && !left.is_empty() {
            interrupt::check()?;
            let (last, _) = left.remove(next);
            chosen.push(last);
            for (at, gap) in &mut left {
                *gap = gap.min(distance_between(metric, &vectors[*at], &vectors[last]));
            }
            let cost = |&(at, gap): &(usize, f64)| {
                (1.0 - self.weight) * candidates[at].rank() / scale - self.weight * gap
            };
            next = (0..left.len())
                .min_by(|&a, &b| cost(&left[a]).total_cmp(&cost(&left[b])))
                .unwrap_or(0);
        }
        Ok(chosen)
    }

    fn vectors_of(&self, ranker: &dyn Ranker, candidate: &Neighbour) -> Result<Vectors<'_>> {
        let view = ranker.view();
        let rows = match ranker.distances_in_rank() {
            Some(_) if !view.family.is_multi() => vec![candidate.at],
            _ => self.field.rows_of(view.id_at(candidate.at)?)?,
        };
        rows.into_iter().map(|at| self.field.parts[at.part].input().vector(at.row)).collect()
    }
}

/// The mean distance from one record's vectors to the nearest of the other's. A record with none is
/// at right angles to all.
fn distance_between(metric: Metric, ours: &Vectors, theirs: &Vectors) -> f64 {
    if ours.is_empty() || theirs.is_empty() {
        return 1.0;
    }
    let to_nearest = |vector: &Cow<[f32]>| {
        let distance = metric.distances_from(vector);
        theirs.iter().map(|other| distance(other)).fold(f64::INFINITY, f64::min)
    };
    ours.iter().map(to_nearest).sum::<f64>() / ours.len() as f64
}
