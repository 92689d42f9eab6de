//! The arguments of the calls that write, as batches that borrow their vectors.

use std::ffi::c_char;

use anyhow::Result;
use drumlin::{Batch, Filter, Value};

use crate::pointers::{items, keywords, optional_json, required};
use crate::records::{Id, Writable, each_row, read_ids};
use crate::vectors::Vector;

pub unsafe fn put<'a>(
    records: *const impl Writable,
    count: usize,
    replaces: bool,
) -> Result<Batch<'a>> {
    let mut batch = Batch::new();
    // SAFETY: the contract.
    unsafe {
        each_row(items(records, count, "records")?, |record| record.add_to(&mut batch, replaces))?;
    }
    Ok(batch)
}

unsafe fn patch(patch: *const c_char) -> Result<Value> {
    // SAFETY: the contract.
    required(unsafe { optional_json(patch, "the patch") }?, "the patch")
}

pub unsafe fn update_metadata<'a>(
    ids: *const Id,
    patches: *const *const c_char,
    count: usize,
) -> Result<Batch<'a>> {
    // SAFETY: the contract.
    let (ids, patches) = unsafe {
        (read_ids(ids, count)?, each_row(items(patches, count, "patches")?, |&it| patch(it))?)
    };
    let mut batch = Batch::new();
    for (id, patch) in ids.into_iter().zip(patches) {
        batch.update_metadata(id, patch);
    }
    Ok(batch)
}

pub unsafe fn update_where(options: *const c_char, json: *const c_char) -> Result<(Filter, Value)> {
    // SAFETY: the contract.
    unsafe { Ok((keywords(options)?.required_filter()?, patch(json)?)) }
}

pub unsafe fn update_vectors<'a>(
    ids: *const Id,
    vectors: *const Vector,
    count: usize,
) -> Result<Batch<'a>> {
    // SAFETY: the contract.
    let (ids, values) = unsafe {
        (read_ids(ids, count)?, each_row(items(vectors, count, "vectors")?, |it| it.read())?)
    };
    let mut batch = Batch::new();
    for (id, value) in ids.into_iter().zip(values) {
        batch.update_vectors(id, [value]);
    }
    Ok(batch)
}

pub unsafe fn delete<'a>(ids: *const Id, count: usize) -> Result<Batch<'a>> {
    let mut batch = Batch::new();
    // SAFETY: the contract.
    for id in unsafe { read_ids(ids, count) }? {
        batch.delete(id);
    }
    Ok(batch)
}

pub unsafe fn delete_where<'a>(options: *const c_char) -> Result<Batch<'a>> {
    let mut batch = Batch::new();
    // SAFETY: the contract.
    batch.delete_where(unsafe { keywords(options) }?.required_filter()?);
    Ok(batch)
}

pub unsafe fn require<'a>(options: *const c_char) -> Result<Batch<'a>> {
    let mut batch = Batch::new();
    // SAFETY: the contract.
    drumlin_binding::options::require(&mut batch, unsafe { keywords(options) }?).map(|()| batch)
}
