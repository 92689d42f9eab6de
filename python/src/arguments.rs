//! Ids, filters, paths and counts, from the forms that Python programs have them in.

use std::path::{Path, PathBuf};

use drumlin::{EdgeRule, Filter, Id};
use drumlin_binding::{Spelling, options};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyString};

use crate::errors::{prefixed, refusal, to_python_error, wrong_type};
use crate::values;

/// A number that cannot be negative.
#[derive(Clone, Copy)]
pub struct Count(pub usize);

impl Count {
    /// Passes `count` to a builder's `setter`, if it was given.
    pub fn apply<B>(count: Option<Self>, builder: B, setter: fn(B, usize) -> B) -> B {
        count.into_iter().fold(builder, |builder, count| setter(builder, count.0))
    }
}

impl<'py> FromPyObject<'_, 'py> for Count {
    type Error = PyErr;

    fn extract(number: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        whole_number(&number, "a count must be an integer").map(|number| Self(number as usize))
    }
}

/// A path in which a leading `~` has been expanded.
pub struct UserPath(pub PathBuf);

impl AsRef<Path> for UserPath {
    fn as_ref(&self) -> &Path {
        &self.0
    }
}

impl<'py> FromPyObject<'_, 'py> for UserPath {
    type Error = PyErr;

    fn extract(path: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let literal: PathBuf = path.extract()?;
        let paths = path.py().import("drumlin._paths")?;
        paths.call_method1("expand_home", (literal.as_os_str(),))?.extract().map(Self)
    }
}

pub fn whole_number(number: &Bound<PyAny>, expected: &str) -> PyResult<u64> {
    if number.is_instance_of::<PyBool>() {
        return Err(wrong_type(expected, number));
    }
    number.extract().map_err(|error: PyErr| {
        match error.is_instance_of::<PyTypeError>(number.py()) {
            true => wrong_type(expected, number),
            false => PyValueError::new_err(format!("{number} is outside the range 0 to 2**64 - 1")),
        }
    })
}

pub fn id(id: &Bound<PyAny>) -> PyResult<Id> {
    let plain = |id: &Bound<PyAny>| match id.cast::<PyString>() {
        Ok(text) => Ok(text.to_str()?.into()),
        Err(_) => whole_number(id, "an id must be an integer, a string or a UUID").map(Id::Int),
    };
    plain(id).or_else(|_: PyErr| {
        plain(&id.py().import("drumlin._values")?.call_method1("as_id", (id,))?)
    })
}

/// Converts each item of a list, array or other iterable. An error names its row.
pub fn items<'py, T>(
    list: &Bound<'py, PyAny>,
    name: &str,
    convert: impl Fn(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    let py = list.py();
    let not_a_list = || wrong_type(&format!("{name} must be a list"), list);
    // These can be iterated, but never mean a list.
    if list.is_instance_of::<PyString>()
        || list.is_instance_of::<PyBytes>()
        || list.is_instance_of::<PyDict>()
    {
        return Err(not_a_list());
    }
    let convert = |(row, item): (usize, PyResult<_>)| {
        py.check_signals()?;
        convert(&item?).map_err(|error| prefixed(py, &format!("row {row}"), error))
    };
    list.try_iter().map_err(|_| not_a_list())?.enumerate().map(convert).collect()
}

pub fn filter(filter: Option<&Bound<PyAny>>) -> PyResult<Option<Filter>> {
    filter.map(required_filter).transpose()
}

pub fn required_filter(filter: &Bound<PyAny>) -> PyResult<Filter> {
    Filter::from_json(&values::object(filter, "a filter")?).map_err(to_python_error)
}

pub fn edge_rule(rule: &Bound<PyAny>) -> PyResult<EdgeRule> {
    options::edge_rule(values::value(rule)?, Spelling::Snake).map_err(refusal)
}
