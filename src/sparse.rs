//! Sparse vectors, and their stored form.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::format::Cursor;

/// The most entries in a sparse vector.
pub const MAX_ENTRIES: usize = 65_536;

/// Weights for a few of 2³² indices, as models such as SPLADE give them.
///
/// ```
/// let weights = drumlin::SparseVector::from_iter([(17, 0.5), (3, -1.0)]);
/// assert_eq!(weights.indices(), [3, 17]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SparseVector {
    indices: Vec<u32>,
    values: Vec<f32>,
}

impl SparseVector {
    /// Its indices, in order.
    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// The weight of each.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// Each index with its weight.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (u32, f32)> {
        self.indices.iter().copied().zip(self.values.iter().copied())
    }

    pub(crate) fn check(&self) -> Result<()> {
        let len = self.indices.len();
        if len > MAX_ENTRIES {
            return Err(Error::invalid(format!(
                "the sparse vector has {len} entries; the limit is {MAX_ENTRIES}"
            )));
        }
        if let Some(pair) = self.indices.windows(2).find(|pair| pair[0] >= pair[1]) {
            return Err(Error::invalid(format!(
                "the sparse vector has the index {} twice",
                pair[0]
            )));
        }
        match self.iter().find(|(_, weight)| !weight.is_finite()) {
            Some((index, weight)) => Err(Error::invalid(format!(
                "the sparse vector has the weight {weight} at the index {index}"
            ))),
            None => Ok(()),
        }
    }

    /// The stored form, unless it is refused: the number of entries, their indices, their weights.
    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        let count = (self.indices.len() as u32).to_le_bytes();
        self.check().map(|()| {
            [&count, bytemuck::cast_slice(&self.indices), bytemuck::cast_slice(&self.values)]
                .concat()
        })
    }

    /// From the stored form, which is no bytes for none.
    #[inline]
    pub(crate) fn decode(bytes: &[u8]) -> Result<Option<Self>> {
        if bytes.is_empty() { Ok(None) } else { Self::decode_some(bytes).map(Some) }
    }

    fn decode_some(bytes: &[u8]) -> Result<Self> {
        let mut cursor = Cursor(bytes);
        let mut read = || {
            let len = 4 * cursor.u32()? as usize;
            let indices = bytemuck::pod_collect_to_vec(cursor.take(len)?);
            let vector = Self { indices, values: bytemuck::pod_collect_to_vec(cursor.take(len)?) };
            (cursor.0.is_empty() && vector.check().is_ok()).then_some(vector)
        };
        read().ok_or_else(|| Error::internal("a stored sparse vector is malformed"))
    }
}

/// The entries may come in any order. A write or a search refuses an index that comes twice.
impl FromIterator<(u32, f32)> for SparseVector {
    fn from_iter<I: IntoIterator<Item = (u32, f32)>>(entries: I) -> Self {
        let mut entries = Vec::from_iter(entries);
        entries.sort_unstable_by_key(|&(index, _)| index);
        let (indices, values) = entries.into_iter().unzip();
        Self { indices, values }
    }
}

impl<const N: usize> From<[(u32, f32); N]> for SparseVector {
    fn from(entries: [(u32, f32); N]) -> Self {
        Self::from_iter(entries)
    }
}

impl From<BTreeMap<u32, f32>> for SparseVector {
    fn from(entries: BTreeMap<u32, f32>) -> Self {
        Self::from_iter(entries)
    }
}
