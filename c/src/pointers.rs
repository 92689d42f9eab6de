//! Arguments, from the pointers that C passes. Each function is unsafe because it relies on
//! the crate's contract for the lifetime that its caller chooses.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::slice;

use anyhow::{Context, Result, ensure};
use drumlin::Value;
use drumlin_binding::{Keywords, Spelling};

use crate::json;

/// `len` items. If there are none, the pointer may be null.
pub unsafe fn items<'a, T>(pointer: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    ensure!(!pointer.is_null(), "{name} is a null pointer");
    ensure!(pointer.is_aligned(), "{name} is not aligned for its type");
    ensure!(len <= isize::MAX as usize / size_of::<T>(), "{name} cannot have {len} items");
    // SAFETY: the contract says that the items are there, and the rest has just been checked.
    Ok(unsafe { slice::from_raw_parts(pointer, len) })
}

pub unsafe fn optional_text<'a>(pointer: *const c_char, name: &str) -> Result<Option<&'a str>> {
    if pointer.is_null() {
        return Ok(None);
    }
    // SAFETY: the contract says that a string ends with a NUL.
    let text = unsafe { CStr::from_ptr(pointer) };
    text.to_str().map(Some).ok().with_context(|| format!("{name} is not UTF-8"))
}

pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the contract.
    required(unsafe { optional_text(pointer, name) }?, name)
}

pub unsafe fn optional_json(pointer: *const c_char, name: &str) -> Result<Option<Value>> {
    // SAFETY: the contract.
    let text = unsafe { optional_text(pointer, name) }?;
    text.map(|text| json::parse(text, name)).transpose()
}

pub unsafe fn keywords(options: *const c_char) -> Result<Keywords<'static>> {
    // SAFETY: the contract.
    let options = unsafe { optional_json(options, "options") }?;
    Keywords::new(options.unwrap_or_default(), Spelling::Snake)
}

/// Fills the place for a result with `empty`, which is what a failed call leaves there.
pub fn cleared<'a, T>(
    out: Option<&'a mut MaybeUninit<T>>,
    empty: T,
    name: &str,
) -> Result<&'a mut T> {
    Ok(required(out, name)?.write(empty))
}

pub fn required<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.with_context(|| format!("{name} is a null pointer"))
}
