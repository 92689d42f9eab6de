//! The values of vector fields, as C programs lay them out.

use std::ffi::c_char;
use std::ptr;

use anyhow::{Result, ensure};

use crate::pointers::{items, optional_text};

/// A record's value in one vector field, or a query for that field, such as
/// `{.field = "picture", .floats = values, .len = 512}`. With neither floats nor bytes, it is no value.
#[repr(C)]
pub struct Vector {
    /// The field's name. Null means the default field.
    pub field: *const c_char,
    /// The values, row after row. Null for a binary field.
    pub floats: *const f32,
    /// The bits of a binary field, eight in each byte. Otherwise null.
    pub bytes: *const u8,
    /// The number of floats or bytes in one vector.
    pub len: usize,
    /// The number of vectors in the matrix of a multi-vector field. Otherwise 0.
    pub rows: usize,
}

impl Vector {
    /// The name of its field, and its value.
    pub unsafe fn read<'a>(&self) -> Result<(Option<&'a str>, Option<drumlin::Vector<'a>>)> {
        // SAFETY: the contract.
        let field = unsafe { optional_text(self.field, "the vector field")? };
        let (len, count) = (self.len, self.len.saturating_mul(self.rows.max(1)));
        let (has_floats, has_bytes) = (!self.floats.is_null(), !self.bytes.is_null());
        ensure!(!(has_floats && has_bytes), "the vector has both floats and bytes");
        if !has_floats && !has_bytes && len == 0 && self.rows == 0 {
            return Ok((field, None));
        }
        ensure!(len > 0, "the vector's len is 0");
        // SAFETY: the contract.
        let mut rows: Vec<_> = unsafe {
            match has_bytes {
                true => items(self.bytes, count, "bytes")?
                    .chunks(len)
                    .map(drumlin::Vector::bits)
                    .collect(),
                false => items(self.floats, count, "floats")?.chunks(len).map(Into::into).collect(),
            }
        };
        Ok((field, if self.rows == 0 { rows.pop() } else { Some(drumlin::Vector::Matrix(rows)) }))
    }
}

/// The memory that a row's value points to.
pub struct LentVector {
    /// With a NUL after it.
    field: String,
    floats: Vec<f32>,
    bytes: Vec<u8>,
    rows: usize,
}

impl LentVector {
    pub fn new(field: &str, value: &drumlin::Vector) -> Self {
        let (mut floats, mut bytes) = (Vec::new(), Vec::new());
        for row in value.rows() {
            match row {
                drumlin::Vector::Floats(values) => floats.extend_from_slice(values),
                drumlin::Vector::Bits(bits) => bytes.extend_from_slice(bits),
                _ => {}
            }
        }
        let rows = if let drumlin::Vector::Matrix(rows) = value { rows.len() } else { 0 };
        Self { field: format!("{field}\0"), floats, bytes, rows }
    }

    /// It is valid until this is dropped.
    pub fn vector(&self) -> Vector {
        Vector {
            field: self.field.as_ptr().cast(),
            floats: self.floats.first().map_or(ptr::null(), |_| self.floats.as_ptr()),
            bytes: self.bytes.first().map_or(ptr::null(), |_| self.bytes.as_ptr()),
            len: (self.floats.len() + self.bytes.len()) / self.rows.max(1),
            rows: self.rows,
        }
    }
}
