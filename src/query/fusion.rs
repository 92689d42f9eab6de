//! Makes one ranking of those by vector, by words and by sparse vector.

use std::str::FromStr;

use super::best_matches::{BestMatches, Matches, Scored};
use super::boosts::Boosts;
use crate::error::{Error, Result};
use crate::view::View;

/// What reciprocal rank fusion adds to each rank, as its authors chose.
const RANK_OFFSET: f64 = 60.0;

/// How a hybrid search combines its rankings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fusion {
    /// Each ranking's scores are scaled to run from 0 to 1, and added. A row that stands far ahead
    /// in one ranking keeps that lead.
    #[default]
    Score,
    /// Reciprocal rank fusion: each ranking adds 1 / (60 + rank), counting from 1.
    Rrf,
}

impl FromStr for Fusion {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "score" => Ok(Self::Score),
            "rrf" => Ok(Self::Rrf),
            _ => Err(Error::invalid(format!("unknown fusion {name:?}: use rrf or score"))),
        }
    }
}

pub struct Ranking {
    /// The best first.
    pub rows: Vec<Scored>,
    /// The most that a row which it lacks can score, if that is less than its last row does.
    pub floor: Option<f32>,
    pub weight: f32,
}

impl Fusion {
    /// How many rows of each ranking to fuse for `k` results. A row that is good in all of them may
    /// be among the first k in none.
    pub(crate) fn depth(k: usize) -> usize {
        k.saturating_mul(2).max(40)
    }

    pub(crate) fn fuse(
        self,
        view: &View,
        rankings: &[Ranking],
        k: usize,
        boosts: Option<&Boosts>,
    ) -> Result<Vec<Scored>> {
        let mut shares = Vec::new();
        for Ranking { rows, floor, weight } in rankings {
            let finite = |score: f32| f64::from(score.clamp(f32::MIN, f32::MAX));
            let (Some(first), Some(last)) = (rows.first(), rows.last()) else { continue };
            let (high, low) =
                (finite(first.score), finite(floor.unwrap_or(last.score).min(last.score)));
            for (rank, row) in (1..).zip(rows) {
                let share = match self {
                    Self::Score if high > low => (finite(row.score) - low) / (high - low),
                    Self::Score => 1.0,
                    Self::Rrf => 1.0 / (RANK_OFFSET + f64::from(rank)),
                };
                shares.push((row.at, f64::from(*weight) * share));
            }
        }
        shares.sort_by_key(|&(at, _)| at);
        let mut best = BestMatches::new(view, k, boosts);
        for of_row in shares.chunk_by(|(a, _), (b, _)| a == b) {
            best.offer(of_row.iter().map(|(_, share)| share).sum(), of_row[0].0)?;
        }
        best.into_sorted()
    }
}
