//! The calls that write. Each is one batch, which happens whole or not at all.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use anyhow::{Context, Result};
use drumlin::Batch;
use drumlin_binding::{Status, options};

use crate::errors::status_of;
use crate::pointers::{items, keywords, optional_json, required, text};
use crate::records::{FieldsRecord, Id, Record, Writable, each_row, read_ids};
use crate::store::{Store, opened};

unsafe fn put(
    store: &drumlin::Store,
    records: *const impl Writable,
    count: usize,
    replaces: bool,
) -> Result<()> {
    let mut batch = Batch::new();
    // SAFETY: the contract.
    unsafe {
        each_row(items(records, count, "records")?, |record| record.add_to(&mut batch, replaces))?;
    }
    store.write(&batch)?;
    Ok(())
}

/// Writes records as one batch, replacing the whole of any with the same ids. The last of a
/// repeated id wins.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_upsert(
    store: Option<&Store>,
    records: *const Record,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    status_of(|| unsafe { put(opened(store)?, records, count, true) })
}

/// The same, but if an id exists or repeats, nothing is written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_insert(
    store: Option<&Store>,
    records: *const Record,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    status_of(|| unsafe { put(opened(store)?, records, count, false) })
}

/// drumlin_upsert, for records with values in any vector fields, or in none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_upsert_fields(
    store: Option<&Store>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    status_of(|| unsafe { put(opened(store)?, records, count, true) })
}

/// drumlin_insert, for the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_insert_fields(
    store: Option<&Store>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    status_of(|| unsafe { put(opened(store)?, records, count, false) })
}

/// Applies a JSON merge patch (RFC 7396) to the metadata of each id. If an id is absent, nothing
/// changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_update_metadata(
    store: Option<&Store>,
    ids: *const Id,
    patches: *const *const c_char,
    count: usize,
) -> Status {
    status_of(|| {
        // SAFETY: the contract.
        let (ids, patches) = unsafe {
            let patch = |&patch: &_| required(optional_json(patch, "the patch")?, "the patch");
            (read_ids(ids, count)?, each_row(items(patches, count, "patches")?, patch)?)
        };
        Ok(opened(store)?.update_metadata(ids.into_iter().zip(patches))?)
    })
}

/// Deletes the records with these ids. `deleted` is optional, and gets how many there were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_delete(
    store: Option<&Store>,
    ids: *const Id,
    count: usize,
    deleted: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the contract.
    counting(deleted, || Ok(opened(store)?.delete(unsafe { read_ids(ids, count) }?)?))
}

/// The same for the records that match the option `where`, which must be given.
///
/// Options: where.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_delete_where(
    store: Option<&Store>,
    options: *const c_char,
    deleted: Option<&mut MaybeUninit<usize>>,
) -> Status {
    counting(deleted, || {
        let store = opened(store)?;
        // SAFETY: the contract.
        let filter = unsafe { keywords(options) }?.only_filter()?;
        let filter = filter.context("the option where is missing")?;
        Ok(store.delete_where(filter)?)
    })
}

fn counting(
    deleted: Option<&mut MaybeUninit<usize>>,
    delete: impl FnOnce() -> Result<usize>,
) -> Status {
    let mut unwanted = MaybeUninit::uninit();
    let deleted = deleted.unwrap_or(&mut unwanted).write(0);
    status_of(|| delete().map(|count| *deleted = count))
}

/// Makes the text in these fields of the metadata searchable, in the records that are stored and in
/// all later ones. This replaces any earlier index, and no fields remove it.
///
/// Options: language.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_index_text(
    store: Option<&Store>,
    fields: *const *const c_char,
    count: usize,
    options: *const c_char,
) -> Status {
    status_of(|| {
        // SAFETY: the contract.
        let (fields, options) = unsafe {
            let field = |&field: &_| Ok(text(field, "the field")?.to_owned());
            (each_row(items(fields, count, "fields")?, field)?, keywords(options)?)
        };
        Ok(opened(store)?.index_text(options::text_index(fields, options)?)?)
    })
}
