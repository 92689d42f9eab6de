//! Answers a condition in one part, from its index of values.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::part::{Part, Storage};
use super::selection::Selection;
use crate::error::Result;
use crate::filter::{CacheBudget, Condition, IdTest, Rows, StoredIndex, all_rows};
use crate::id::Key;

impl Part {
    /// The live rows that match.
    pub fn select(
        &self,
        condition: &Arc<Condition>,
        budget: &Arc<CacheBudget>,
    ) -> Result<Arc<Selection>> {
        let stamp =
            (self.rows, self.overlay.dead_count(), self.overlay.patches.count_for(condition));
        self.selections.get_or_insert(stamp, condition, || self.matching(condition, budget))
    }

    /// The same, for a condition that is not worth remembering.
    pub fn matching(
        &self,
        condition: &Condition,
        budget: &Arc<CacheBudget>,
    ) -> Result<FixedBitSet> {
        let select = |index: StoredIndex| condition.select(&index, self.rows as usize);
        let mut rows = self.read_index(|| condition.fields(), budget, select)?;
        self.overlay.patches.correct(&mut rows, condition, self.source().records(), budget)?;
        rows.difference_with(self.overlay.tombstones());
        Ok(rows)
    }

    pub fn live_rows(&self) -> FixedBitSet {
        let mut rows = all_rows(self.rows as usize);
        rows.difference_with(self.overlay.tombstones());
        rows
    }

    /// Gives `read` an index of the rows as they were written, for at least the fields with some
    /// sorted keys. It may have rows that came after this view.
    pub fn read_index<T>(
        &self,
        fields: impl FnOnce() -> Vec<u64>,
        budget: &Arc<CacheBudget>,
        read: impl FnOnce(StoredIndex) -> Result<T>,
    ) -> Result<T> {
        match &self.storage {
            Storage::Memtable(it) => it.values().read(&fields(), (self, self.rows), budget, read),
            Storage::Segment(it) => read(StoredIndex { runs: &it.values, rows: self, budget }),
        }
    }
}

impl Rows for Part {
    fn metadata(&self, row: u32) -> Result<&[u8]> {
        self.source().records().metadata(row)
    }

    fn add_ids(&self, test: &IdTest, matching: &mut FixedBitSet) -> Result<()> {
        match test {
            IdTest::OneOf(ids) if ids.len() < self.rows as usize => {
                if let Some(segment) = self.segment() {
                    ids.iter().for_each(|id| segment.records.prefetch_slot(id.key()));
                }
                for id in ids {
                    matching.extend(self.find(id.key())?.map(|row| row as usize));
                }
            }
            IdTest::Integers(_) => {
                let ids = self.id_column()?.ids.iter().take(self.rows as usize).enumerate();
                matching.extend(ids.filter(|&(_, &id)| test.passes(Key::Int(id))).map(|it| it.0));
            }
            _ => {
                for row in 0..self.rows {
                    if test.passes(self.input().key(row)?) {
                        matching.insert(row as usize);
                    }
                }
            }
        }
        Ok(())
    }
}
