//! The classes `Store` and `Snapshot`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use drumlin::{TextIndex, VectorField};
use drumlin_formats::Notes;
use drumlin_formats::import::upsert_table;
use pyo3::exceptions::{PyKeyboardInterrupt, PyTypeError};
use pyo3::prelude::*;

use crate::arguments::{Count, UserPath, items};
use crate::batch::Batch;
use crate::calls::{blocking, brief};
use crate::changes::{self, Fields, Rows};
use crate::reader::{Reader, Source};
use crate::{arrow, imports, json};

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
    pub memory_limit: Option<usize>,
}

impl Store {
    pub fn new(
        py: Python<'_>,
        store: drumlin::Store,
        reopening: Reopening,
    ) -> PyResult<Bound<'_, Self>> {
        let source = if reopening.shared { Source::Shared } else { Source::Store }(store.clone());
        Bound::new(
            py,
            PyClassInitializer::from(Reader { source }).add_subclass(Self(store, reopening)),
        )
    }

    fn fields(&self) -> Fields<'_> {
        Fields { store: &self.0, is_shared: self.1.shared }
    }

    fn write(&self, py: Python<'_>, batch: drumlin::Batch) -> PyResult<usize> {
        // It is also freed without the GIL.
        blocking(py, move || self.0.write(&batch))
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
    /// `vectors` has a row for each record in the default vector field, or is a dict with such rows
    /// for each of several fields, or is None. Any row may be None.
    ///
    /// `metadata` is a list with a dict, or None, for each record. So is `sparse`, whose dicts have
    /// a weight for each index, unless it is a SciPy sparse matrix.
    #[pyo3(signature = (ids, vectors, metadata=None, *, sparse=None))]
    fn upsert(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<()> {
        self.fields().put(Rows { ids, vectors, metadata, sparse }, true, |batch| {
            self.write(ids.py(), batch).map(drop)
        })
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
        self.fields().put(Rows { ids, vectors, metadata, sparse }, false, |batch| {
            self.write(ids.py(), batch).map(drop)
        })
    }

    /// Changes that are written in order, and all or none, when a `with` block ends.
    fn batch(this: &Bound<Self>) -> Batch {
        Batch::new(this.get().fields(), this.clone().into_any().unbind())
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
        self.write(py, changes::update_metadata(ids, patches)?).map(drop)
    }

    /// Applies one such patch to every record that matches `where`. Returns how many there were.
    fn update_where(&self, r#where: &Bound<PyAny>, patch: &Bound<PyAny>) -> PyResult<usize> {
        let (filter, patch) = changes::update_where(r#where, patch)?;
        blocking(r#where.py(), || self.0.update_where(filter, patch))
    }

    /// Sets the `vectors` of records, which are as for `upsert`, and keeps the rest of each. None
    /// removes a vector. If an id is absent, nothing changes.
    fn update_vectors(&self, ids: &Bound<PyAny>, vectors: &Bound<PyAny>) -> PyResult<()> {
        self.fields().update_vectors(ids, vectors, |batch| self.write(ids.py(), batch).map(drop))
    }

    /// Adds a vector field, whatever the store holds. Doing it again alike is no error.
    ///
    /// With `multi=True` a record has a matrix of vectors, which is searched by MaxSim. With
    /// `metric="hamming"`, `dim` counts bits, and vectors are `uint8` as `numpy.packbits` gives
    /// them.
    #[pyo3(signature = (name, dim, metric="cosine", *, precision="f32", multi=false))]
    fn add_vector(
        &self,
        py: Python<'_>,
        name: &str,
        dim: Count,
        metric: &str,
        precision: &str,
        multi: bool,
    ) -> PyResult<()> {
        blocking(py, || {
            let field =
                VectorField::new(dim.0).metric(metric.parse()?).precision(precision.parse()?);
            self.0.add_vector(name, field.multi(multi))
        })
    }

    /// Makes this the vector field that a call means if it names none.
    fn set_default_vector(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        blocking(py, || self.0.set_default_vector(name))
    }

    /// Removes a vector field from the store and from every record. The default can go only last.
    fn drop_vector(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        blocking(py, || self.0.drop_vector(name))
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
        self.write(py, changes::delete(ids, r#where)?)
    }

    /// Makes the text in these fields of the metadata searchable, in the records that are stored
    /// and in all later ones. `language=None` does not stem, and no fields remove the index. A call
    /// replaces any earlier index, so name all the fields in one.
    #[pyo3(signature = (fields, language=Some("english")), text_signature = "($self, fields, language='english')")]
    fn index_text(&self, fields: &Bound<PyAny>, language: Option<&str>) -> PyResult<()> {
        let names: Vec<String> = match fields.extract() {
            Ok(only) => vec![only],
            Err(_) => items(fields, "fields", |name| name.extract())?,
        };
        blocking(fields.py(), || self.0.index_text(TextIndex::new(names).language(language)))
    }

    /// Makes each record expire at the time, or the Unix seconds, in this field of its metadata.
    /// The store keeps the setting. None ends it, and revives nothing.
    #[pyo3(signature = (field))]
    fn expire_by(&self, py: Python<'_>, field: Option<&str>) -> PyResult<()> {
        blocking(py, || self.0.expire_by(field))
    }

    /// Erases from the store's files whatever has been deleted, replaced or has expired.
    fn purge(&self, py: Python<'_>) -> PyResult<()> {
        blocking(py, || self.0.purge())
    }

    /// A frozen view with the reading calls.
    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Snapshot>> {
        let source = Source::Snapshot(brief(py, || self.0.snapshot())?);
        Bound::new(py, PyClassInitializer::from(Reader { source }).add_subclass(Snapshot))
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
        let field = py.detach(|| self.0.vector_field(None));
        let field =
            field.map(|it| format!(" dim={} metric={}", it.dim, it.metric)).unwrap_or_default();
        format!("<drumlin.Store {:?}{field} {state}>", self.0.path())
    }
}
