//! The module `drumlin._native`, whose contents the package `drumlin` exports.

mod arguments;
mod arrow;
mod batch;
mod calls;
mod changes;
mod errors;
mod found_vectors;
mod imports;
mod json;
mod logs;
mod options;
mod reader;
mod results;
mod sparse;
mod store;
mod values;
mod vectors;

use std::ffi::OsString;

use drumlin::{Merge, Options};
use pyo3::prelude::*;

use crate::arguments::{Count, UserPath, items};
use crate::calls::blocking;
use crate::errors::{refusal, to_python_error};

/// Opens the store in the directory `path`, or creates it if `dim` is given. With `create=True` and
/// no `dim`, a new store has no vector field until `add_vector` is called.
///
/// `metric` is "cosine" (the default), "l2", "dot" or "hamming", and `precision` is "f32" (the
/// default), "f16" or "i8". Both are fixed when the store is created.
///
/// With `durability="sync"` a write survives power loss; with "buffered" it survives the process
/// being killed. A store has one writer, and any number of readers with `read_only=True`.
///
/// With `shared=True`, any number of processes write in turn, and every read sees what they have
/// written. A write waits up to `timeout` seconds for its turn, 60 by default.
///
/// `memory_limit` bounds the bytes that the store allocates. The path ":memory:" gives a new store
/// that touches no disk.
#[pyfunction]
#[pyo3(signature = (
    path, dim=None, metric=None, *, durability="sync", read_only=false, threads=None,
    memtable_rows=None, max_segment_rows=None, edge_rule=None, shared=false, timeout=None,
    precision=None, create=false, memory_limit=None,
))]
#[expect(clippy::too_many_arguments, reason = "Python's keyword arguments")]
fn open<'py>(
    py: Python<'py>,
    path: UserPath,
    dim: Option<Count>,
    metric: Option<&str>,
    durability: &str,
    read_only: bool,
    threads: Option<Count>,
    memtable_rows: Option<Count>,
    max_segment_rows: Option<Count>,
    edge_rule: Option<&Bound<'py, PyAny>>,
    shared: bool,
    timeout: Option<f64>,
    precision: Option<&str>,
    create: bool,
    memory_limit: Option<Count>,
) -> PyResult<Bound<'py, store::Store>> {
    let mut options = with_sharing(with_schema(metric, precision)?, shared, timeout)?
        .read_only(read_only)
        .create(create);
    options = options.durability(durability.parse().map_err(to_python_error)?);
    options = Count::apply(dim, options, Options::dim);
    options = Count::apply(threads, options, Options::threads);
    options = Count::apply(memtable_rows, options, Options::memtable_rows);
    options = Count::apply(max_segment_rows, options, Options::max_segment_rows);
    options = Count::apply(memory_limit, options, Options::memory_limit);
    options = edge_rule
        .map(arguments::edge_rule)
        .transpose()?
        .into_iter()
        .fold(options, Options::edge_rule);
    let reopening = store::Reopening {
        durability: durability.to_owned(),
        read_only,
        shared,
        timeout,
        threads: threads.map(|count| count.0),
        memtable_rows: memtable_rows.map(|count| count.0),
        memory_limit: memory_limit.map(|count| count.0),
        max_segment_rows: max_segment_rows.map(|count| count.0),
    };
    store::Store::new(py, blocking(py, || options.open(path))?, reopening)
}

fn with_sharing(options: Options, shared: bool, timeout: Option<f64>) -> PyResult<Options> {
    let timeout = timeout.map(drumlin_binding::options::timeout).transpose().map_err(refusal)?;
    Ok(timeout.into_iter().fold(options.shared(shared), Options::timeout))
}

fn with_schema(metric: Option<&str>, precision: Option<&str>) -> PyResult<Options> {
    let metric = metric.map(str::parse).transpose().map_err(to_python_error)?;
    let precision = precision.map(str::parse).transpose().map_err(to_python_error)?;
    let options = metric.into_iter().fold(Options::new(), Options::metric);
    Ok(precision.into_iter().fold(options, Options::precision))
}

/// Merges stores, and the index files of hnswlib and FAISS, into the store `dest`, reusing their
/// graphs. `dest` gains every source or none, and the later source wins a repeated id.
///
/// A new `dest` needs `metric` if a source is an hnswlib file. Its `precision` is by default that
/// of the sources, or "f32" if they differ. `renumber` numbers the rows of FAISS files without ids
/// one after another. `shared` and `timeout` say how `dest` is opened. Returns a dict: `rows`,
/// `replaced` and `first_ids`.
#[pyfunction]
#[pyo3(signature = (
    dest, sources, *, metric=None, renumber=false, shared=false, timeout=None, precision=None,
))]
#[expect(clippy::too_many_arguments, reason = "Python's keyword arguments")]
fn merge<'py>(
    py: Python<'py>,
    dest: UserPath,
    sources: &Bound<'py, PyAny>,
    metric: Option<&str>,
    renumber: bool,
    shared: bool,
    timeout: Option<f64>,
    precision: Option<&str>,
) -> PyResult<Bound<'py, PyAny>> {
    let sources: Vec<UserPath> = items(sources, "sources", |source| source.extract())?;
    let merge = Merge::new(with_sharing(with_schema(metric, precision)?, shared, timeout)?)
        .renumber(renumber);
    json::serialised(py, &blocking(py, || merge.run(dest, sources))?)
}

/// Raises the error that a write would for a value in this list of metadata.
#[pyfunction]
fn check_metadata(metadata: &Bound<PyAny>) -> PyResult<()> {
    items(metadata, "metadata", |item| values::metadata(item).map(drop)).map(drop)
}

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| drumlin_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", py.get_type::<errors::Error>())?;
    module.add("ConflictError", py.get_type::<errors::ConflictError>())?;
    module.add("DamagedError", py.get_type::<errors::DamagedError>())?;
    module.add("LockedError", py.get_type::<errors::LockedError>())?;
    module.add("NotFoundError", py.get_type::<errors::NotFoundError>())?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<store::Store>()?;
    module.add_class::<store::Snapshot>()?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<results::Hit>()?;
    module.add_class::<results::Match>()?;
    module.add_class::<results::Record>()?;
    module.add_class::<arrow::ArrowStream>()?;
    module.add_function(wrap_pyfunction!(imports::import_files, module)?)?;
    module.add_function(wrap_pyfunction!(imports::json_cells, module)?)?;
    module.add_function(wrap_pyfunction!(check_metadata, module)?)?;
    module.add_function(wrap_pyfunction!(open, module)?)?;
    module.add_function(wrap_pyfunction!(merge, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
