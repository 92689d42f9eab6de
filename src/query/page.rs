//! Which of a search's best rows are its results: so many from some offset, in groups or not, and
//! perhaps chosen for diversity.

use super::diversity::Diversity;
use super::grouping::Grouping;
use super::nearest::Neighbour;
use super::ranker::Ranker;
use crate::error::Result;

/// With groups, `k` and `offset` count those.
pub struct Page<'a> {
    pub k: usize,
    pub offset: usize,
    pub grouping: Option<Grouping<'a>>,
    pub diversity: Option<Diversity>,
}

impl Page<'_> {
    /// Whether it is simply the best k rows.
    pub fn is_plain(&self) -> bool {
        self.offset == 0 && self.grouping.is_none() && self.diversity.is_none()
    }

    fn end(&self) -> usize {
        if self.k == 0 { 0 } else { self.k.saturating_add(self.offset) }
    }

    /// How many of the best it is taken from.
    pub fn candidates(&self) -> usize {
        if self.diversity.is_some() { Diversity::candidates_for(self.end()) } else { self.end() }
    }

    pub fn rows(&self, ranker: &dyn Ranker) -> Result<Vec<Neighbour>> {
        let Some(grouping) = &self.grouping else {
            let best = ranker.best(self.candidates(), ranker.selections())?;
            let mut rows = self.diverse(ranker, best, |&row| row)?;
            rows.drain(..self.offset.min(rows.len()));
            return Ok(rows);
        };
        let groups = grouping.best_groups(ranker, self.candidates())?;
        let mut groups = self.diverse(ranker, groups, |group| group.best)?;
        grouping.fill(ranker, &mut groups)?;
        if self.diversity.is_none() {
            // Filling a group may have found a better row.
            groups.sort_by(|a, b| a.best.rank().total_cmp(&b.best.rank()));
        }
        Ok(groups.into_iter().skip(self.offset).flat_map(|group| group.hits).collect())
    }

    fn diverse<T>(
        &self,
        ranker: &dyn Ranker,
        candidates: Vec<T>,
        row: impl Fn(&T) -> Neighbour,
    ) -> Result<Vec<T>> {
        let Some(diversity) = &self.diversity else { return Ok(candidates) };
        let rows = Vec::from_iter(candidates.iter().map(row));
        let mut candidates = Vec::from_iter(candidates.into_iter().map(Some));
        let chosen = diversity.choose(ranker, &rows, self.end())?;
        Ok(chosen.into_iter().filter_map(|at| candidates[at].take()).collect())
    }
}
