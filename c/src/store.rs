//! Opening a store, looking after it, and closing it.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use anyhow::Result;
use drumlin_binding::{Status, options};

use crate::errors::status_of;
use crate::pointers::{cleared, keywords, required, text};

/// An open store.
pub struct Store(drumlin::Store);

/// The store behind a handle.
pub fn opened(store: Option<&Store>) -> Result<&drumlin::Store> {
    Ok(&required(store, "store")?.0)
}

/// The library's version, such as "0.1.0". Do not free it.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Opens the store in the directory `path`, or creates it if the option `dim` or `create` is given.
/// Free it with drumlin_close. The path ":memory:" gives a new store that touches no disk.
///
/// Options: dim, metric, precision, shared, timeout, read_only, durability, threads, memtable_rows,
/// max_segment_rows, edge_rule, create, memory_limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_open(
    path: *const c_char,
    options: *const c_char,
    store: Option<&mut MaybeUninit<*mut Store>>,
) -> Status {
    status_of(|| {
        let store = cleared(store, ptr::null_mut(), "store")?;
        // SAFETY: the contract.
        let (path, options) = unsafe { (text(path, "path")?, keywords(options)?) };
        *store = Box::into_raw(Box::new(Store(options::open(options)?.open(path)?)));
        Ok(())
    })
}

/// Flushes and closes a store, and reports any failure in the background. The handle is freed
/// whatever the status, so no other thread may still be using it.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_close(store: Option<Box<Store>>) -> Status {
    status_of(|| Ok(required(store, "store")?.0.close()?))
}

/// Makes a read-only store catch up with its writer.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_refresh(store: Option<&Store>) -> Status {
    status_of(|| Ok(opened(store)?.refresh()?))
}

/// Lets a store that a failure has halted take writes again, once the cause is mended.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_resume(store: Option<&Store>) -> Status {
    status_of(|| Ok(opened(store)?.resume()?))
}

/// Merges everything into one segment. The background compactor makes this optional.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_compact(store: Option<&Store>) -> Status {
    status_of(|| Ok(opened(store)?.compact()?))
}

/// Checks every file of the store.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_verify(store: Option<&Store>) -> Status {
    status_of(|| Ok(opened(store)?.verify()?))
}

/// Makes `path`, a new or empty directory, a store that holds what this one holds now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_backup(store: Option<&Store>, path: *const c_char) -> Status {
    // SAFETY: the contract.
    status_of(|| Ok(opened(store)?.backup(unsafe { text(path, "path") }?)?))
}

/// Gives the store's dimension, metric, counts and sizes as a JSON object. Free it with
/// drumlin_string_free.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_stats(
    store: Option<&Store>,
    json: Option<&mut MaybeUninit<*mut c_char>>,
) -> Status {
    giving_json(json, || Ok(serde_json::to_string(&opened(store)?.stats()?)?))
}

/// Runs the body of a call that gives out JSON.
pub fn giving_json(
    json: Option<&mut MaybeUninit<*mut c_char>>,
    text: impl FnOnce() -> Result<String>,
) -> Status {
    status_of(|| {
        let json = cleared(json, ptr::null_mut(), "json")?;
        *json = CString::new(text()?)?.into_raw();
        Ok(())
    })
}

/// Frees a string that a call gave out. As with `free`, a null pointer is left alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_string_free(string: *mut c_char) {
    if !string.is_null() {
        // SAFETY: the contract says that it came from `into_raw` above.
        drop(unsafe { CString::from_raw(string) });
    }
}
