//! The calls that write. Each is one batch, which happens whole or not at all.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use anyhow::Result;
use drumlin::Batch;
use drumlin_binding::{Status, options};

use crate::changes;
use crate::errors::status_of;
use crate::pointers::{items, keywords, optional_text, text};
use crate::records::{FieldsRecord, Id, Record, each_row};
use crate::store::{Store, opened};

/// Runs the body of a call that writes one batch.
pub fn writing<'a>(store: Option<&Store>, batch: impl FnOnce() -> Result<Batch<'a>>) -> Status {
    counting(None, || Ok(opened(store)?.write(&batch()?)?))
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
    writing(store, || unsafe { changes::put(records, count, true) })
}

/// The same, but if an id exists or repeats, nothing is written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_insert(
    store: Option<&Store>,
    records: *const Record,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    writing(store, || unsafe { changes::put(records, count, false) })
}

/// drumlin_upsert, for records with values in any vector fields, or in none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_upsert_fields(
    store: Option<&Store>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    writing(store, || unsafe { changes::put(records, count, true) })
}

/// drumlin_insert, for the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_insert_fields(
    store: Option<&Store>,
    records: *const FieldsRecord,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    writing(store, || unsafe { changes::put(records, count, false) })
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
    // SAFETY: the contract.
    writing(store, || unsafe { changes::update_metadata(ids, patches, count) })
}

/// Applies one such patch to the records that match the option `where`, which must be given. `updated`
/// is optional, and gets how many there were.
///
/// Options: where.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_update_where(
    store: Option<&Store>,
    options: *const c_char,
    patch: *const c_char,
    updated: Option<&mut MaybeUninit<usize>>,
) -> Status {
    counting(updated, || {
        // SAFETY: the contract.
        let (store, (filter, patch)) =
            (opened(store)?, unsafe { changes::update_where(options, patch) }?);
        Ok(store.update_where(filter, patch)?)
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
    counting(deleted, || Ok(opened(store)?.write(&unsafe { changes::delete(ids, count) }?)?))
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
    // SAFETY: the contract.
    counting(deleted, || Ok(opened(store)?.write(&unsafe { changes::delete_where(options) }?)?))
}

fn counting(
    count: Option<&mut MaybeUninit<usize>>,
    write: impl FnOnce() -> Result<usize>,
) -> Status {
    let mut unwanted = MaybeUninit::uninit();
    let count = count.unwrap_or(&mut unwanted).write(0);
    status_of(|| write().map(|written| *count = written))
}

/// Makes each record expire at the time, or the Unix seconds, in this field of its metadata. The store
/// keeps the setting. `field` is optional, and null ends it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_expire_by(store: Option<&Store>, field: *const c_char) -> Status {
    // SAFETY: the contract.
    status_of(|| Ok(opened(store)?.expire_by(unsafe { optional_text(field, "field") }?)?))
}

/// Erases from the store's files whatever has been deleted, replaced or has expired.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_purge(store: Option<&Store>) -> Status {
    status_of(|| Ok(opened(store)?.purge()?))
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
