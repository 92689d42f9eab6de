//! The keyword arguments of a reading call, for `drumlin_binding` to take by name.

use std::collections::BTreeMap;

use anyhow::Result;
use drumlin::{Filter, Id, TextUnit, Value};
use drumlin_binding::{Given, Spelling};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyDict;

use crate::arguments::{self, Count, items};
use crate::errors::{prefixed, refusal, wrong_type};
use crate::values;

pub struct Options<'py> {
    call: &'static str,
    /// The two that may also be given by position.
    pub k: Option<Count>,
    pub filter: Option<Bound<'py, PyAny>>,
    given: Vec<(PyBackedStr, Bound<'py, PyAny>)>,
}

impl<'py> Options<'py> {
    pub fn of(
        call: &'static str,
        k: Option<Count>,
        given: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Self> {
        let given = given.into_iter().flatten().map(|(name, value)| Ok((name.extract()?, value)));
        Ok(Self { call, k, filter: None, given: given.collect::<PyResult<_>>()? })
    }

    pub fn read<T>(self, read: impl FnOnce(Self) -> Result<T>) -> PyResult<T> {
        read(self).map_err(|error| error.downcast().unwrap_or_else(refusal))
    }

    fn take(&mut self, name: &str) -> Option<Bound<'py, PyAny>> {
        let at = self.given.iter().position(|(given, _)| given == name)?;
        Some(self.given.swap_remove(at).1).filter(|value| !value.is_none())
    }

    fn extract<T: FromPyObjectOwned<'py>>(&mut self, name: &str) -> Result<Option<T>> {
        let Some(value) = self.take(name) else { return Ok(None) };
        let named =
            |error: T::Error| prefixed(value.py(), &format!("argument '{name}'"), error.into());
        Ok(Some(value.extract::<T>().map_err(named)?))
    }
}

impl Given for Options<'_> {
    fn count(&mut self, name: &'static str) -> Result<Option<usize>> {
        let count = if name == "k" { self.k } else { self.extract(name)? };
        Ok(count.map(|Count(count)| count))
    }

    fn number(&mut self, name: &'static str) -> Result<Option<f32>> {
        self.extract(name)
    }

    fn numbers(&mut self, name: &'static str) -> Result<Option<BTreeMap<String, f32>>> {
        self.extract(name)
    }

    fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.extract(name)?.unwrap_or(false))
    }

    fn text(&mut self, name: &'static str) -> Result<Option<String>> {
        self.extract(name)
    }

    fn texts(&mut self, name: &'static str) -> Result<Option<Vec<String>>> {
        let text = |item: &Bound<PyAny>| {
            item.extract().map_err(|_| wrong_type(&format!("{name} must be strings"), item))
        };
        Ok(self.take(name).map(|list| items(&list, name, text)).transpose()?)
    }

    fn ids(&mut self, name: &'static str) -> Result<Option<Vec<Id>>> {
        Ok(self.take(name).map(|list| items(&list, name, arguments::id)).transpose()?)
    }

    fn json(&mut self, name: &'static str) -> Result<Option<Value>> {
        let convert = |given: Bound<PyAny>| {
            values::value(&given).map_err(|error| prefixed(given.py(), name, error))
        };
        Ok(self.take(name).map(convert).transpose()?)
    }

    fn spelling(&self) -> Spelling {
        Spelling::Snake
    }

    fn text_unit(&self) -> TextUnit {
        TextUnit::Character
    }

    fn filter(&mut self) -> Result<Option<Filter>> {
        Ok(arguments::filter(self.filter.take().or_else(|| self.take("where")).as_ref())?)
    }

    fn finish(self) -> Result<()> {
        let Some((name, _)) = self.given.first() else { return Ok(()) };
        let message = format!("Reader.{}() got an unexpected keyword argument '{name}'", self.call);
        Err(PyTypeError::new_err(message).into())
    }
}
