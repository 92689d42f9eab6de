//! The classes `Store` and `Snapshot`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use drumlin::{Batch, TextIndex};
use drumlin_formats::Notes;
use drumlin_formats::import::upsert_table;
use pyo3::exceptions::{PyKeyboardInterrupt, PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arguments::{self, UserPath, items};
use crate::calls::{blocking, brief};
use crate::reader::{Reader, Source};
use crate::{arrow, imports, json, sparse, values};

/// How long a store that is merely dropped may spend on a flush. The log has its rows either way.
const FLUSH_ON_DROP: Duration = Duration::from_secs(2);

/// A store as it was at one moment, from `Store.snapshot`.
#[pyclass(module = "drumlin", frozen, extends = Reader)]
pub struct Snapshot;

#[pymethods]
impl Snapshot {
    fn __repr__(this: PyRef<'_, Self>) -> PyResult<String> {
        Ok(format!("<drumlin.Snapshot rows={}>", this.as_super().snapshot(this.py())?.len()))
    }
}

/// An open store, from `drumlin.open`. It is a context manager, and threads may share it.
#[pyclass(module = "drumlin", frozen, extends = Reader)]
pub struct Store(drumlin::Store, Reopening);

/// The arguments of `open` that give another process the same handle.
#[derive(Clone, IntoPyObject)]
pub struct Reopening {
    pub durability: String,
    pub read_only: bool,
    pub shared: bool,
    pub timeout: Option<f64>,
    pub threads: Option<usize>,
    pub memtable_rows: Option<usize>,
    pub max_segment_rows: Option<usize>,
}

fn reader(store: &drumlin::Store, source: Source) -> PyClassInitializer<Reader> {
    Reader { source, dim: store.dim(), metric: store.metric() }.into()
}

fn same_length(ids: usize, others: usize, name: &str) -> PyResult<()> {
    if ids == others {
        Ok(())
    } else {
        Err(PyValueError::new_err(format!("there are {ids} ids but {others} {name}")))
    }
}

impl Store {
    pub fn new(
        py: Python<'_>,
        store: drumlin::Store,
        reopening: Reopening,
    ) -> PyResult<Bound<'_, Self>> {
        let source = if reopening.shared { Source::Shared } else { Source::Store }(store.clone());
        Bound::new(py, reader(&store, source).add_subclass(Self(store, reopening)))
    }

    fn put(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
        replaces: bool,
    ) -> PyResult<()> {
        let (py, dim) = (ids.py(), self.0.dim());
        let (ids, matrix) = (items(ids, "ids", arguments::id)?, arguments::matrix(vectors, dim)?);
        let vectors = matrix.as_slice()?.chunks(dim);
        same_length(ids.len(), vectors.len(), "vectors")?;
        let metadata = metadata.map_or_else(
            || Ok(vec![None; ids.len()]),
            |list| items(list, "metadata", values::metadata),
        )?;
        same_length(ids.len(), metadata.len(), "items of metadata")?;
        let sparse = sparse.map(sparse::vectors).transpose()?;
        same_length(ids.len(), sparse.as_ref().map_or(ids.len(), Vec::len), "sparse vectors")?;
        let mut sparse = sparse.into_iter().flatten();
        blocking(py, || {
            let put = if replaces { Batch::upsert_borrowed } else { Batch::insert_borrowed };
            let mut batch = Batch::new();
            for ((id, vector), metadata) in ids.into_iter().zip(vectors).zip(metadata) {
                put(&mut batch, id, vector, metadata).with_sparse(sparse.next().flatten());
            }
            self.0.write(&batch).map(drop)
        })
    }

    /// Closes the store, leaving in the log what cannot be flushed within `limit`.
    fn close_within(&self, limit: Duration) -> drumlin::Result<()> {
        let start = Instant::now();
        match drumlin::interruptible(move || start.elapsed() >= limit, || self.0.clone().close()) {
            Err(drumlin::Error::Interrupted) => Ok(()),
            closed => closed,
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        let _ = self.close_within(FLUSH_ON_DROP);
    }
}

#[pymethods]
impl Store {
    /// The store's directory.
    #[getter]
    fn path(&self) -> PathBuf {
        self.0.path().to_owned()
    }

    /// Writes records as one batch, replacing any with the same ids.
    ///
    /// `metadata` is a list with a dict, or None, for each record. So is `sparse`, whose dicts have a
    /// weight for each index, unless it is a SciPy sparse matrix.
    #[pyo3(signature = (ids, vectors, metadata=None, *, sparse=None))]
    fn upsert(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<()> {
        self.put(ids, vectors, metadata, sparse, true)
    }

    /// Like `upsert`, but if an id exists or repeats, nothing is written.
    #[pyo3(signature = (ids, vectors, metadata=None, *, sparse=None))]
    fn insert(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<()> {
        self.put(ids, vectors, metadata, sparse, false)
    }

    /// Writes the rows of a table as one batch, by the rules of the `import` command.
    ///
    /// `table` is a pandas or Polars frame, or anything else with Arrow's stream interface. The
    /// columns besides the id and the vector become metadata.
    #[pyo3(signature = (table, *, id_field=None, vector_field=None))]
    fn upsert_table(
        &self,
        table: &Bound<PyAny>,
        id_field: Option<String>,
        vector_field: Option<String>,
    ) -> PyResult<()> {
        let batches = arrow::take_stream(table)?;
        imports::run(table.py(), |observer| {
            upsert_table(&self.0, batches, (id_field, vector_field), Notes::new(observer))
        })
    }

    /// Applies a JSON merge patch (RFC 7396) to each record's metadata: None removes a field, and
    /// dicts merge. If an id is absent, nothing changes.
    fn update_metadata(
        &self,
        py: Python<'_>,
        ids: &Bound<PyAny>,
        patches: &Bound<PyAny>,
    ) -> PyResult<()> {
        let ids = items(ids, "ids", arguments::id)?;
        let patches = items(patches, "patches", |patch| values::object(patch, "a patch"))?;
        same_length(ids.len(), patches.len(), "patches")?;
        blocking(py, || self.0.update_metadata(ids.into_iter().zip(patches)))
    }

    /// Deletes the records with these ids, or those that match `where`. Returns how many there
    /// were.
    #[pyo3(signature = (ids=None, *, r#where=None))]
    fn delete(
        &self,
        py: Python<'_>,
        ids: Option<&Bound<PyAny>>,
        r#where: Option<&Bound<PyAny>>,
    ) -> PyResult<usize> {
        match (
            ids.map(|ids| items(ids, "ids", arguments::id)).transpose()?,
            arguments::filter(r#where)?,
        ) {
            (Some(ids), None) => blocking(py, || self.0.delete(ids)),
            (None, Some(filter)) => blocking(py, || self.0.delete_where(filter)),
            _ => Err(PyValueError::new_err("delete needs either ids or where")),
        }
    }

    /// Makes the text in these fields of the metadata searchable, in the records that are stored and
    /// in all later ones. `language=None` does not stem, and no fields remove the index. A call
    /// replaces any earlier index, so name all the fields in one.
    #[pyo3(signature = (fields, language=Some("english")), text_signature = "($self, fields, language='english')")]
    fn index_text(&self, fields: &Bound<PyAny>, language: Option<&str>) -> PyResult<()> {
        let names: Vec<String> = match fields.extract() {
            Ok(only) => vec![only],
            Err(_) => items(fields, "fields", |name| name.extract())?,
        };
        blocking(fields.py(), || self.0.index_text(TextIndex::new(names).language(language)))
    }

    /// A frozen view with the reading calls.
    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Snapshot>> {
        let source = Source::Snapshot(brief(py, || self.0.snapshot())?);
        Bound::new(py, reader(&self.0, source).add_subclass(Snapshot))
    }

    /// Makes a read-only store catch up with the writer.
    fn refresh(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.refresh())
    }

    /// Lets a store that a failure has halted take writes again, once the cause is mended.
    fn resume(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.resume())
    }

    /// Writes the memtable out as a segment. Durability does not need this.
    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.flush())
    }

    /// Returns once the compactor has nothing left to do.
    fn wait_for_compaction(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.wait_for_compaction())
    }

    /// Merges everything into one segment. The background compactor makes this optional.
    fn compact(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.compact())
    }

    /// A dict of counts and sizes: rows, dead_rows, segments, disk_bytes, dim, metric, kernel, and
    /// more.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        json::serialised(py, &brief(py, || self.0.stats())?)
    }

    /// Makes `path`, a new or empty directory, a store that holds what this one holds now.
    fn backup(&self, py: Python<'_>, path: UserPath) -> PyResult<()> {
        blocking(py, || self.0.backup(path))
    }

    /// Checks every file, and raises DamagedError naming each that is damaged.
    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.verify())
    }

    /// Flushes and closes the store, and raises any failure in the background.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.clone().close())
    }

    fn __enter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    #[pyo3(signature = (_kind, exception, _traceback, /))]
    fn __exit__(
        &self,
        _kind: &Bound<PyAny>,
        exception: &Bound<PyAny>,
        _traceback: &Bound<PyAny>,
    ) -> PyResult<()> {
        let py = exception.py();
        let is_hurried = exception.is_instance_of::<PyKeyboardInterrupt>();
        blocking(py, || {
            match if is_hurried {
                self.close_within(Duration::ZERO)
            } else {
                self.0.clone().close()
            } {
                // A forked child that leaves the block has nothing to close.
                Err(drumlin::Error::Forked) => Ok(()),
                closed => closed,
            }
        })
    }

    /// A pickle holds the path and the options, and unpickling opens the store again.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (PathBuf,))> {
        let Self(store, reopening) = self;
        if !reopening.shared && !reopening.read_only {
            return Err(PyTypeError::new_err(
                "a store can be pickled only if it was opened with shared=True or read_only=True",
            ));
        }
        let open = py.import("drumlin")?.getattr("open")?;
        let options = reopening.clone().into_pyobject(py)?;
        let open = py.import("functools")?.call_method("partial", (open,), Some(&options))?;
        Ok((open, (store.path().to_owned(),)))
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let state =
            py.detach(|| self.0.len()).map_or("closed".into(), |rows| format!("rows={rows}"));
        format!(
            "<drumlin.Store {:?} dim={} metric={} {state}>",
            self.0.path(),
            self.0.dim(),
            self.0.metric()
        )
    }
}
