//! The arguments of the calls that write, as batches. A store writes those, and a `Batch` keeps
//! them.

use drumlin::{Batch, Filter, Record, Value, Vector};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arguments::{self, items};
use crate::errors::to_python_error;
use crate::vectors::{self, Column, Field};
use crate::{sparse, values};

fn same_length(ids: usize, others: usize, name: &str) -> PyResult<()> {
    if ids == others {
        Ok(())
    } else {
        Err(PyValueError::new_err(format!("there are {ids} ids but {others} {name}")))
    }
}

type Columns<'py> = Vec<(Option<String>, Column<'py>)>;
type Values<'a> = (Option<&'a str>, std::vec::IntoIter<Option<Vector<'a>>>);

/// The name and the values of each column, which must have one for each of so many `ids`.
fn values_of<'a>(columns: &'a Columns, ids: usize) -> PyResult<Vec<Values<'a>>> {
    let of_column = |(name, column): &'a (Option<String>, Column)| {
        let values = column.values()?;
        let what = name.as_ref().map_or("vectors".into(), |name| format!("vectors for {name:?}"));
        same_length(ids, values.len(), &what).map(|()| (name.as_deref(), values.into_iter()))
    };
    columns.iter().map(of_column).collect()
}

/// The arguments of an upsert or an insert.
pub struct Rows<'a, 'py> {
    pub ids: &'a Bound<'py, PyAny>,
    pub vectors: &'a Bound<'py, PyAny>,
    pub metadata: Option<&'a Bound<'py, PyAny>>,
    pub sparse: Option<&'a Bound<'py, PyAny>>,
}

/// The vector fields of a store, which say how vectors are to be read.
pub struct Fields<'a> {
    pub store: &'a drumlin::Store,
    pub is_shared: bool,
}

impl Fields<'_> {
    /// One for each field that `vectors` gives so many `rows` of.
    fn columns<'py>(&self, vectors: &Bound<'py, PyAny>, rows: usize) -> PyResult<Columns<'py>> {
        let column = |(name, given): (Option<String>, Bound<'py, PyAny>)| {
            let field = || self.store.vector_field(name.as_deref()).map_err(to_python_error);
            let of_store = if self.is_shared { given.py().detach(field) } else { field() }?;
            let column = match given.is_none() {
                true => Column::Each(vec![None; rows]),
                false => Field { name: name.as_deref(), of_store }.column(&given)?,
            };
            Ok((name, column))
        };
        vectors::by_field(vectors)?.into_iter().map(column).collect()
    }

    /// The batch borrows the vectors, and so is given to `take`.
    pub fn put<T>(
        &self,
        Rows { ids, vectors, metadata, sparse }: Rows,
        replaces: bool,
        take: impl FnOnce(Batch) -> PyResult<T>,
    ) -> PyResult<T> {
        let ids = items(ids, "ids", arguments::id)?;
        let columns =
            if vectors.is_none() { Vec::new() } else { self.columns(vectors, ids.len())? };
        let mut values = values_of(&columns, ids.len())?;
        let metadata = metadata.map_or_else(
            || Ok(vec![None; ids.len()]),
            |list| items(list, "metadata", values::metadata),
        )?;
        same_length(ids.len(), metadata.len(), "items of metadata")?;
        let sparse = sparse.map(sparse::vectors).transpose()?;
        same_length(ids.len(), sparse.as_ref().map_or(ids.len(), Vec::len), "sparse vectors")?;
        let mut sparse = sparse.into_iter().flatten();
        let (mut batch, put) = (Batch::new(), if replaces { Batch::upsert } else { Batch::insert });
        for (id, metadata) in ids.into_iter().zip(metadata) {
            put(
                &mut batch,
                Record::without_vector(id).metadata(metadata).sparse(sparse.next().flatten()),
            );
            for (name, values) in &mut values {
                batch.with_vector(*name, values.next().flatten());
            }
        }
        take(batch)
    }

    pub fn update_vectors<T>(
        &self,
        ids: &Bound<PyAny>,
        vectors: &Bound<PyAny>,
        take: impl FnOnce(Batch) -> PyResult<T>,
    ) -> PyResult<T> {
        let ids = items(ids, "ids", arguments::id)?;
        let columns = self.columns(vectors, ids.len())?;
        let (mut values, mut batch) = (values_of(&columns, ids.len())?, Batch::new());
        for id in ids {
            batch.update_vectors(
                id,
                values.iter_mut().map(|(name, it)| (*name, it.next().flatten())),
            );
        }
        take(batch)
    }
}

pub fn update_metadata(ids: &Bound<PyAny>, patches: &Bound<PyAny>) -> PyResult<Batch<'static>> {
    let (ids, mut batch) = (items(ids, "ids", arguments::id)?, Batch::new());
    let patches = items(patches, "patches", |patch| values::object(patch, "a patch"))?;
    same_length(ids.len(), patches.len(), "patches")?;
    for (id, patch) in ids.into_iter().zip(patches) {
        batch.update_metadata(id, patch);
    }
    Ok(batch)
}

pub fn update_where(filter: &Bound<PyAny>, patch: &Bound<PyAny>) -> PyResult<(Filter, Value)> {
    Ok((arguments::required_filter(filter)?, values::object(patch, "a patch")?))
}

pub fn delete(
    ids: Option<&Bound<PyAny>>,
    filter: Option<&Bound<PyAny>>,
) -> PyResult<Batch<'static>> {
    let (ids, mut batch) =
        (ids.map(|ids| items(ids, "ids", arguments::id)).transpose()?, Batch::new());
    match (ids, arguments::filter(filter)?) {
        (Some(ids), None) => ids.into_iter().fold(&mut batch, Batch::delete),
        (None, Some(filter)) => batch.delete_where(filter),
        _ => return Err(PyValueError::new_err("delete needs either ids or where")),
    };
    Ok(batch)
}
