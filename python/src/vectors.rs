//! The values of vector fields, from and to the forms that Python programs have them in.

use std::borrow::Cow;

use drumlin::{Metric, Vector, VectorField};
use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::arguments::items;
use crate::errors::{prefixed, wrong_type};

/// A vector field, and its name unless it is meant as the default.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub name: Option<&'a str>,
    pub of_store: VectorField,
}

fn arrays(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    py.import("drumlin._arrays")
}

impl Field<'_> {
    fn is_binary(self) -> bool {
        self.of_store.metric == Metric::Hamming
    }

    fn naming<T>(self, py: Python<'_>, outcome: PyResult<T>) -> PyResult<T> {
        let Some(name) = self.name else { return outcome };
        outcome.map_err(|error| prefixed(py, &format!("the vector field {name:?}"), error))
    }

    /// One value or query. The store refuses one of the wrong shape.
    pub fn value(self, value: &Bound<PyAny>) -> PyResult<Vector<'static>> {
        let (py, VectorField { dim, multi, .. }) = (value.py(), self.of_store);
        self.naming(
            py,
            match self.of_store.is_plain() {
                true => floats(value, dim).map(Vector::from),
                false => arrays(py)?
                    .call_method1("as_value", (value, self.is_binary(), multi))
                    .and_then(|it| of_array(&it)),
            },
        )
    }

    /// A value for each row. Contiguous `float32` is not copied.
    pub fn column<'py>(self, rows: &Bound<'py, PyAny>) -> PyResult<Column<'py>> {
        let py = rows.py();
        if self.of_store.is_plain() {
            let matrix =
                self.naming(py, arrays(py)?.call_method1("as_matrix", (rows, self.of_store.dim)))?;
            if !matrix.is_none() {
                return Ok(Column::Floats(matrix.cast_into::<PyArray2<f32>>()?.try_readonly()?));
            }
        } else if let Ok(bytes) = rows.cast::<PyArray2<u8>>()
            && bytes.is_c_contiguous()
            && bytes.shape()[1] > 0
            && !self.of_store.multi
        {
            return Ok(Column::Bits(bytes.try_readonly()?));
        }
        let value = |row: &Bound<PyAny>| (!row.is_none()).then(|| self.value(row)).transpose();
        items(rows, "vectors", value).map(Column::Each)
    }
}

/// The usual forms are read without a call into NumPy, which would cost microseconds.
fn floats(vector: &Bound<PyAny>, dim: usize) -> PyResult<Vec<f32>> {
    if let Ok(array) = vector.cast::<PyArray1<f32>>()
        && array.is_c_contiguous()
        && let Ok(values) = array.to_vec()
    {
        return Ok(values);
    }
    if let Ok(list) = vector.cast::<PyList>()
        && let Ok(values) = list.iter().map(|value| value.extract()).collect()
    {
        return Ok(values);
    }
    let array = arrays(vector.py())?.call_method1("as_vector", (vector, dim))?;
    Ok(array.cast::<PyArray1<f32>>()?.to_vec()?)
}

/// From an array of `float32` or `uint8` with one or two axes, or a list of such vectors.
pub fn of_array(array: &Bound<PyAny>) -> PyResult<Vector<'static>> {
    fn rows<T: Element + Copy>(
        matrix: &Bound<PyArray2<T>>,
        row: fn(Vec<T>) -> Vector<'static>,
    ) -> Vector<'static> {
        Vector::matrix(matrix.readonly().as_array().outer_iter().map(|values| row(values.to_vec())))
    }
    if let Ok(values) = array.cast::<PyArray1<f32>>() {
        Ok(values.to_vec()?.into())
    } else if let Ok(bytes) = array.cast::<PyArray1<u8>>() {
        Ok(Vector::bits(bytes.to_vec()?))
    } else if let Ok(matrix) = array.cast::<PyArray2<f32>>() {
        Ok(rows(matrix, Vector::from))
    } else if let Ok(matrix) = array.cast::<PyArray2<u8>>() {
        Ok(rows(matrix, Vector::bits))
    } else {
        let list =
            array.cast::<PyList>().map_err(|_| wrong_type("a vector must be an array", array))?;
        list.iter().map(|row| of_array(&row)).collect::<PyResult<_>>().map(Vector::Matrix)
    }
}

/// An array of `float32`, or of `uint8` for bits. That of a matrix has two axes.
pub fn to_python<'py>(py: Python<'py>, value: &Vector) -> PyResult<Bound<'py, PyAny>> {
    let (mut floats, mut bytes) = (Vec::new(), Vec::new());
    for row in value.rows() {
        match row {
            Vector::Floats(values) => floats.extend_from_slice(values),
            Vector::Bits(bits) => bytes.extend_from_slice(bits),
            _ => {}
        }
    }
    let array = match bytes.is_empty() {
        true => PyArray1::from_vec(py, floats).into_any(),
        false => PyArray1::from_vec(py, bytes).into_any(),
    };
    match value {
        Vector::Matrix(rows) => array.call_method1("reshape", (rows.len(), -1)),
        _ => Ok(array),
    }
}

/// The values of some rows in one field.
pub enum Column<'py> {
    Floats(PyReadonlyArray2<'py, f32>),
    Bits(PyReadonlyArray2<'py, u8>),
    Each(Vec<Option<Vector<'static>>>),
}

impl Column<'_> {
    pub fn values(&self) -> PyResult<Vec<Option<Vector<'_>>>> {
        Ok(match self {
            Self::Floats(all) => {
                all.as_slice()?.chunks(all.shape()[1]).map(|it| Some(it.into())).collect()
            }
            Self::Bits(all) => all
                .as_slice()?
                .chunks(all.shape()[1])
                .map(|it| Some(Vector::Bits(Cow::Borrowed(it))))
                .collect(),
            Self::Each(all) => all.iter().map(|value| value.as_ref().map(Vector::from)).collect(),
        })
    }
}

/// What is given for each field: the items of a dict, or else the whole for the default.
pub fn by_field<'py>(
    given: &Bound<'py, PyAny>,
) -> PyResult<Vec<(Option<String>, Bound<'py, PyAny>)>> {
    let Ok(named) = given.cast::<PyDict>() else { return Ok(vec![(None, given.clone())]) };
    let item = |(name, value): (Bound<PyAny>, _)| {
        let name = name
            .extract()
            .map_err(|_| wrong_type("the name of a vector field must be a string", &name))?;
        Ok((Some(name), value))
    };
    named.iter().map(item).collect()
}
