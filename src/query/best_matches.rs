//! The rows with the highest scores so far. Ties go by id, so the result does not depend on how the
//! rows are divided among parts.

use fixedbitset::FixedBitSet;

use super::boosts::Boosts;
use super::nearest::Neighbour;
use crate::error::Result;
use crate::view::{Location, View};

#[derive(Clone, Copy)]
pub struct Scored {
    pub score: f32,
    pub at: Location,
}

impl From<Scored> for Neighbour {
    fn from(Scored { score, at }: Scored) -> Self {
        Self { at, distance: -f64::from(score), boost: 0.0 }
    }
}

/// Takes the rows that a search of postings finds.
pub trait Matches {
    /// No sum below this is wanted.
    fn threshold(&self) -> f64;

    fn offer(&mut self, sum: f64, at: Location) -> Result<()>;
}

/// It collects twice as many rows as it needs and then drops the worse half, which is cheaper than
/// a heap. Ids are read only to settle ties, since each is likely to miss the cache.
pub struct BestMatches<'a> {
    view: &'a View,
    k: usize,
    boosts: Option<&'a Boosts>,
    rows: Vec<Scored>,
    /// No sum below this can enter, even with the highest boost and by a tie once it is rounded.
    threshold: f64,
}

fn higher_first(a: &Scored, b: &Scored) -> std::cmp::Ordering {
    b.score.total_cmp(&a.score)
}

impl<'a> BestMatches<'a> {
    pub fn new(view: &'a View, k: usize, boosts: Option<&'a Boosts>) -> Self {
        let threshold = if k == 0 { f64::INFINITY } else { f64::NEG_INFINITY };
        Self { view, k, boosts, rows: Vec::with_capacity(2 * k.min(512)), threshold }
    }

    fn drop_worse(&mut self) -> Result<()> {
        if let Some(last) = self.k.checked_sub(1) {
            let least = self.rows.select_nth_unstable_by(last, higher_first).1.score;
            self.threshold = f64::from(least.next_down()) - self.boosts.map_or(0.0, |it| it.most);
            self.rows.retain(|row| row.score >= least);
        }
        let has_many_ties = self.rows.len() > self.k + self.k / 2;
        if has_many_ties { self.keep_best_in_order() } else { Ok(()) }
    }

    fn keep_best_in_order(&mut self) -> Result<()> {
        self.rows.sort_unstable_by(higher_first);
        let mut ahead = 0;
        for tied in self.rows.chunk_by_mut(|a, b| a.score == b.score) {
            if ahead < self.k {
                self.view.sort_by_id(tied, |row| row.at)?;
            }
            ahead += tied.len();
        }
        self.rows.truncate(self.k);
        Ok(())
    }

    pub fn into_sorted(mut self) -> Result<Vec<Scored>> {
        self.keep_best_in_order()?;
        Ok(self.rows)
    }
}

impl Matches for BestMatches<'_> {
    #[inline]
    fn threshold(&self) -> f64 {
        self.threshold
    }

    #[inline]
    fn offer(&mut self, sum: f64, at: Location) -> Result<()> {
        let sum = self.boosts.map_or(sum, |boosts| sum + boosts.of(at));
        // Adding zero turns −0 into 0, which would otherwise rank apart.
        self.rows.push(Scored { score: sum as f32 + 0.0, at });
        if self.rows.len() / 2 >= self.k { self.drop_worse() } else { Ok(()) }
    }
}

/// Every match, in each part.
impl Matches for Vec<FixedBitSet> {
    fn threshold(&self) -> f64 {
        f64::NEG_INFINITY
    }

    fn offer(&mut self, _sum: f64, at: Location) -> Result<()> {
        self[at.part].insert(at.row as usize);
        Ok(())
    }
}
