//! A batch of several kinds of change.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr;

use anyhow::Result;
use drumlin_binding::Status;

use crate::changes;
use crate::errors::status_of;
use crate::pointers::{cleared, required};
use crate::records::{FieldsRecord, Id};
use crate::store::{Store, opened};
use crate::vectors::Vector;

/// Changes that drumlin_write makes in order, and all or none. Each sees those before it. A batch is
/// for one thread at a time.
pub struct Batch(drumlin::Batch<'static>);

/// A call that fails adds none of its changes.
fn adding<'a>(
    batch: Option<&mut Batch>,
    more: impl FnOnce() -> Result<drumlin::Batch<'a>>,
) -> Status {
    status_of(|| {
        required(batch, "batch")?.0.append(more()?);
        Ok(())
    })
}

/// Makes an empty batch. Free it with drumlin_batch_free. The calls that add to it copy what they are
/// given, and are otherwise like those of a store with the same names.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_batch_new(batch: Option<&mut MaybeUninit<*mut Batch>>) -> Status {
    status_of(|| {
        *cleared(batch, ptr::null_mut(), "batch")? =
            Box::into_raw(Box::new(Batch(Default::default())));
        Ok(())
    })
}

/// Adds records that replace any with the same ids.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_upsert(
    batch: Option<&mut Batch>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::put(records, count, true) })
}

/// Adds records whose ids must not exist at that point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_insert(
    batch: Option<&mut Batch>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::put(records, count, false) })
}

/// Adds a patch of the metadata of each id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_update_metadata(
    batch: Option<&mut Batch>,
    ids: *const Id,
    patches: *const *const c_char,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::update_metadata(ids, patches, count) })
}

/// Adds a patch of the metadata of the records that match the option `where` at that point.
///
/// Options: where.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_update_where(
    batch: Option<&mut Batch>,
    options: *const c_char,
    patch: *const c_char,
) -> Status {
    adding(batch, || {
        // SAFETY: the contract.
        let ((filter, patch), mut more) =
            (unsafe { changes::update_where(options, patch) }?, drumlin::Batch::new());
        more.update_where(filter, patch);
        Ok(more)
    })
}

/// Adds a new value for each id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_update_vectors(
    batch: Option<&mut Batch>,
    ids: *const Id,
    vectors: *const Vector,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::update_vectors(ids, vectors, count) })
}

/// Adds the deletion of these ids.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_delete(
    batch: Option<&mut Batch>,
    ids: *const Id,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::delete(ids, count) })
}

/// Adds the deletion of the records that match the option `where` at that point.
///
/// Options: where.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_delete_where(
    batch: Option<&mut Batch>,
    options: *const c_char,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::delete_where(options) })
}

/// Makes the batch fail with DRUMLIN_STATUS_CONFLICT unless some record matches the option `where` at
/// that point. If `exists` is false, none may.
///
/// Options: where, exists.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_batch_require(
    batch: Option<&mut Batch>,
    options: *const c_char,
) -> Status {
    // SAFETY: the contract.
    adding(batch, || unsafe { changes::require(options) })
}

/// Writes a batch, whole or not at all. It stays as it is, and can be written again.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_write(store: Option<&Store>, batch: Option<&Batch>) -> Status {
    status_of(|| Ok(opened(store)?.write(&required(batch, "batch")?.0).map(drop)?))
}

/// Frees a batch. As with `free`, a null pointer is left alone.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_batch_free(batch: Option<Box<Batch>>) {
    drop(batch);
}
