//! Spots the row of totals that a spreadsheet puts under a table.

use anyhow::{Result, ensure};

use crate::input::row::Row;

/// The sum of each dimension so far.
#[derive(Default)]
pub struct Totals(Vec<f64>);

impl Totals {
    /// "Total" is also a word that people embed, so the numbers must add up as well.
    pub fn refuse(&mut self, row: Row, cells: &[String]) -> Result<Row> {
        let is_named = cells.iter().any(|cell| cell.trim().eq_ignore_ascii_case("total"));
        let is_sum = |(sum, &value): (&f64, &f32)| {
            (sum - f64::from(value)).abs() <= 1e-3 * sum.abs().max(1.0)
        };
        let adds_up = || !self.0.is_empty() && self.0.iter().zip(&row.vector).all(is_sum);
        ensure!(!(is_named && adds_up()), "it holds the totals of the rows above it");
        self.0.resize(row.vector.len(), 0.0);
        self.0.iter_mut().zip(&row.vector).for_each(|(sum, &value)| *sum += f64::from(value));
        Ok(row)
    }
}
