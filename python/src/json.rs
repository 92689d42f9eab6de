//! JSON values to and from Python's.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use serde_json::{Map, Number, Value};

use crate::errors::{Error, wrong_type};

const MAX_DEPTH: usize = 64;
const MAX_BYTES: usize = 16 << 20;

/// A dict, as metadata or a filter.
pub fn object(dict: &Bound<PyAny>, name: &str) -> PyResult<Value> {
    if dict.is_instance_of::<PyDict>() {
        value(dict)
    } else {
        Err(wrong_type(&format!("{name} must be a dict"), dict))
    }
}

pub fn value(value: &Bound<PyAny>) -> PyResult<Value> {
    Converter { room: MAX_BYTES }.convert(value, 0)
}

/// The store checks its limits too. Checking here stops at once on a value that contains itself,
/// or one huge value many times.
struct Converter {
    room: usize,
}

impl Converter {
    fn take(&mut self, bytes: usize) -> PyResult<()> {
        let too_large = || PyValueError::new_err("the value is over the limit of 16 MiB");
        self.room = self.room.checked_sub(bytes).ok_or_else(too_large)?;
        Ok(())
    }

    fn text(&mut self, text: &Bound<PyString>) -> PyResult<String> {
        let text = text.to_str()?;
        self.take(text.len()).map(|()| text.to_owned())
    }

    fn convert(&mut self, value: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
        self.take(1)?;
        if depth > MAX_DEPTH {
            return Err(PyValueError::new_err(format!(
                "the value is nested more than {MAX_DEPTH} deep"
            )));
        }
        let no_number =
            || PyValueError::new_err(format!("{value} is not a finite float or a 64-bit integer"));
        if value.is_none() {
            Ok(Value::Null)
        } else if let Ok(text) = value.cast::<PyString>() {
            self.text(text).map(Value::from)
        } else if let Ok(flag) = value.cast::<PyBool>() {
            Ok(flag.is_true().into())
        } else if value.is_instance_of::<PyInt>() {
            let signed = value.extract::<i64>().map(Value::from);
            signed.or_else(|_| value.extract::<u64>().map(Value::from)).map_err(|_| no_number())
        } else if let Ok(float) = value.cast::<PyFloat>() {
            Number::from_f64(float.value()).map(Value::from).ok_or_else(no_number)
        } else if let Ok(dict) = value.cast::<PyDict>() {
            let mut fields = Map::new();
            for (key, item) in dict.copy()? {
                let name = key
                    .cast::<PyString>()
                    .map_err(|_| wrong_type("a key must be a string", &key))?;
                fields.insert(self.text(name)?, self.convert(&item, depth + 1)?);
            }
            Ok(fields.into())
        } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            value.try_iter()?.map(|item| self.convert(&item?, depth + 1)).collect()
        } else {
            let plain = value.py().import("drumlin._arrays")?.call_method1("as_plain", (value,))?;
            self.convert(&plain, depth)
        }
    }
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => match (number.as_i64(), number.as_u64()) {
            (Some(signed), _) => signed.into_bound_py_any(py),
            (_, Some(unsigned)) => unsigned.into_bound_py_any(py),
            _ => number.as_f64().into_bound_py_any(py),
        },
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => items
            .iter()
            .map(|item| to_python(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        Value::Object(fields) => {
            let dict = PyDict::new(py);
            fields.iter().try_for_each(|(name, item)| dict.set_item(name, to_python(py, item)?))?;
            Ok(dict.into_any())
        }
    }
}

/// A result struct as a dict.
pub fn serialised<'py>(
    py: Python<'py>,
    value: &impl serde::Serialize,
) -> PyResult<Bound<'py, PyAny>> {
    let value = serde_json::to_value(value).map_err(|error| Error::new_err(error.to_string()))?;
    to_python(py, &value)
}
