//! The rows of a run that have been deleted or given another text, which BM25's statistics leave
//! out.
//!
//! They mostly only grow from one search to the next. So a run remembers them in the order in which
//! it met them, and for each long list, how many of them it has looked for there already.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::dictionary::Entry;
use super::list::List;
use super::packing::BLOCK;
use super::run::Run;
use super::scoring::Statistics;
use crate::error::Result;

/// A list of no more postings than this is counted anew by each search.
const SHORT: usize = 2 * BLOCK;

/// Two sets of one run's rows that have the same stamp are the same.
pub type Stamp = [u64; 3];

#[derive(Default)]
pub struct OutdatedRows {
    stamp: Option<Stamp>,
    rows: FixedBitSet,
    in_order: Vec<u32>,
    pub statistics: Statistics,
    /// By where a list starts: how many of `in_order` were looked for in it, and how many were
    /// found.
    counted: HashMap<usize, (usize, u64)>,
}

impl OutdatedRows {
    /// Makes them the `rows` that this stamp stands for.
    pub fn update(
        &mut self,
        run: Run,
        stamp: Stamp,
        rows: impl FnOnce() -> FixedBitSet,
    ) -> Result<()> {
        if self.stamp == Some(stamp) {
            return Ok(());
        }
        let (rows, lengths) = (rows(), run.lengths()?);
        if !self.rows.is_subset(&rows) {
            *self = Self::default();
        }
        self.rows.grow(rows.len());
        self.rows.symmetric_difference_with(&rows);
        for row in self.rows.ones().map(|row| row as u32) {
            self.in_order.push(row);
            self.statistics.add_row(lengths.of(row));
        }
        (self.stamp, self.rows) = (Some(stamp), rows);
        Ok(())
    }

    /// How many of them have a term.
    pub fn count_in(&mut self, run: Run, entry: &Entry) -> Result<u64> {
        let (known, found) = self.counted.get(&entry.bytes.start).copied().unwrap_or_default();
        let new = &self.in_order[known..];
        if new.is_empty() {
            return Ok(found);
        }
        let mut list = List::open(run, entry, run.lengths()?)?;
        let mut count = 0;
        if new.len() * BLOCK < entry.postings as usize {
            let mut new = new.to_vec();
            new.sort_unstable();
            count = found + new.into_iter().filter(|&row| list.seek(row) == row).count() as u64;
        } else {
            while let (rows @ [_, ..], _) = list.rest_of_block() {
                count +=
                    rows.iter().filter(|&&row| self.rows.contains(row as usize)).count() as u64;
                list.step(rows.len());
            }
        }
        list.check()?;
        if entry.postings as usize > SHORT {
            self.counted.insert(entry.bytes.start, (self.in_order.len(), count));
        }
        Ok(count)
    }
}
