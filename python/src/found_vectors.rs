//! The vectors of a record, as a `Record`, a `Hit` and a `Match` give them.

use std::collections::BTreeMap;
use std::sync::Arc;

use drumlin::Vector;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::vectors;

/// For a pickle: the name of the default field, and the values that are not in `vector`.
pub type Others<'py> = (Option<String>, Bound<'py, PyDict>);

#[derive(Default)]
pub struct FoundVectors {
    /// One vector of floats in the default field, and the values of all the others.
    pub vector: Vec<f32>,
    pub others: BTreeMap<String, Vector<'static>>,
    /// The name of the default field.
    pub default: Option<Arc<str>>,
}

impl PartialEq for FoundVectors {
    fn eq(&self, other: &Self) -> bool {
        self.vector == other.vector && self.others == other.others
    }
}

impl FoundVectors {
    pub fn unpickled(vector: Option<Vec<f32>>, others: Option<Others>) -> PyResult<Self> {
        let mut found = Self { vector: vector.unwrap_or_default(), ..Self::default() };
        let Some((default, others)) = others else {
            return Ok(Self { default: Some("vector".into()), ..found });
        };
        for (name, value) in others {
            found.others.insert(name.extract()?, vectors::of_array(&value)?);
        }
        Ok(Self { default: default.map(Arc::from), ..found })
    }

    /// The two arguments of `unpickled`.
    pub fn pickled<'py>(&self, py: Python<'py>) -> PyResult<[Bound<'py, PyAny>; 2]> {
        let vector = Some(&self.vector).filter(|vector| !vector.is_empty());
        let others = (self.default.as_deref(), self.others_to_python(py)?);
        Ok([vector.into_bound_py_any(py)?, others.into_bound_py_any(py)?])
    }

    pub fn default_value(&self) -> Option<Vector<'_>> {
        match &self.vector[..] {
            [] => self.others.get(self.default.as_deref()?).map(Vector::from),
            values => Some(values.into()),
        }
    }

    pub fn default_to_python<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.default_value().map(|value| vectors::to_python(py, &value)).transpose()
    }

    pub fn to_python<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let all = self.others_to_python(py)?;
        if let Some(name) = self.default.as_deref().filter(|_| !self.vector.is_empty()) {
            all.set_item(name, self.default_to_python(py)?)?;
        }
        Ok(all)
    }

    fn others_to_python<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let all = PyDict::new(py);
        self.others
            .iter()
            .try_for_each(|(name, it)| all.set_item(name, vectors::to_python(py, it)?))?;
        Ok(all)
    }
}
