//! Imports of files and tables: their flags as keywords, their notes as warnings, and their errors.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, Command, FromArgMatches};
use drumlin_formats::Observer;
use drumlin_formats::import::{Import, cause_of};
use parking_lot::Mutex;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyTuple};

use crate::arguments::{UserPath, items};
use crate::calls::blocking;
use crate::errors::{Error, exception_for};
use crate::{json, values};

/// Adds the rows of files to the store `dest`, creating it if need be, as `drumlin import` does.
///
/// `paths` is a path or a list of them. The keywords are the command's flags, such as
/// `id_field="url"` or `skip_bad_rows=True`. Returns a dict: `imported`, `replaced` and `skipped`.
#[pyfunction]
#[pyo3(signature = (dest, paths, **flags))]
pub fn import_files<'py>(
    dest: UserPath,
    paths: &Bound<'py, PyAny>,
    flags: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let files: Vec<UserPath> = match paths.extract::<PathBuf>() {
        Ok(_) => vec![paths.extract()?],
        Err(_) => items(paths, "paths", |path| path.extract())?,
    };
    if files.is_empty() {
        return Err(PyValueError::new_err("paths names no file"));
    }
    let (command, mut words) = (command(), Vec::new());
    for (keyword, value) in flags.into_iter().flatten() {
        words.extend(flag(&command, &keyword.extract::<String>()?, &value)?);
    }
    words.push("--".into());
    words.extend([dest].iter().chain(&files).map(|path| path.as_ref().into()));
    let import = command.try_get_matches_from(words).and_then(|it| Import::from_arg_matches(&it));
    let import = import.map_err(|error| {
        let usage = error.to_string();
        let cause = usage.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        PyValueError::new_err(with_keywords(cause))
    })?;
    json::serialised(paths.py(), &run(paths.py(), |observer| import.run(observer))?)
}

/// The cells of a table's column as JSON texts.
#[pyfunction]
pub fn json_cells(cells: &Bound<PyAny>, name: &str) -> PyResult<Vec<String>> {
    items(cells, name, |cell| Ok(values::cell(cell, name)?.to_string()))
}

fn command() -> Command {
    Import::augment_args(Command::new("import").no_binary_name(true))
}

/// The word that a keyword stands for on the command line, if any.
fn flag(command: &Command, keyword: &str, value: &Bound<PyAny>) -> PyResult<Option<OsString>> {
    let long = keyword.replace('_', "-");
    let Some(flag) = command.get_arguments().find(|flag| flag.get_long() == Some(&long)) else {
        return Err(PyTypeError::new_err(format!(
            "import_files() got an unexpected keyword argument '{keyword}'"
        )));
    };
    if value.is_none() {
        return Ok(None);
    }
    let mut word = OsString::from(format!("--{long}"));
    if !flag.get_action().takes_values() {
        return Ok(value.extract::<bool>()?.then_some(word));
    }
    word.push("=");
    if keyword == "metadata" {
        word.push::<&Path>(value.extract::<UserPath>()?.as_ref());
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        word.push(items(value, keyword, |name| Ok(name.to_string()))?.join(","));
    } else if let Ok(flag) = value.cast::<PyBool>() {
        word.push(if flag.is_true() { "yes" } else { "no" });
    } else {
        word.push(value.str()?.to_str()?);
    }
    Ok(Some(word))
}

/// A message in which each flag is spelt as its keyword.
fn with_keywords(message: &str) -> String {
    let command = command();
    let flags = command.get_arguments().filter_map(|flag| flag.get_long());
    flags.fold(message.into(), |text, long| {
        text.replace(&format!("--{long}"), &long.replace('-', "_"))
    })
}

#[derive(Default)]
struct Warnings(Mutex<Vec<String>>);

impl Observer for Warnings {
    fn note(&self, text: &str) {
        self.0.lock().push(text.to_owned());
    }

    fn skipped(&self, text: &str) {
        self.note(&format!("skipped {text}"));
    }
}

/// Runs an import, and then warns of what it has noted.
pub fn run<T: Send>(
    py: Python<'_>,
    import: impl FnOnce(Arc<dyn Observer>) -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let warnings = Arc::new(Warnings::default());
    let outcome = blocking(py, || Ok(import(warnings.clone())))?;
    let notes = std::mem::take(&mut *warnings.0.lock());
    for note in notes {
        py.import("warnings")?.call_method1("warn", (with_keywords(&note),))?;
    }
    outcome.map_err(|error| {
        let is_of_system = |error: &io::Error| error.raw_os_error().is_some();
        let cause = cause_of(&error);
        let raise = match cause.chain().find_map(|cause| cause.downcast_ref()) {
            Some(of_store) => exception_for(of_store),
            None if cause.downcast_ref().is_some_and(is_of_system) => Error::new_err,
            None => PyValueError::new_err,
        };
        raise(with_keywords(&format!("{error:#}")))
    })
}
