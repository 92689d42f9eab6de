//! Ids and records, as C programs lay them out.

use std::ffi::c_char;

use anyhow::{Context, Result, ensure};
use drumlin::{Batch, SparseVector};

use crate::pointers::{items, optional_json, optional_text};
use crate::vectors::Vector;

/// An id, such as `{.number = 7}` or `{.text = "a"}`. A store holds one kind, which its first write
/// fixes.
#[repr(C)]
pub struct Id {
    /// The id, if there is no text, so an id that is left zeroed is the number 0. Beside a text it
    /// must be 0.
    pub number: u64,
    /// Optional.
    pub text: *const c_char,
    /// The bytes in the text. In an id that you pass in, 0 means that it ends at its first NUL.
    pub text_len: usize,
}

/// A sparse vector, which has a weight for each of a few indices.
#[repr(C)]
pub struct Sparse {
    /// They may come in any order.
    pub indices: *const u32,
    /// One for each index.
    pub weights: *const f32,
    /// The number of indices.
    pub len: usize,
}

/// A record to write.
#[repr(C)]
pub struct Record {
    /// What names it.
    pub id: Id,
    /// The values of its vector.
    pub vector: *const f32,
    /// The number of those values.
    pub dim: usize,
    /// Optional.
    pub metadata: *const c_char,
    /// Optional.
    pub sparse: *const Sparse,
}

/// A record to write, with a value in any number of vector fields.
#[repr(C)]
pub struct FieldsRecord {
    /// What names it.
    pub id: Id,
    /// Its values.
    pub vectors: *const Vector,
    /// The number of those, which may be 0.
    pub vector_count: usize,
    /// Optional.
    pub metadata: *const c_char,
    /// Optional.
    pub sparse: *const Sparse,
}

impl Id {
    pub unsafe fn read(&self) -> Result<drumlin::Id> {
        // SAFETY: the contract.
        let text = unsafe {
            match items(self.text.cast(), self.text_len, "the id's text")? {
                [] => optional_text(self.text, "the id")?,
                bytes => Some(str::from_utf8(bytes).ok().context("the id is not UTF-8")?),
            }
        };
        ensure!(text.is_none() || self.number == 0, "the id has both a number and a text");
        Ok(text.map_or(self.number.into(), Into::into))
    }
}

impl Sparse {
    pub unsafe fn read(&self) -> Result<SparseVector> {
        // SAFETY: the contract.
        let (indices, weights) = unsafe {
            (items(self.indices, self.len, "indices")?, items(self.weights, self.len, "weights")?)
        };
        Ok(indices.iter().copied().zip(weights.iter().copied()).collect())
    }
}

/// Either kind of record.
pub trait Writable {
    /// Adds the record to a batch, which borrows its vectors.
    unsafe fn add_to(&self, batch: &mut Batch, replaces: bool) -> Result<()>;
}

impl Writable for FieldsRecord {
    unsafe fn add_to(&self, batch: &mut Batch, replaces: bool) -> Result<()> {
        let put = if replaces { Batch::upsert } else { Batch::insert };
        // SAFETY: the contract.
        unsafe {
            let record = drumlin::Record::without_vector(self.id.read()?)
                .metadata(optional_json(self.metadata, "the metadata")?)
                .sparse(self.sparse.as_ref().map(|sparse| sparse.read()).transpose()?);
            put(batch, record);
            let mut has_default = false;
            for vector in items(self.vectors, self.vector_count, "vectors")? {
                let (field, value) = vector.read()?;
                ensure!(!has_default || field.is_some(), "the default vector field is given twice");
                has_default |= field.is_none();
                batch.with_vector(field, value);
            }
        }
        Ok(())
    }
}

impl Writable for Record {
    unsafe fn add_to(&self, batch: &mut Batch, replaces: bool) -> Result<()> {
        let put = if replaces { Batch::upsert_borrowed } else { Batch::insert_borrowed };
        // SAFETY: the contract.
        unsafe {
            let vector = items(self.vector, self.dim, "the vector")?;
            let metadata = optional_json(self.metadata, "the metadata")?;
            let sparse = self.sparse.as_ref().map(|sparse| sparse.read()).transpose()?;
            put(batch, self.id.read()?, vector, metadata).with_sparse(sparse);
        }
        Ok(())
    }
}

/// Converts each item of an array. An error names its row.
pub fn each_row<T, U>(rows: &[T], mut convert: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    let numbered = rows.iter().enumerate();
    numbered.map(|(row, item)| convert(item).with_context(|| format!("row {row}"))).collect()
}

pub unsafe fn read_ids(ids: *const Id, count: usize) -> Result<Vec<drumlin::Id>> {
    // SAFETY: the contract.
    unsafe { each_row(items(ids, count, "ids")?, |id| id.read()) }
}
