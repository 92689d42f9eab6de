//! The index of a part's rows, or of its patches: sorted runs, and what is built from them.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::budget::CacheBudget;
use super::geo::{PointIndex, Shape};
use super::index::{Index, Rows, TermRange};
use super::numbers::Numbers;
use super::run_cache::CachedRun;
use super::term::Term;
use super::text_test::TextTest;
use crate::error::Result;

pub trait SortedRuns {
    /// Visits those that may have values of the field with this key.
    fn for_each_run(
        &self,
        field: u64,
        visit: &mut dyn FnMut(CachedRun) -> Result<()>,
    ) -> Result<()>;

    fn points(&self) -> &PointIndex;
}

#[derive(Clone, Copy)]
pub struct StoredIndex<'a> {
    pub runs: &'a dyn SortedRuns,
    pub rows: &'a dyn Rows,
    pub budget: &'a Arc<CacheBudget>,
}

impl StoredIndex<'_> {
    /// The numbers of the fields with these keys, in each run.
    pub fn numbers(&self, fields: [u64; 2]) -> Result<Vec<Arc<Numbers>>> {
        let mut all = Vec::new();
        for field in fields {
            self.runs
                .for_each_run(field, &mut |run| run.numbers(field).map(|it| all.extend(it)))?;
        }
        Ok(all)
    }

    /// Visits each value of a field with its rows, once for each run that has it.
    pub fn for_each_term(&self, field: u64, mut visit: impl FnMut(Term, &[u32])) -> Result<()> {
        self.runs.for_each_run(field, &mut |run| run.for_each_term(field, &mut visit))
    }
}

impl Index for StoredIndex<'_> {
    fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        self.runs.for_each_run(range.field, &mut |run| {
            run.add_matches(range, test, self.budget, matching)
        })
    }

    fn add_between(
        &self,
        fields: [u64; 2],
        ends: [f64; 2],
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        self.numbers(fields)?.iter().for_each(|it| it.add_between(ends, self.budget, matching));
        Ok(())
    }

    fn add_within(&self, path: &str, shape: &Shape, matching: &mut FixedBitSet) -> Result<()> {
        self.runs.points().add_within((path, shape), |row| self.rows.metadata(row), matching)
    }

    fn rows(&self) -> &dyn Rows {
        self.rows
    }
}
