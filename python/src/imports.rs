//! Imports of files and tables: their flags as keywords, their notes as warnings, and their errors.

use std::path::PathBuf;
use std::sync::Arc;

use drumlin_binding::Status;
use drumlin_formats::import::{Import, Setting, cause_of, with_keywords};
use drumlin_formats::{Observer, Warnings};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyTuple};

use crate::arguments::{UserPath, items};
use crate::calls::blocking;
use crate::errors::{exception_for, refusal};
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
    let expanded = |path: &Bound<PyAny>| path.extract().map(|UserPath(path)| path);
    let files = match paths.extract::<PathBuf>() {
        Ok(_) => vec![expanded(paths)?],
        Err(_) => items(paths, "paths", expanded)?,
    };
    let mut settings = Vec::new();
    for (keyword, value) in flags.into_iter().flatten() {
        let keyword: String = keyword.extract()?;
        settings.extend(setting(&keyword, &value)?.map(|setting| (keyword, setting)));
    }
    let import = Import::from_keywords(&dest.0, &files, settings).map_err(refusal)?;
    json::serialised(paths.py(), &run(paths.py(), |observer| import.run(observer))?)
}

/// The cells of a table's column as JSON texts.
#[pyfunction]
pub fn json_cells(cells: &Bound<PyAny>, name: &str) -> PyResult<Vec<String>> {
    items(cells, name, |cell| Ok(values::cell(cell, name)?.to_string()))
}

fn setting(keyword: &str, value: &Bound<PyAny>) -> PyResult<Option<Setting>> {
    if !Import::keywords().contains(&keyword.replace('-', "_")) {
        return Err(PyTypeError::new_err(format!(
            "import_files() got an unexpected keyword argument '{keyword}'"
        )));
    }
    if value.is_none() {
        return Ok(None);
    }
    Ok(Some(if keyword == "metadata" {
        Setting::Text(value.extract::<UserPath>()?.0.into())
    } else if Import::is_switch(keyword) || value.is_instance_of::<PyBool>() {
        Setting::Switch(value.extract()?)
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        Setting::Names(items(value, keyword, |name| Ok(name.to_string()))?)
    } else {
        Setting::Text(value.str()?.to_str()?.into())
    }))
}

/// Runs an import, and then warns of what it has noted.
pub fn run<T: Send>(
    py: Python<'_>,
    import: impl FnOnce(Arc<dyn Observer>) -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let warnings = Arc::new(Warnings::default());
    let outcome = blocking(py, || Ok(import(warnings.clone())))?;
    for note in warnings.take() {
        py.import("warnings")?.call_method1("warn", (with_keywords(&note),))?;
    }
    outcome.map_err(|error| {
        exception_for(Status::of(cause_of(&error)))(with_keywords(&format!("{error:#}")))
    })
}
