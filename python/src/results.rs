//! What reads return. Fields become Python objects only when they are asked for.

use std::collections::BTreeMap;
use std::sync::Arc;

use drumlin::{Id, SparseVector, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::to_python_error;
use crate::found_vectors::{FoundVectors, Others};
use crate::{arguments, json, sparse, values};

type Highlights = BTreeMap<String, Vec<(usize, usize)>>;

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
    vectors: FoundVectors,
}

impl Hit {
    /// `default` is the name of the default vector field.
    pub fn of(
        drumlin::Hit { id, distance, metadata, vector, vectors: others, .. }: drumlin::Hit,
        default: &Option<Arc<str>>,
    ) -> Self {
        let vectors = FoundVectors { vector, others, default: default.clone() };
        Self { id, distance, metadata: metadata.unwrap_or_default(), vectors }
    }
}

#[pymethods]
impl Hit {
    /// `fields` is for pickles.
    #[new]
    #[pyo3(signature = (id, distance, metadata, vector=None, fields=None))]
    fn new(
        id: &Bound<PyAny>,
        distance: f32,
        metadata: &Bound<PyAny>,
        vector: Option<Vec<f32>>,
        fields: Option<Others>,
    ) -> PyResult<Self> {
        let (id, vectors) = (arguments::id(id)?, FoundVectors::unpickled(vector, fields)?);
        Ok(Self { id, distance, metadata: values::value(metadata)?, vectors })
    }

    /// With `vectors=True`, its record's `vector`. Otherwise None.
    #[getter]
    fn vector<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.vectors.default_to_python(py)
    }

    /// With `vectors=True`, its record's `vectors`. Otherwise the dict is empty.
    #[getter]
    fn vectors<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.vectors.to_python(py)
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
        let [vector, fields] = self.vectors.pickled(py)?;
        (self.id(py)?, self.distance, self.metadata(py)?, vector, fields).into_bound_py_any(py)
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
    vectors: FoundVectors,
    /// With `highlight=True`, a dict from the path of each text that matches to its `(start, end)`
    /// spans.
    #[pyo3(get)]
    highlights: Highlights,
}

impl Match {
    /// `default` is the name of the default vector field.
    pub fn of(found: drumlin::Match, default: &Option<Arc<str>>) -> Self {
        let drumlin::Match { id, score, metadata, vector, vectors: others, highlights, .. } = found;
        let vectors = FoundVectors { vector, others, default: default.clone() };
        Self { id, score, metadata: metadata.unwrap_or_default(), vectors, highlights }
    }
}

#[pymethods]
impl Match {
    /// `fields` is for pickles.
    #[new]
    #[pyo3(signature = (id, score, metadata, vector=None, fields=None, highlights=None))]
    fn new(
        id: &Bound<PyAny>,
        score: f32,
        metadata: &Bound<PyAny>,
        vector: Option<Vec<f32>>,
        fields: Option<Others>,
        highlights: Option<Highlights>,
    ) -> PyResult<Self> {
        let (id, vectors) = (arguments::id(id)?, FoundVectors::unpickled(vector, fields)?);
        let (metadata, highlights) = (values::value(metadata)?, highlights.unwrap_or_default());
        Ok(Self { id, score, metadata, vectors, highlights })
    }

    /// With `vectors=True`, its record's `vector`. Otherwise None.
    #[getter]
    fn vector<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.vectors.default_to_python(py)
    }

    /// With `vectors=True`, its record's `vectors`. Otherwise the dict is empty.
    #[getter]
    fn vectors<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.vectors.to_python(py)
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
        let [vector, fields] = self.vectors.pickled(py)?;
        (self.id(py)?, self.score, self.metadata(py)?, vector, fields, &self.highlights)
            .into_bound_py_any(py)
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

/// An id, with any vectors and metadata.
#[pyclass(module = "drumlin", frozen, eq)]
#[derive(PartialEq)]
pub struct Record {
    id: Id,
    vectors: FoundVectors,
    metadata: Value,
    sparse: Option<SparseVector>,
}

impl Record {
    /// `default` is the name of the default vector field.
    pub fn of(record: drumlin::Record, default: &Option<Arc<str>>) -> Self {
        let drumlin::Record { id, vector, vectors: others, metadata, sparse, .. } = record;
        let vectors = FoundVectors { vector, others, default: default.clone() };
        Self { id, vectors, metadata: metadata.unwrap_or_default(), sparse }
    }
}

#[pymethods]
impl Record {
    /// `fields` is for pickles.
    #[new]
    #[pyo3(signature = (id, vector, metadata, sparse=None, fields=None))]
    fn new(
        id: &Bound<PyAny>,
        vector: Option<Vec<f32>>,
        metadata: &Bound<PyAny>,
        sparse: Option<&Bound<PyAny>>,
        fields: Option<Others>,
    ) -> PyResult<Self> {
        let (id, sparse) = (arguments::id(id)?, sparse.map(sparse::vector).transpose()?);
        let (metadata, vectors) =
            (values::value(metadata)?, FoundVectors::unpickled(vector, fields)?);
        Ok(Self { id, vectors, metadata, sparse })
    }

    /// The id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        id_to_python(py, &self.id)
    }

    /// A copy of its value in the default vector field, or None. It is an array of float32, or of
    /// uint8 for bits, and has a row for each vector of a matrix.
    #[getter]
    fn vector<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.vectors.default_to_python(py)
    }

    /// A dict with a copy of its value in each vector field that it has.
    #[getter]
    fn vectors<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.vectors.to_python(py)
    }

    /// A copy of the metadata: a dict, or None.
    #[getter]
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::to_python(py, &self.metadata)
    }

    /// A copy of the sparse vector: a dict of weights, or None.
    #[getter]
    fn sparse<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.sparse.as_ref().map(|vector| sparse::to_python(py, vector)).transpose()
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let [vector, fields] = self.vectors.pickled(py)?;
        (self.id(py)?, vector, self.metadata(py)?, self.sparse(py)?, fields).into_bound_py_any(py)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (id, metadata) = (self.id(py)?, self.metadata(py)?);
        let mut vectors = match self.vectors.vector.len() {
            0 if self.vectors.default_value().is_some() => String::new(),
            0 => ", vector=None".into(),
            dim => format!(", vector=<{dim} floats>"),
        };
        if !self.vectors.others.is_empty() {
            vectors += &format!(", vectors={:?}", Vec::from_iter(self.vectors.others.keys()));
        }
        let sparse =
            self.sparse.as_ref().map(|it| format!(", sparse=<{} weights>", it.iter().len()));
        let sparse = sparse.unwrap_or_default();
        Ok(format!("Record(id={id:?}{vectors}, metadata={metadata:?}{sparse})"))
    }
}

/// The records of one snapshot.
#[pyclass(module = "drumlin")]
pub struct Scan(pub drumlin::Scan, pub Option<Arc<str>>);

#[pymethods]
impl Scan {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Record>> {
        py.check_signals()?;
        let record = self.0.next().transpose().map_err(to_python_error)?;
        Ok(record.map(|record| Record::of(record, &self.1)))
    }
}
