//! Finds the rows whose distances are least once their boosts are taken off, among all the rows.
//!
//! This is the threshold algorithm. Whatever a search has not found is at least as far as its last
//! hit, and so needs a certain boost to be among the best. The next search is of the rows that have
//! that much. They are far fewer, so its hits reach further, until no boost could be enough.

use std::sync::Arc;

use super::boosts::Boosts;
use super::nearest::Neighbour;
use super::request::Request;
use crate::error::Result;
use crate::interrupt;
use crate::view::{Selection, View};

/// Under a decay, the first search is for this many rows and this many more for each hit. Reaching
/// further in the whole graph costs less than a second search among many rows.
const FIRST_DEPTH: usize = 128;
const DEPTH_FOR_HIT: usize = 12;

impl View {
    /// The rows for a query that has been checked, the best first. Ties go by id.
    pub(super) fn nearest_boosted(
        self: &Arc<Self>,
        query: &[f32],
        request: &Request,
        boosts: &Boosts,
    ) -> Result<Vec<Neighbour>> {
        let (k, mut left) = (request.k, request.selections.clone());
        let (mut best, mut later_depth) = (Vec::<Neighbour>::new(), k);
        let mut depth = match boosts.has_decay() && k > 0 {
            true => k.saturating_mul(DEPTH_FOR_HIT).saturating_add(FIRST_DEPTH),
            false => k,
        };
        loop {
            interrupt::check()?;
            let found = self.nearest(query, &request.with(depth, left.clone()))?;
            let owners =
                found.iter().map(|row| self.owner_of(row.at)).collect::<Result<Vec<_>>>()?;
            let boosted = found.iter().zip(&owners);
            best.extend(boosted.map(|(&row, &owner)| Neighbour { boost: boosts.of(owner), ..row }));
            self.keep_best(&mut best, k)?;
            let (Some(last), Some(worst)) = (found.last(), best.last()) else { return Ok(best) };
            let needed = last.distance - worst.rank();
            if found.len() < depth || needed >= boosts.most {
                return Ok(best);
            }
            let mut records = boosts.above(needed)?;
            owners.iter().for_each(|at| records[at.part].remove(at.row as usize));
            let rows = self.rows_owned_by(&Selection::of_each(records, None))?;
            left = Some(match &left {
                Some(left) => Selection::of_each(rows.iter().map(|it| it.rows.clone()), Some(left)),
                None => rows,
            });
            later_depth = later_depth.saturating_mul(2);
            depth = later_depth;
        }
    }

    fn keep_best(&self, rows: &mut Vec<Neighbour>, k: usize) -> Result<()> {
        rows.sort_unstable_by(|a, b| a.rank().total_cmp(&b.rank()));
        let last = rows.get(k).map_or(f64::INFINITY, Neighbour::rank);
        let contenders = rows.partition_point(|row| row.rank() <= last);
        for tied in rows[..contenders].chunk_by_mut(|a, b| a.rank() == b.rank()) {
            self.sort_by_id(tied, |row| row.at)?;
        }
        rows.truncate(k);
        Ok(())
    }
}
