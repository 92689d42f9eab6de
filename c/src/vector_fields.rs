//! The calls that add, switch, fill and drop vector fields.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use drumlin_binding::{Status, options};

use crate::changes;
use crate::errors::status_of;
use crate::pointers::{keywords, text};
use crate::records::Id;
use crate::store::{Store, giving_json, opened};
use crate::vectors::Vector;
use crate::writes::writing;

/// Adds a vector field, which no record has a value in yet. The first field of a store becomes its
/// default. Under the metric "hamming", `dim` counts bits.
///
/// Options: metric, precision, multi.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_add_vector(
    store: Option<&Store>,
    name: *const c_char,
    dim: usize,
    options: *const c_char,
) -> Status {
    status_of(|| {
        // SAFETY: the contract.
        let (name, options) = unsafe { (text(name, "name")?, keywords(options)?) };
        Ok(opened(store)?.add_vector(name, options::vector_field(dim, options)?)?)
    })
}

/// Makes this the vector field that a call means if it names none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_set_default_vector(
    store: Option<&Store>,
    name: *const c_char,
) -> Status {
    // SAFETY: the contract.
    status_of(|| Ok(opened(store)?.set_default_vector(unsafe { text(name, "name") }?)?))
}

/// Removes a vector field from the store and from every record. The default cannot be dropped while
/// there is another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_drop_vector(store: Option<&Store>, name: *const c_char) -> Status {
    // SAFETY: the contract.
    status_of(|| Ok(opened(store)?.drop_vector(unsafe { text(name, "name") }?)?))
}

/// Gives a JSON object with the dim, metric, precision, multi and default of each vector field. Free
/// it with drumlin_string_free.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_vector_fields(
    store: Option<&Store>,
    json: Option<&mut MaybeUninit<*mut c_char>>,
) -> Status {
    giving_json(json, || Ok(serde_json::to_string(&opened(store)?.vector_fields())?))
}

/// Gives each id the value beside it, as one batch, and keeps the rest of its record. No value removes
/// the one that it has. Repeat an id to set several fields. If an id is absent, nothing changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_update_vectors(
    store: Option<&Store>,
    ids: *const Id,
    vectors: *const Vector,
    count: usize,
) -> Status {
    // SAFETY: the contract.
    writing(store, || unsafe { changes::update_vectors(ids, vectors, count) })
}
