//! Makes the probe that measures from a row or from a query.

use super::probe::{Origin, Probe};
use super::wide_code::encode_wide;
use super::{Metric, Space};

impl<'a> Space<'a> {
    /// Measures from one of the rows.
    pub fn probe(&self, row: u32) -> Probe<'_> {
        self.probe_from(self, row)
    }

    /// Measures from a row of `other`, another slice of the same space.
    pub fn probe_from(&self, other: &Space<'a>, row: u32) -> Probe<'_> {
        let origin = Origin::Row(other.first_vector + row);
        let (code, scale) = other.sq8.get(row);
        Probe::new(self, code, scale, origin)
    }

    /// The score of one row from another.
    pub(super) fn between(&self, a: u32, b: u32) -> f32 {
        match self.stored {
            Some(_) => self.encoder.graph_distance(&self.vector(a), &self.vector(b)),
            None => self.probe(a).score_one(b),
        }
    }

    /// Measures from a query, whose code is kept in `buffer`.
    pub fn query<'q>(&'q self, vector: &'q [f32], buffer: &'q mut Query) -> Probe<'q> {
        let (Query { code, wide_code, packed_code }, metric) = (buffer, self.encoder.metric);
        let mut probe = if metric == Metric::Dot {
            wide_code.clear();
            wide_code.resize(self.sq8.row_len(), 0);
            let scale = encode_wide(vector, wide_code);
            let [offset, offset_size] = self.encoder.dot_offset(vector);
            let origin = Origin::Dot { query: vector, code: wide_code, offset, offset_size };
            Probe::new(self, &[], scale, origin)
        } else {
            code.clear();
            code.resize(self.sq8.row_len(), 0);
            let scale = self.encoder.encode(vector, code);
            Probe::new(self, code, scale, Origin::Point(vector))
        };
        probe.packed = self.stored.map(|stored| stored.query(metric, vector, packed_code));
        probe
    }
}

/// Room for the code of a query.
#[derive(Default)]
pub struct Query {
    code: Vec<i8>,
    wide_code: Vec<i16>,
    packed_code: (Vec<i16>, Vec<u8>),
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::{Columns, Encoder, FlatVectors, Scale};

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
