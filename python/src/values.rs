//! Python's values as JSON. What each kind becomes is decided in [`drumlin_formats::value`].

use drumlin_formats::input::SPARSE_FIELD;
use drumlin_formats::message::in_field;
use drumlin_formats::value::{self, MAX_DEPTH, Room};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use serde_json::{Map, Value};

use crate::errors::{prefixed, refusal, wrong_type};

pub fn value(value: &Bound<PyAny>) -> PyResult<Value> {
    Converter::default().run(value)
}

/// A dict, as a patch or a filter.
pub fn object(dict: &Bound<PyAny>, name: &str) -> PyResult<Value> {
    if dict.is_instance_of::<PyDict>() {
        value(dict)
    } else {
        Err(wrong_type(&format!("{name} must be a dict"), dict))
    }
}

/// A dict, or a missing value for none.
pub fn metadata(item: &Bound<PyAny>) -> PyResult<Option<Value>> {
    match value(item)? {
        Value::Null => Ok(None),
        object @ Value::Object(_) => Ok(Some(object)),
        _ => Err(wrong_type("metadata must be a dict", item)),
    }
}

/// A cell of a table's column, in which a field that holds NaN is absent.
pub fn cell(cell: &Bound<PyAny>, column: &str) -> PyResult<Value> {
    Converter { is_in_table: true, column: Some(column), ..Converter::default() }.run(cell)
}

#[derive(Default)]
struct Converter<'a> {
    room: Room,
    is_in_table: bool,
    column: Option<&'a str>,
    /// The fields that an error has come out of, the innermost first.
    path: Vec<String>,
}

impl Converter<'_> {
    fn run(mut self, value: &Bound<PyAny>) -> PyResult<Value> {
        self.convert(value, 0).map_err(|error| {
            let inner = self.path.iter().rev().map(String::as_str);
            match self.column.into_iter().chain(inner).collect::<Vec<_>>() {
                path if path.is_empty() => error,
                path => prefixed(value.py(), &in_field(&path.join(".")), error),
            }
        })
    }

    fn text(&mut self, text: &Bound<PyString>) -> PyResult<String> {
        if let Ok(text) = text.to_str() {
            self.room.take(text.len()).map_err(refusal)?;
            return Ok(text.to_owned());
        }
        // It holds half a surrogate pair.
        self.room.take(text.len()?).map_err(refusal)?;
        let bytes = text.call_method1("encode", ("utf-16-le", "surrogatepass"))?;
        let pairs = bytes.cast::<PyBytes>()?.as_bytes().as_chunks().0;
        Ok(String::from_utf16_lossy(&Vec::from_iter(pairs.iter().copied().map(u16::from_le_bytes))))
    }

    fn convert(&mut self, value: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
        self.room.take(1).map_err(refusal)?;
        // The store checks the exact limit. This stops at once on a value that contains itself.
        if depth > 2 * MAX_DEPTH {
            return Err(PyValueError::new_err(format!(
                "the value is nested more than {MAX_DEPTH} deep"
            )));
        }
        if value.is_none() {
            Ok(Value::Null)
        } else if let Ok(text) = value.cast::<PyString>() {
            self.text(text).map(Value::from)
        } else if let Ok(flag) = value.cast::<PyBool>() {
            Ok(flag.is_true().into())
        } else if value.is_instance_of::<PyInt>() {
            let signed = value.extract::<i64>().map(Value::from);
            let integer = signed.or_else(|_| value.extract::<u64>().map(Value::from));
            integer.map_err(|_| PyValueError::new_err("the integer is no 64-bit integer"))
        } else if let Ok(float) = value.cast::<PyFloat>() {
            value::float(float.value()).map_err(refusal)
        } else if let Ok(dict) = value.cast::<PyDict>() {
            self.dict(dict, depth)
        } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            value.try_iter()?.map(|item| self.convert(&item?, depth + 1)).collect()
        } else {
            self.other(value, depth)
        }
    }

    fn dict(&mut self, dict: &Bound<PyDict>, depth: usize) -> PyResult<Value> {
        let mut fields = Map::new();
        for (key, item) in dict.copy()? {
            let is_sparse = depth == 0 && self.column == Some(SPARSE_FIELD);
            let name = match (key.cast(), is_sparse.then(|| key.extract::<u64>())) {
                (Ok(name), _) => self.text(name)?,
                (_, Some(Ok(index))) => index.to_string(),
                _ => return Err(wrong_type("a key must be a string", &key)),
            };
            match self.convert(&item, depth + 1) {
                Ok(Value::Null) if self.is_in_table && !item.is_none() => {}
                Ok(value) => drop(fields.insert(name, value)),
                Err(error) => {
                    self.path.push(name);
                    return Err(error);
                }
            }
        }
        Ok(fields.into())
    }

    fn other(&mut self, value: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
        let helpers = value.py().import("drumlin._values")?;
        let (kind, inner): (Bound<PyString>, Bound<PyAny>) =
            helpers.call_method1("take_apart", (value,))?.extract()?;
        let converted = match kind.to_str()? {
            "date" => value::date(inner.extract()?),
            "time" => {
                let (days, clock, nanos) = inner.extract()?;
                value::time_on(days, clock, nanos)
            }
            "datetime64" => {
                let (count, unit): (_, String) = inner.extract()?;
                value::datetime64(count, &unit)
            }
            "decimal" => value::decimal(&inner.extract::<String>()?),
            _ => return self.convert(&inner, depth + 1),
        };
        converted.map_err(refusal)
    }
}
