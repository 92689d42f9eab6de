//! The class `Batch`.

use std::sync::Mutex;

use pyo3::prelude::*;

use crate::arguments;
use crate::calls::blocking;
use crate::changes::{self, Fields, Rows};
use crate::errors::Error;

/// Changes that are written in order, and all or none, when a `with` block ends. From
/// `Store.batch`.
#[pyclass(module = "drumlin", frozen)]
pub struct Batch {
    store: drumlin::Store,
    is_shared: bool,
    /// The store's object, which closes it when it is dropped.
    _owner: Py<PyAny>,
    /// None outside the block.
    changes: Mutex<Option<drumlin::Batch<'static>>>,
}

fn outside_block() -> PyErr {
    Error::new_err(
        "a batch takes changes only inside its block, as in `with store.batch() as batch:`",
    )
}

impl Batch {
    pub fn new(Fields { store, is_shared }: Fields, owner: Py<PyAny>) -> Self {
        Self { store: store.clone(), is_shared, _owner: owner, changes: Mutex::default() }
    }

    fn fields(&self) -> Fields<'_> {
        Fields { store: &self.store, is_shared: self.is_shared }
    }

    fn with_changes<T>(&self, task: impl FnOnce(&mut Option<drumlin::Batch<'static>>) -> T) -> T {
        task(&mut self.changes.lock().unwrap_or_else(|poisoned| poisoned.into_inner()))
    }

    /// A call that fails has added none of its changes.
    fn add(&self, more: drumlin::Batch) -> PyResult<()> {
        self.with_changes(|changes| changes.as_mut().map(|it| _ = it.append(more)))
            .ok_or_else(outside_block)
    }
}

#[pymethods]
impl Batch {
    /// As `Store.upsert`. The vectors are copied, so their arrays can be used again.
    #[pyo3(signature = (ids, vectors, metadata=None, *, sparse=None))]
    fn upsert(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<()> {
        self.fields().put(Rows { ids, vectors, metadata, sparse }, true, |more| self.add(more))
    }

    /// As `Store.insert`.
    #[pyo3(signature = (ids, vectors, metadata=None, *, sparse=None))]
    fn insert(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        metadata: Option<&Bound<PyAny>>,
        sparse: Option<&Bound<PyAny>>,
    ) -> PyResult<()> {
        self.fields().put(Rows { ids, vectors, metadata, sparse }, false, |more| self.add(more))
    }

    /// As `Store.update_metadata`.
    fn update_metadata(&self, ids: &Bound<PyAny>, patches: &Bound<PyAny>) -> PyResult<()> {
        self.add(changes::update_metadata(ids, patches)?)
    }

    /// As `Store.update_where`, for the records that match at this point.
    fn update_where(&self, r#where: &Bound<PyAny>, patch: &Bound<PyAny>) -> PyResult<()> {
        let ((filter, patch), mut more) =
            (changes::update_where(r#where, patch)?, drumlin::Batch::new());
        more.update_where(filter, patch);
        self.add(more)
    }

    /// As `Store.update_vectors`.
    fn update_vectors(&self, ids: &Bound<PyAny>, vectors: &Bound<PyAny>) -> PyResult<()> {
        self.fields().update_vectors(ids, vectors, |more| self.add(more))
    }

    /// As `Store.delete`, for the records that are there or match at this point.
    #[pyo3(signature = (ids=None, *, r#where=None))]
    fn delete(&self, ids: Option<&Bound<PyAny>>, r#where: Option<&Bound<PyAny>>) -> PyResult<()> {
        self.add(changes::delete(ids, r#where)?)
    }

    /// Makes the batch raise ConflictError, and write nothing, unless some record matches at this
    /// point. With `exists=False`, none may.
    #[pyo3(signature = (r#where, exists=true))]
    fn require(&self, r#where: &Bound<PyAny>, exists: bool) -> PyResult<()> {
        let (filter, mut more) = (arguments::required_filter(r#where)?, drumlin::Batch::new());
        if exists {
            more.require(filter)
        } else {
            more.require_none(filter)
        };
        self.add(more)
    }

    fn __enter__(this: PyRef<'_, Self>) -> PyResult<PyRef<'_, Self>> {
        let is_new = this.with_changes(|changes| {
            changes.is_none() && changes.insert(Default::default()).is_empty()
        });
        if is_new { Ok(this) } else { Err(Error::new_err("the batch is in a block already")) }
    }

    #[pyo3(signature = (kind, _exception, _traceback, /))]
    fn __exit__(
        &self,
        kind: &Bound<PyAny>,
        _exception: &Bound<PyAny>,
        _traceback: &Bound<PyAny>,
    ) -> PyResult<()> {
        let changes = self.with_changes(Option::take).ok_or_else(outside_block)?;
        if kind.is_none() {
            blocking(kind.py(), || self.store.write(&changes))?;
        }
        Ok(())
    }
}
