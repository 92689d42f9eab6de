//! What is fixed when a vector field is created.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::distance::{Metric, Precision, sq4_len, sq8_len};
use crate::error::{Error, Result};
use crate::graph::{EdgeRule, GraphOptions, MAX_ROWS};
use crate::memory_limit::{LEAST_LIMIT, MemoryLimit};
use crate::vector::Vector;

/// The most values in a vector.
pub const MAX_DIM: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    /// It is 0 for rows that have no vectors.
    pub dim: usize,
    pub metric: Metric,
    pub edge_rule: EdgeRule,
    #[serde(default, skip_serializing_if = "Precision::is_full")]
    pub precision: Precision,
}

impl Schema {
    /// The defaults.
    pub fn of_dim(dim: usize) -> Self {
        let (metric, edge_rule, precision) = Default::default();
        Self { dim, metric, edge_rule, precision }
    }

    pub fn has_vectors(&self) -> bool {
        self.dim > 0
    }

    /// With the precision that its metric calls for, if it has the default.
    pub fn settled(self) -> Self {
        let is_binary = self.metric == Metric::Hamming && self.precision.is_full();
        Self { precision: if is_binary { Precision::Binary } else { self.precision }, ..self }
    }

    /// Refuses one that no field can have.
    pub fn check(&self) -> Result<()> {
        if !(1..=MAX_DIM).contains(&self.dim) {
            let dim = self.dim;
            return Err(Error::invalid(format!("the dimension must be 1 to {MAX_DIM}, not {dim}")));
        }
        let Self { dim, metric, precision, .. } = *self;
        if (metric == Metric::Hamming) != (precision == Precision::Binary) {
            return Err(Error::invalid(format!(
                "the metric {metric} cannot have the precision {precision}"
            )));
        }
        if metric == Metric::Hamming && !dim.is_multiple_of(8) {
            return Err(Error::invalid(format!(
                "under hamming the dimension counts bits, and must be a multiple of 8, not {dim}"
            )));
        }
        self.edge_rule.check()
    }

    pub fn check_vector(&self, vector: &[f32]) -> Result<()> {
        self.metric.check(self.dim, vector)
    }

    /// The values of one vector, unless it is refused. Bits are 0 and 1.
    pub fn values<'a>(&self, vector: &'a Vector) -> Result<Cow<'a, [f32]>> {
        match (vector, self.metric == Metric::Hamming) {
            (Vector::Floats(values), false) => {
                self.check_vector(values).map(|()| Cow::Borrowed(&**values))
            }
            _ => Ok(self.precision.decode(&self.stored(vector)?).into_owned().into()),
        }
    }

    /// The stored form of one vector, unless it is refused.
    pub fn stored<'a>(&self, vector: &'a Vector) -> Result<Cow<'a, [u8]>> {
        let (dim, metric, bytes) = (self.dim, self.metric, self.vector_bytes());
        Err(Error::invalid(match (vector, metric == Metric::Hamming) {
            (Vector::Floats(values), false) => return self.stored_vector(values),
            (Vector::Bits(bits), true) if bits.len() == bytes => return Ok(Cow::Borrowed(bits)),
            (Vector::Bits(bits), true) => {
                format!("the vector has {} bytes, but {dim} bits are packed in {bytes}", bits.len())
            }
            (Vector::Floats(_), true) => {
                "a binary vector must be bits that are packed in bytes, and not floats".into()
            }
            (Vector::Bits(_), false) => {
                format!("a vector under {metric} must be floats, and not bits")
            }
            (Vector::Matrix(_), _) => "the rows of a matrix must be vectors".into(),
        }))
    }

    /// What a stored form is given back as.
    pub fn vector_of(&self, stored: &[u8]) -> Vector<'static> {
        match self.metric {
            Metric::Hamming => Vector::bits(stored.to_vec()),
            _ => self.precision.decode(stored).into_owned().into(),
        }
    }

    /// The bytes in the stored form of a vector.
    pub fn vector_bytes(&self) -> usize {
        self.precision.bytes(self.dim)
    }

    /// About the memory of a row in a memtable, besides any text: its vector, codes, edges and id.
    pub fn memtable_row_bytes(&self) -> usize {
        self.vector_bytes() + sq8_len(self.dim) + sq4_len(self.dim) + 240
    }

    /// The stored form of a vector, unless the store cannot hold it.
    pub fn stored_vector<'a>(&self, vector: &'a [f32]) -> Result<Cow<'a, [u8]>> {
        self.check_vector(vector)?;
        let (precision, stored) = (self.precision, self.precision.encode(vector));
        if precision.is_full() {
            return Ok(stored);
        }
        let rounded = precision.decode(&stored);
        if self.check_vector(&rounded).is_ok() {
            return Ok(stored);
        }
        Err(Error::invalid(match rounded.iter().position(|value| !value.is_finite()) {
            Some(at) => format!(
                "the vector holds {:?} at position {at}, which is past the range of {precision}",
                vector[at]
            ),
            None => {
                format!("the vector rounds to zeros in {precision}, and so has no cosine distance")
            }
        }))
    }

    /// The distance by which each stored vector is ranked for a query.
    #[inline]
    pub fn distances_from(self, query: &[f32]) -> impl Fn(&[u8]) -> f64 {
        let distance = self.metric.distances_from(query);
        move |stored| self.precision.with_values(stored, &distance)
    }

    pub fn graph_options(&self) -> GraphOptions {
        GraphOptions { rule: self.edge_rule, ..GraphOptions::default() }
    }
}

/// The most rows that a caller wants in a memtable and in a segment, if the defaults will not do.
#[derive(Clone, Copy, Debug, Default)]
pub struct RowCaps {
    pub memtable: Option<usize>,
    pub segment: Option<usize>,
    pub memory: MemoryLimit,
}

impl RowCaps {
    pub fn memtable_rows(self, schema: &Schema) -> usize {
        let default = ((256 << 20) / (4 * schema.dim.max(1))).min(1 << 19);
        let fitting = self.memory.for_memtables() / schema.memtable_row_bytes();
        self.memtable.unwrap_or(default).min(self.segment_rows(schema)).min(fitting.max(1))
    }

    pub fn segment_rows(self, schema: &Schema) -> usize {
        let merge_bytes_per_row = sq8_len(schema.dim) + sq4_len(schema.dim) + 240;
        let fitting = (self.memory.for_merge() / merge_bytes_per_row).clamp(1, MAX_ROWS);
        self.segment.unwrap_or((4 << 30) / merge_bytes_per_row).min(fitting)
    }

    /// Refuses a limit on memory that is too small to work in, for rows of this schema.
    pub fn check_memory(self, schema: &Schema) -> Result<()> {
        const LEAST_ROWS: usize = 256;
        let least =
            LEAST_LIMIT.max(LEAST_ROWS * MemoryLimit::MEMTABLES * schema.memtable_row_bytes());
        match self.memory.0 {
            Some(limit) if limit < least => Err(Error::invalid(format!(
                "memory_limit must be at least {least} bytes for this store, not {limit}"
            ))),
            _ => Ok(()),
        }
    }
}
