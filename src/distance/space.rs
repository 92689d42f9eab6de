//! Rows with their vectors and their quantised codes.

use std::borrow::Cow;
use std::ops::Range;

use super::{Encoder, Scale, StoredVectors, Table, Vectors, sq4_len, sq8_len};

/// What an [`Encoded`](super::Encoded) holds for one row, for many, end to end.
#[allow(missing_docs)]
pub struct Columns<'a> {
    pub sq8: &'a [i8],
    pub scales: &'a [Scale],
    pub sq4: &'a [u8],
    pub sq4_scales: &'a [Scale],
}

/// Rows numbered from 0, with their codes and vectors.
#[derive(Clone, Copy)]
pub struct Space<'a> {
    /// What made the codes.
    pub encoder: &'a Encoder,
    /// A byte for each dimension. It has no rows if there are `stored` vectors.
    pub sq8: Table<'a, i8>,
    /// Half a byte for each, if the dimension is high enough for that to pay.
    pub sq4: Option<Table<'a, u8>>,
    /// What is scored where SQ8 codes would be, in a segment of lower precision.
    pub(super) stored: Option<StoredVectors<'a>>,
    rows: u32,
    pub(super) vectors: &'a dyn Vectors,
    /// The number that `vectors` knows row 0 by.
    pub(super) first_vector: u32,
}

impl<'a> Space<'a> {
    /// The space of one row for each of the codes' scales.
    pub fn new(
        encoder: &'a Encoder,
        Columns { sq8, scales, sq4, sq4_scales }: Columns<'a>,
        vectors: &'a dyn Vectors,
    ) -> Self {
        let dim = encoder.centre.len();
        // Those of a memtable may have grown since its rows were counted.
        let sq4_table = |len| Table::new(sq4, &sq4_scales[..scales.len()], len);
        let sq4 = Some(sq4_len(dim)).filter(|&len| len > 0).map(sq4_table);
        Self::of_tables(
            encoder,
            (Table::new(sq8, scales, sq8_len(dim)), sq4),
            scales.len() as u32,
            vectors,
        )
    }

    pub(super) fn of_tables(
        encoder: &'a Encoder,
        (sq8, sq4): (Table<'a, i8>, Option<Table<'a, u8>>),
        rows: u32,
        vectors: &'a dyn Vectors,
    ) -> Self {
        Self { encoder, sq8, sq4, stored: None, rows, vectors, first_vector: 0 }
    }

    /// The space of rows that have no SQ8 codes, and perhaps no SQ4 codes either. It measures only
    /// from queries, and cannot be sliced.
    pub fn of_stored(
        encoder: &'a Encoder,
        stored: StoredVectors<'a>,
        (sq4, scales): (&'a [u8], &'a [Scale]),
        vectors: &'a dyn Vectors,
    ) -> Self {
        let (dim, rows) = (encoder.centre.len(), (stored.bytes.len() / stored.len) as u32);
        let sq8 = Table::new(&[], &[], sq8_len(dim));
        let sq4 = (!sq4.is_empty()).then(|| Table::new(sq4, scales, sq4_len(dim)));
        Self { encoder, sq8, sq4, stored: Some(stored), rows, vectors, first_vector: 0 }
    }

    /// The number of rows.
    pub fn rows(&self) -> u32 {
        self.rows
    }

    /// Some of the rows, numbered from 0 again.
    pub fn slice(&self, rows: Range<u32>) -> Self {
        Self {
            sq8: self.sq8.slice(rows.start, rows.end),
            sq4: self.sq4.map(|sq4| sq4.slice(rows.start, rows.end)),
            rows: rows.len() as u32,
            first_vector: self.first_vector + rows.start,
            ..*self
        }
    }

    /// The full vector of a row.
    pub fn vector(&self, row: u32) -> Cow<'a, [f32]> {
        self.vectors.vector(self.first_vector + row)
    }

    pub(super) fn has_vector(&self, row: u32) -> bool {
        self.vectors.has_vector(self.first_vector + row)
    }
}
