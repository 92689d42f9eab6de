//! Finds the rows that make up a record's matrix. They are written together, and so stay in one part.

use std::collections::HashMap;
use std::ops::Range;

use super::links::SegmentMatrices;
use super::{Location, Part, View};
use crate::error::{Error, Result};
use crate::id::{IdKind, Key};
use crate::matrix_key::{matrix_key, split_matrix_key};
use crate::vector::MAX_MATRIX_ROWS;

/// The rows of one matrix, in any order.
pub enum Matrix<'a> {
    InMemtable(Range<u32>),
    InSegment(&'a [u32]),
}

impl Matrix<'_> {
    pub fn rows(&self) -> impl Iterator<Item = u32> + Clone {
        match self {
            Self::InMemtable(rows) => rows.clone().chain([].iter().copied()),
            Self::InSegment(rows) => (0..0).chain(rows.iter().copied()),
        }
    }

    /// The lowest, which stands for them all.
    pub fn first_row(&self) -> u32 {
        self.rows().next().unwrap_or(0)
    }
}

fn split(key: Key<'_>, kind: IdKind) -> Result<(Key<'_>, usize)> {
    split_matrix_key(key, kind)
        .ok_or_else(|| Error::internal(format!("{key} is no key of a matrix's row")))
}

impl View {
    /// For a view of records: the id and the position in the key of a row of a matrix.
    pub(super) fn split_matrix_key<'k>(&self, key: Key<'k>) -> Result<(Key<'k>, usize)> {
        split(key, self.id_kind.unwrap_or(IdKind::Text))
    }

    /// In the order that they were written.
    pub(super) fn matrix_rows_of(&self, id: Key) -> Result<Vec<Location>> {
        let Some(first) = self.locate(Key::Text(&matrix_key(id, 0)))? else {
            return Ok(Vec::new());
        };
        let mut rows = vec![first];
        while rows.len() < MAX_MATRIX_ROWS
            && let Some(row) =
                self.parts[first.part].find(Key::Text(&matrix_key(id, rows.len())))?
        {
            rows.push(Location { row, ..first });
        }
        Ok(rows)
    }
}

impl Part {
    /// The matrix that a row belongs to.
    pub fn matrix_of(&self, row: u32) -> Result<Matrix<'_>> {
        if self.segment().is_some() {
            let SegmentMatrices { of_row, starts, rows } = self.segment_matrices()?;
            let at = of_row[row as usize] as usize;
            return Ok(Matrix::InSegment(&rows[starts[at] as usize..starts[at + 1] as usize]));
        }
        let position = |row| Ok::<_, Error>(split(self.input().key(row)?, IdKind::Text)?.1 as u32);
        let (start, mut end) = (row.saturating_sub(position(row)?), row + 1);
        while end < self.rows && position(end)? > 0 {
            end += 1;
        }
        Ok(Matrix::InMemtable(start..end))
    }

    fn segment_matrices(&self) -> Result<&SegmentMatrices> {
        if let Some(matrices) = self.links.matrices.get() {
            return Ok(matrices);
        }
        let (mut numbers, mut of_row) = (HashMap::new(), Vec::with_capacity(self.rows as usize));
        for row in 0..self.rows {
            let (next, id) = (numbers.len() as u32, split(self.input().key(row)?, IdKind::Text)?.0);
            of_row.push(*numbers.entry(id).or_insert(next));
        }
        let mut starts = vec![0; numbers.len() + 1];
        of_row.iter().for_each(|&matrix| starts[matrix as usize + 1] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut rows, mut ends) = (vec![0; of_row.len()], starts.clone());
        for (row, &matrix) in (0..).zip(&of_row) {
            rows[ends[matrix as usize] as usize] = row;
            ends[matrix as usize] += 1;
        }
        // If two searches have both made them, neither has waited for the other.
        Ok(self.links.matrices.get_or_init(|| SegmentMatrices { of_row, starts, rows }))
    }
}
