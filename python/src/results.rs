//! What reads return. Fields become Python objects only when they are asked for.

use std::sync::Arc;

use drumlin::{Id, Value, Vector};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::to_python_error;
use crate::{arguments, json, sparse, values, vectors};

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

/// An id, with any vectors and metadata.
#[pyclass(module = "drumlin", frozen, eq)]
pub struct Record {
    record: drumlin::Record,
    /// The name of the default vector field.
    default: Option<Arc<str>>,
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.record == other.record
    }
}

impl Record {
    pub fn of(record: drumlin::Record, default: &Option<Arc<str>>) -> Self {
        Self { record, default: default.clone() }
    }

    fn default_value(&self) -> Option<Vector<'_>> {
        match &self.record.vector[..] {
            [] => self.record.vectors.get(self.default.as_deref()?).map(Vector::from),
            values => Some(values.into()),
        }
    }

    fn other_values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let all = PyDict::new(py);
        self.record
            .vectors
            .iter()
            .try_for_each(|(name, it)| all.set_item(name, vectors::to_python(py, it)?))?;
        Ok(all)
    }
}

#[pymethods]
impl Record {
    /// `fields` is for pickles: the name of the default vector field, and the values that are not in
    /// `vector`.
    #[new]
    #[pyo3(signature = (id, vector, metadata, sparse=None, fields=None))]
    fn new(
        id: &Bound<PyAny>,
        vector: Option<Vec<f32>>,
        metadata: &Bound<PyAny>,
        sparse: Option<&Bound<PyAny>>,
        fields: Option<(Option<String>, Bound<PyDict>)>,
    ) -> PyResult<Self> {
        let (id, sparse) = (arguments::id(id)?, sparse.map(sparse::vector).transpose()?);
        let metadata = Some(values::value(metadata)?).filter(|metadata| !metadata.is_null());
        let record = match vector {
            Some(vector) => drumlin::Record::new(id, vector),
            None => drumlin::Record::without_vector(id),
        };
        let mut record = record.metadata(metadata).sparse(sparse);
        let Some((default, others)) = fields else {
            return Ok(Self { record, default: Some("vector".into()) });
        };
        for (name, value) in others {
            record.vectors.insert(name.extract()?, vectors::of_array(&value)?);
        }
        Ok(Self { record, default: default.map(Arc::from) })
    }

    /// The id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        id_to_python(py, &self.record.id)
    }

    /// A copy of its value in the default vector field, or None. It is an array of float32, or of
    /// uint8 for bits, and has a row for each vector of a matrix.
    #[getter]
    fn vector<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.default_value().map(|value| vectors::to_python(py, &value)).transpose()
    }

    /// A dict with a copy of its value in each vector field that it has.
    #[getter]
    fn vectors<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let all = self.other_values(py)?;
        if let Some(name) = self.default.as_deref().filter(|_| !self.record.vector.is_empty()) {
            all.set_item(name, self.vector(py)?)?;
        }
        Ok(all)
    }

    /// A copy of the metadata: a dict, or None.
    #[getter]
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::to_python(py, self.record.metadata.as_ref().unwrap_or(&Value::Null))
    }

    /// A copy of the sparse vector: a dict of weights, or None.
    #[getter]
    fn sparse<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.record.sparse.as_ref().map(|vector| sparse::to_python(py, vector)).transpose()
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let vector = Some(&self.record.vector).filter(|vector| !vector.is_empty());
        let fields = (self.default.as_deref(), self.other_values(py)?);
        (self.id(py)?, vector, self.metadata(py)?, self.sparse(py)?, fields).into_bound_py_any(py)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (id, metadata) = (self.id(py)?, self.metadata(py)?);
        let mut vectors = match self.record.vector.len() {
            0 if self.default_value().is_some() => String::new(),
            0 => ", vector=None".into(),
            dim => format!(", vector=<{dim} floats>"),
        };
        if !self.record.vectors.is_empty() {
            vectors += &format!(", vectors={:?}", Vec::from_iter(self.record.vectors.keys()));
        }
        let sparse =
            self.record.sparse.as_ref().map(|it| format!(", sparse=<{} weights>", it.iter().len()));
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
