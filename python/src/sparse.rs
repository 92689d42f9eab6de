//! Sparse vectors, from dicts and from SciPy's matrices.

use drumlin::SparseVector;
use drumlin_formats::input::sparse_vector;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::arguments::{items, whole_number};
use crate::errors::{refusal, wrong_type};
use crate::values;

fn index(number: u64) -> PyResult<u32> {
    let refusal = |_| PyValueError::new_err(format!("the sparse index {number} is over 2**32 - 1"));
    number.try_into().map_err(refusal)
}

/// A dict of weights, a dict in a form that JSON has, or a SciPy matrix of one row.
pub fn vector(weights: &Bound<PyAny>) -> PyResult<SparseVector> {
    if let Ok(weights) = weights.cast::<PyDict>() {
        if weights.keys().iter().any(|key| key.is_instance_of::<PyString>()) {
            return sparse_vector(&values::value(weights)?).map_err(refusal);
        }
        let entry = |(key, weight): (Bound<PyAny>, Bound<PyAny>)| {
            let number = whole_number(&key, "a sparse index must be an integer")?;
            let not_a_number = |_| wrong_type("a sparse weight must be a number", &weight);
            Ok((index(number)?, weight.extract().map_err(not_a_number)?))
        };
        return weights.copy()?.iter().map(entry).collect();
    }
    match rows_of_matrix(weights)?.map(<[_; 1]>::try_from) {
        Some(Ok([only])) => Ok(only),
        Some(Err(rows)) => {
            Err(PyValueError::new_err(format!("the sparse matrix has {} rows, not 1", rows.len())))
        }
        None => Err(wrong_type("a sparse vector must be a dict of weights", weights)),
    }
}

/// A vector or None for each row, or a SciPy matrix.
pub fn vectors(rows: &Bound<PyAny>) -> PyResult<Vec<Option<SparseVector>>> {
    match rows_of_matrix(rows)? {
        Some(rows) => Ok(rows.into_iter().map(Some).collect()),
        None => items(rows, "sparse", |row| (!row.is_none()).then(|| vector(row)).transpose()),
    }
}

/// None if it is no SciPy matrix.
fn rows_of_matrix(matrix: &Bound<PyAny>) -> PyResult<Option<Vec<SparseVector>>> {
    if !matrix.hasattr("tocsr")? {
        return Ok(None);
    }
    let arrays = matrix.py().import("drumlin._arrays")?.call_method1("as_csr", (matrix,))?;
    let (starts, indices, weights): (Vec<usize>, PyReadonlyArray1<u64>, PyReadonlyArray1<f32>) =
        arrays.extract()?;
    let (indices, weights) = (indices.as_slice()?, weights.as_slice()?);
    let row = |ends: &[usize]| {
        let entries = indices.get(ends[0]..ends[1]).zip(weights.get(ends[0]..ends[1]));
        let (indices, weights) =
            entries.ok_or_else(|| PyValueError::new_err("the sparse matrix is malformed"))?;
        indices.iter().zip(weights).map(|(&number, &weight)| Ok((index(number)?, weight))).collect()
    };
    starts.windows(2).map(row).collect::<PyResult<_>>().map(Some)
}

pub fn to_python<'py>(py: Python<'py>, vector: &SparseVector) -> PyResult<Bound<'py, PyDict>> {
    let weights = PyDict::new(py);
    vector.iter().try_for_each(|(index, weight)| weights.set_item(index, weight))?;
    Ok(weights)
}
