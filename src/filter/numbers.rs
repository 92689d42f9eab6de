//! The numbers and the times in one field of a sorted run, on one scale. A time is its Unix
//! seconds.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;

use super::budget::{CacheBudget, Cached};
use super::index::add_postings;
use super::range_bitmaps::RangeBitmaps;

pub struct Numbers {
    /// In order, each with its row.
    values: Vec<f64>,
    rows: Vec<u32>,
    /// From the first of those to the last.
    span: Range<u32>,
    bitmaps: OnceLock<Option<Arc<Cached<RangeBitmaps>>>>,
    by_row: OnceLock<ByRow>,
}

/// The values in order of row, and where those of each row of the span start.
struct ByRow {
    starts: Vec<u32>,
    values: Vec<f64>,
}

impl Numbers {
    pub(super) fn new(mut pairs: Vec<(f64, u32)>) -> Self {
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (values, rows): (_, Vec<u32>) = pairs.into_iter().unzip();
        let ends = rows.iter().min().zip(rows.iter().max());
        let span = ends.map_or(0..0, |(&first, &last)| first..last + 1);
        Self { values, rows, span, bitmaps: OnceLock::new(), by_row: OnceLock::new() }
    }

    /// The least that is above `value`.
    pub fn first_after(&self, value: f64) -> Option<f64> {
        self.values.get(self.values.partition_point(|&it| it <= value)).copied()
    }

    /// Adds the rows with a value from `least` to `most`.
    pub(super) fn add_between(
        &self,
        [least, most]: [f64; 2],
        budget: &Arc<CacheBudget>,
        matching: &mut FixedBitSet,
    ) {
        let start = self.values.partition_point(|&it| it < least);
        let wanted = start..self.values.partition_point(|&it| it <= most).max(start);
        if RangeBitmaps::is_worthwhile(wanted.len(), self.rows.len())
            && let Some(bitmaps) =
                once(&self.bitmaps, || RangeBitmaps::cached(&self.rows, self.span.end, budget))
        {
            return bitmaps.add(&self.rows, wanted, matching);
        }
        add_postings(&self.rows[wanted], matching);
    }

    pub fn of_row(&self, row: u32) -> &[f64] {
        if !self.span.contains(&row) {
            return &[];
        }
        let (ByRow { starts, values }, at) =
            (once(&self.by_row, || self.in_order_of_row()), (row - self.span.start) as usize);
        &values[starts[at] as usize..starts[at + 1] as usize]
    }

    /// A counting sort, from the end.
    fn in_order_of_row(&self) -> ByRow {
        let places = || self.rows.iter().map(|row| (row - self.span.start) as usize);
        let (mut starts, mut values) = (vec![0; self.span.len() + 1], vec![0.0; self.rows.len()]);
        places().for_each(|at| starts[at] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        for (at, &value) in places().zip(&self.values) {
            starts[at] -= 1;
            values[starts[at] as usize] = value;
        }
        ByRow { starts, values }
    }
}

/// Builds outside the cell's lock, so that a forked child never waits for a thread that it lacks.
fn once<T>(cell: &OnceLock<T>, build: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let built = build();
        cell.get_or_init(|| built)
    })
}
