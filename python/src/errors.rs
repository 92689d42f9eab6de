//! Python's exceptions, and the store's errors as those.

use drumlin_binding::Status;
use pyo3::create_exception;
use pyo3::exceptions::{PyException, PyTypeError, PyValueError};
use pyo3::prelude::*;

create_exception!(drumlin, Error, PyException, "Any failure that is not a bad argument.");
create_exception!(drumlin, DamagedError, Error, "A file does not hold what was written to it.");
create_exception!(
    drumlin,
    LockedError,
    Error,
    "Another writer has the store, or has kept its turn for too long."
);
create_exception!(drumlin, ConflictError, Error, "What a batch requires did not hold.");
create_exception!(drumlin, NotFoundError, Error, "There is no store, and no `dim` to create one.");

pub fn to_python_error(error: drumlin::Error) -> PyErr {
    exception_for(Status::of_store(&error))(error.to_string())
}

pub fn exception_for(status: Status) -> fn(String) -> PyErr {
    match status {
        Status::InvalidInput => PyValueError::new_err,
        Status::Damaged => DamagedError::new_err,
        Status::Locked | Status::Busy => LockedError::new_err,
        Status::NotFound => NotFoundError::new_err,
        Status::Conflict => ConflictError::new_err,
        _ => Error::new_err,
    }
}

/// The error for an argument that has the right type, but no acceptable value.
pub fn refusal(error: anyhow::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub fn wrong_type(expected: &str, found: &Bound<PyAny>) -> PyErr {
    let name = found.get_type().name().map(|name| name.to_string()).unwrap_or_default();
    PyTypeError::new_err(format!("{expected}, not {name}"))
}

/// The same error about a bad argument, saying where it is. Other errors are left as they are.
pub fn prefixed(py: Python<'_>, place: &str, error: PyErr) -> PyErr {
    let message = format!("{place}: {}", error.value(py));
    match error {
        _ if error.is_instance_of::<PyTypeError>(py) => PyTypeError::new_err(message),
        _ if error.is_instance_of::<PyValueError>(py) => PyValueError::new_err(message),
        _ => error,
    }
}
