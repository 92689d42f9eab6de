//! What reads return. Fields become Python objects only when they are asked for.

use drumlin::{Id, Value};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::to_python_error;
use crate::{arguments, json, sparse, values};

pub fn id_to_python<'py>(py: Python<'py>, id: &Id) -> PyResult<Bound<'py, PyAny>> {
    match id.as_int() {
        Some(number) => number.into_bound_py_any(py),
        None => id.as_text().into_bound_py_any(py),
    }
}

/// One result of a search.
#[pyclass(module = "drumlin", frozen, eq)]
#[derive(PartialEq)]
pub struct Hit {
    id: Id,
    /// The distance from the query; smaller is closer.
    #[pyo3(get)]
    distance: f32,
    metadata: Value,
}

impl From<drumlin::Hit> for Hit {
    fn from(hit: drumlin::Hit) -> Self {
        Self { id: hit.id, distance: hit.distance, metadata: hit.metadata.unwrap_or_default() }
    }
}

#[pymethods]
impl Hit {
    #[new]
    fn new(id: &Bound<PyAny>, distance: f32, metadata: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self { id: arguments::id(id)?, distance, metadata: values::value(metadata)? })
    }

    /// The record's id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        id_to_python(py, &self.id)
    }

    /// A copy of the record's metadata: a dict, or None.
    #[getter]
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::to_python(py, &self.metadata)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        (self.id(py)?, self.distance, self.metadata(py)?).into_bound_py_any(py)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!(
            "Hit(id={:?}, distance={:?}, metadata={:?})",
            self.id(py)?,
            self.distance,
            self.metadata(py)?
        ))
    }
}

/// One result of a search by words, by sparse vector, or by several rankings.
#[pyclass(module = "drumlin", frozen, eq)]
#[derive(PartialEq)]
pub struct Match {
    id: Id,
    /// How well it matches; higher is better.
    #[pyo3(get)]
    score: f32,
    metadata: Value,
}

impl From<drumlin::Match> for Match {
    fn from(found: drumlin::Match) -> Self {
        Self { id: found.id, score: found.score, metadata: found.metadata.unwrap_or_default() }
    }
}

#[pymethods]
impl Match {
    #[new]
    fn new(id: &Bound<PyAny>, score: f32, metadata: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self { id: arguments::id(id)?, score, metadata: values::value(metadata)? })
    }

    /// The record's id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        id_to_python(py, &self.id)
    }

    /// A copy of the record's metadata: a dict, or None.
    #[getter]
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::to_python(py, &self.metadata)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        (self.id(py)?, self.score, self.metadata(py)?).into_bound_py_any(py)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!(
            "Match(id={:?}, score={:?}, metadata={:?})",
            self.id(py)?,
            self.score,
            self.metadata(py)?
        ))
    }
}

/// An id, a vector and metadata.
#[pyclass(module = "drumlin", frozen, eq)]
#[derive(PartialEq)]
pub struct Record(pub drumlin::Record);

#[pymethods]
impl Record {
    #[new]
    #[pyo3(signature = (id, vector, metadata, sparse=None))]
    fn new(
        id: &Bound<PyAny>,
        vector: Vec<f32>,
        metadata: &Bound<PyAny>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<Self> {
        let sparse = sparse.map(sparse::vector).transpose()?;
        let metadata = Some(values::value(metadata)?).filter(|metadata| !metadata.is_null());
        Ok(Self(drumlin::Record::new(arguments::id(id)?, vector).metadata(metadata).sparse(sparse)))
    }

    /// The id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        id_to_python(py, &self.0.id)
    }

    /// A copy of the vector, as a float32 array.
    #[getter]
    fn vector<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f32>> {
        PyArray1::from_slice(py, &self.0.vector)
    }

    /// A copy of the metadata: a dict, or None.
    #[getter]
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::to_python(py, self.0.metadata.as_ref().unwrap_or(&Value::Null))
    }

    /// A copy of the sparse vector: a dict of weights, or None.
    #[getter]
    fn sparse<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.0.sparse.as_ref().map(|vector| sparse::to_python(py, vector)).transpose()
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        (self.id(py)?, &self.0.vector, self.metadata(py)?, self.sparse(py)?).into_bound_py_any(py)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (id, dim, metadata) = (self.id(py)?, self.0.vector.len(), self.metadata(py)?);
        let sparse =
            self.0.sparse.as_ref().map(|it| format!(", sparse=<{} weights>", it.iter().len()));
        let sparse = sparse.unwrap_or_default();
        Ok(format!("Record(id={id:?}, vector=<{dim} floats>, metadata={metadata:?}{sparse})"))
    }
}

/// The records of one snapshot.
#[pyclass(module = "drumlin")]
pub struct Scan(pub drumlin::Scan);

#[pymethods]
impl Scan {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Record>> {
        py.check_signals()?;
        self.0.next().map(|record| record.map(Record)).transpose().map_err(to_python_error)
    }
}
