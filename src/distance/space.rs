//! Rows with their vectors and their quantised codes.

use std::borrow::Cow;
use std::ops::Range;

use super::kernels::prefetch_row;
use super::probe::{Origin, Probe};
use super::{Encoder, Metric, Scale, StoredVectors, sq4_len, sq8_len};

/// The full vectors behind a set of codes.
pub trait Vectors: Sync {
    /// The vector of a row that exists.
    fn vector(&self, row: u32) -> Cow<'_, [f32]>;

    /// Whether a row that has a code also has its vector here. Codes that are shared with other
    /// processes can run ahead of the rows that this one has read.
    fn has_vector(&self, _row: u32) -> bool {
        true
    }
}

/// SQ8 or SQ4 codes laid end to end, and the scale of each.
#[derive(Clone, Copy)]
pub struct Table<'a, T> {
    pub(super) units: &'a [T],
    pub(super) scales: &'a [Scale],
    /// The units of one row.
    pub(super) len: usize,
}

impl<'a, T> Table<'a, T> {
    /// The units of a row.
    pub fn row(&self, row: u32) -> &'a [T] {
        &self.units[row as usize * self.len..][..self.len]
    }

    /// The scale of a row.
    pub fn scale(&self, row: u32) -> Scale {
        self.scales[row as usize]
    }

    fn slice(&self, rows: &Range<u32>) -> Self {
        let (start, end) = (rows.start as usize, rows.end as usize);
        let units = &self.units[start * self.len..end * self.len];
        Self { units, scales: &self.scales[start..end], len: self.len }
    }

    /// Starts loading `rows`.
    #[inline(always)]
    pub fn prefetch(&self, rows: &[u32]) {
        rows.iter().for_each(|&row| prefetch_row(self.units, self.scales, self.len, row));
    }
}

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
    first_vector: u32,
}

impl<'a> Space<'a> {
    /// The space of one row for each of the codes' scales.
    pub fn new(
        encoder: &'a Encoder,
        Columns { sq8, scales, sq4, sq4_scales }: Columns<'a>,
        vectors: &'a dyn Vectors,
    ) -> Self {
        let dim = encoder.centre.len();
        let sq8 = Table { units: sq8, scales, len: sq8_len(dim) };
        // Those of a memtable may have grown since its rows were counted.
        let sq4 = Table { units: sq4, scales: sq4_scales, len: sq4_len(dim) };
        let sq4 = (sq4.len > 0).then(|| sq4.slice(&(0..scales.len() as u32)));
        Self {
            encoder,
            sq8,
            sq4,
            stored: None,
            rows: scales.len() as u32,
            vectors,
            first_vector: 0,
        }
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
        let sq8 = Table { units: &[], scales: &[], len: sq8_len(dim) };
        let sq4 = (!sq4.is_empty()).then_some(Table { units: sq4, scales, len: sq4_len(dim) });
        Self { encoder, sq8, sq4, stored: Some(stored), rows, vectors, first_vector: 0 }
    }

    /// The number of rows.
    pub fn rows(&self) -> u32 {
        self.rows
    }

    /// Some of the rows, numbered from 0 again.
    pub fn slice(&self, rows: Range<u32>) -> Self {
        Self {
            sq8: self.sq8.slice(&rows),
            sq4: self.sq4.map(|sq4| sq4.slice(&rows)),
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

    /// Measures from one of the rows.
    pub fn probe(&self, row: u32) -> Probe<'_> {
        self.probe_from(self, row)
    }

    /// Measures from a row of `other`, another slice of the same space.
    pub fn probe_from(&self, other: &Space<'a>, row: u32) -> Probe<'_> {
        let origin = Origin::Row(other.first_vector + row);
        Probe::new(self, other.sq8.row(row), other.sq8.scale(row), origin)
    }

    /// The score of one row from another.
    pub(super) fn between(&self, a: u32, b: u32) -> f32 {
        match self.stored {
            Some(_) => self.encoder.metric.graph_distance(&self.vector(a), &self.vector(b)),
            None => self.probe(a).score_one(b),
        }
    }

    /// Measures from a query, whose code is kept in `buffer`.
    pub fn query<'q>(&'q self, vector: &'q [f32], buffer: &'q mut Query) -> Probe<'q> {
        let code = &mut buffer.0;
        code.clear();
        code.resize(self.sq8.len, 0);
        let (scale, origin) = match self.encoder.metric {
            Metric::Dot => (self.encoder.encode_scaled(vector, 1.0, code), Origin::Dot(vector)),
            _ => (self.encoder.encode(vector, code), Origin::Point(vector)),
        };
        Probe::new(self, code, scale, origin)
    }
}

/// Room for the code of a query.
#[derive(Default)]
pub struct Query(Vec<i8>);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::FlatVectors;

    #[test]
    fn sq4_that_are_ahead_of_the_codes_are_left_out() {
        let encoder = Encoder { metric: Metric::L2, centre: vec![0.0; 256], is_rotated: false };
        let vectors = FlatVectors { values: &[1.0; 256], dim: 256 };
        let scales = [Scale::default(); 2];
        let columns =
            Columns { sq8: &[0; 256], scales: &scales[..1], sq4: &[0; 128], sq4_scales: &scales };
        let space = Space::new(&encoder, columns, &vectors);
        assert_eq!(space.probe(0).score_one(0), 0.0);
    }
}
