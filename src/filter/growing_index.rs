//! The index of values for a list of metadata in memory, which only grows.
//!
//! Writes never pay for it. A filter brings only its own fields up to date, by sorting the values
//! of the new rows into a run. Runs of like size are merged, so a field has few of them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::budget::CacheBudget;
use super::geo::PointIndex;
use super::index::{Rows, SortedRun};
use super::run_cache::{CachedRun, RunCache};
use super::stored_index::{SortedRuns, StoredIndex};
use super::term::Term;
use super::values::for_each_value_of;
use crate::error::Result;
use crate::threads::Mutex;

/// Beyond this many field keys, those that the current filter does not use are dropped.
const MOST_FIELDS: usize = 128;
/// A run is merged into the one before it, unless that is this many times its size.
const RUN_RATIO: usize = 4;

#[derive(Default)]
pub struct GrowingIndex {
    fields: Mutex<HashMap<u64, FieldIndex>>,
    points: PointIndex,
}

#[derive(Clone, Default)]
struct FieldIndex {
    /// How many rows, from the first, the runs cover.
    rows: u32,
    runs: Vec<Arc<Run>>,
}

impl GrowingIndex {
    /// Gives `read` an index of the fields with these sorted keys, for at least so many `rows`.
    pub fn read<T>(
        &self,
        fields: &[u64],
        (source, rows): (&dyn Rows, u32),
        budget: &Arc<CacheBudget>,
        read: impl FnOnce(StoredIndex) -> Result<T>,
    ) -> Result<T> {
        let mut known = self.fields.lock();
        if known.len() > MOST_FIELDS {
            known.retain(|field, _| fields.contains(field));
        }
        let mut indexes: Vec<_> =
            fields.iter().map(|field| known.get(field).cloned().unwrap_or_default()).collect();

        let first_new = indexes.iter().map(|index| index.rows).min().unwrap_or(rows);
        if first_new < rows {
            let mut new_values = vec![Vec::new(); fields.len()];
            for row in first_new..rows {
                for_each_value_of(source.metadata(row)?, fields, |at, term| {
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
        read(StoredIndex {
            runs: &Fields { fields, indexes, points: &self.points },
            rows: source,
            budget,
        })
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
        values.dedup();
        let (terms, rows) = values.into_iter().unzip();
        self.runs.push(Arc::new(Run { field, terms, rows, cache: RunCache::default() }));
    }
}

/// The indexes of the fields of one filter.
struct Fields<'a> {
    fields: &'a [u64],
    indexes: Vec<FieldIndex>,
    points: &'a PointIndex,
}

impl SortedRuns for Fields<'_> {
    fn for_each_run(
        &self,
        field: u64,
        visit: &mut dyn FnMut(CachedRun) -> Result<()>,
    ) -> Result<()> {
        let Ok(at) = self.fields.binary_search(&field) else { return Ok(()) };
        let mut runs = self.indexes[at].runs.iter();
        runs.try_for_each(|run| visit(CachedRun { run: &**run, cache: &run.cache, number: 0 }))
    }

    fn points(&self) -> &PointIndex {
        self.points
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

    fn end_of_term(&self, entry: usize, end: usize) -> usize {
        let is_it = |term: &Term| *term == self.terms[entry];
        match self.terms[entry + 1..end].first().is_some_and(is_it) {
            true => entry + self.terms[entry..end].partition_point(is_it),
            false => entry + 1,
        }
    }

    fn postings_of(&self, entries: Range<usize>) -> Result<Range<usize>> {
        Ok(entries)
    }

    fn postings(&self, span: Range<usize>) -> Result<&[u32]> {
        Ok(&self.rows[span])
    }
}
