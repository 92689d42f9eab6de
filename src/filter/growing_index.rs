//! The index of values for a list of metadata in memory, which only grows.
//!
//! Writes never pay for it. A filter brings only its own fields up to date, by sorting the values
//! of the new rows into a run. Runs of like size are merged, so a field has few of them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::condition::Condition;
use super::index::{Index, SortedRun, TermRange};
use super::run_cache::RunCache;
use super::term::Term;
use super::text_test::TextTest;
use super::values::for_each_value_of;
use crate::error::Result;
use crate::threads::Mutex;

/// Beyond this many field keys, those that the current filter does not use are dropped.
const MOST_FIELDS: usize = 128;
/// A run is merged into the one before it, unless that is this many times its size.
const RUN_RATIO: usize = 4;

#[derive(Default)]
pub struct GrowingIndex(Mutex<HashMap<u64, FieldIndex>>);

#[derive(Clone, Default)]
struct FieldIndex {
    /// How many rows, from the first, the runs cover.
    rows: u32,
    runs: Vec<Arc<Run>>,
}

impl GrowingIndex {
    /// The rows, among the first `rows`, that match.
    pub fn select<'j>(
        &self,
        condition: &Condition,
        rows: u32,
        metadata: impl Fn(u32) -> Result<&'j [u8]>,
    ) -> Result<FixedBitSet> {
        let fields = condition.fields();
        let mut known = self.0.lock();
        if known.len() > MOST_FIELDS {
            known.retain(|field, _| fields.contains(field));
        }
        let mut indexes: Vec<_> =
            fields.iter().map(|field| known.get(field).cloned().unwrap_or_default()).collect();

        let first_new = indexes.iter().map(|index| index.rows).min().unwrap_or(rows);
        if first_new < rows {
            let mut new_values = vec![Vec::new(); fields.len()];
            for row in first_new..rows {
                for_each_value_of(metadata(row)?, &fields, |at, term| {
                    if row >= indexes[at].rows {
                        new_values[at].push((term.into_owned(), row));
                    }
                });
            }
            for ((&field, index), values) in fields.iter().zip(&mut indexes).zip(new_values) {
                index.extend(field, rows, values);
                known.insert(field, index.clone());
            }
        }
        drop(known);
        condition.select(&Fields { fields, indexes, metadata: &metadata }, rows as usize)
    }
}

impl FieldIndex {
    fn extend(&mut self, field: u64, rows: u32, mut values: Vec<(Term<'static>, u32)>) {
        self.rows = self.rows.max(rows);
        if values.is_empty() {
            return;
        }
        while let Some(last) = self.runs.pop_if(|last| last.terms.len() < RUN_RATIO * values.len())
        {
            values.extend(last.terms.iter().cloned().zip(last.rows.iter().copied()));
        }
        // The stable sort merges stretches that are already in order.
        values.sort_by(|(a, _), (b, _)| a.cmp(b));
        let (terms, rows) = values.into_iter().unzip();
        self.runs.push(Arc::new(Run { field, terms, rows, cache: RunCache::default() }));
    }
}

/// The indexes of the fields of one filter.
struct Fields<'a, 'j> {
    fields: Vec<u64>,
    indexes: Vec<FieldIndex>,
    metadata: &'a dyn Fn(u32) -> Result<&'j [u8]>,
}

impl Index for Fields<'_, '_> {
    fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let Ok(at) = self.fields.binary_search(&range.field) else { return Ok(()) };
        let mut runs = self.indexes[at].runs.iter();
        runs.try_for_each(|run| run.cache.add_matches((0, &**run), range, test, matching))
    }

    fn document(&self, row: u32) -> Result<&[u8]> {
        (self.metadata)(row)
    }
}

/// Values of one field, with an entry for each posting.
struct Run {
    field: u64,
    terms: Vec<Term<'static>>,
    rows: Vec<u32>,
    cache: RunCache,
}

impl SortedRun for Run {
    fn entries(&self) -> usize {
        self.terms.len()
    }

    fn row_limit(&self) -> u32 {
        u32::MAX
    }

    fn field(&self, _entry: usize) -> Result<u64> {
        Ok(self.field)
    }

    fn term(&self, entry: usize) -> Result<Term<'_>> {
        Ok(self.terms[entry].borrowed())
    }

    fn postings_of(&self, entries: Range<usize>) -> Result<Range<usize>> {
        Ok(entries)
    }

    fn postings(&self, span: Range<usize>) -> Result<&[u32]> {
        Ok(&self.rows[span])
    }
}
