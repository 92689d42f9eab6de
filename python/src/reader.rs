//! The reading calls, which stores and snapshots share. `drumlin_binding::reads` takes their
//! options.

use std::sync::Arc;

use drumlin::{IdKind, VectorField};
use drumlin_binding::reads;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::arguments::{self, Count, UserPath, items};
use crate::arrow::ArrowStream;
use crate::calls::{blocking, brief};
use crate::errors::to_python_error;
use crate::options::Options;
use crate::results::{Hit, Match, Record, Scan, id_to_python};
use crate::vectors::{self, Field};
use crate::{json, sparse};

pub enum Source {
    Store(drumlin::Store),
    /// A store that may have to catch up with other processes before it is read.
    Shared(drumlin::Store),
    Snapshot(drumlin::Snapshot),
}

impl Source {
    fn snapshot(&self) -> drumlin::Result<drumlin::Snapshot> {
        match self {
            Self::Store(store) | Self::Shared(store) => store.snapshot(),
            Self::Snapshot(snapshot) => Ok(snapshot.clone()),
        }
    }
}

/// What `Store` and `Snapshot` have in common.
#[pyclass(module = "drumlin", frozen, subclass)]
pub struct Reader {
    pub source: Source,
}

impl Reader {
    pub fn snapshot(&self, py: Python<'_>) -> PyResult<drumlin::Snapshot> {
        match &self.source {
            Source::Shared(_) => brief(py, || self.source.snapshot()),
            source => source.snapshot().map_err(to_python_error),
        }
    }

    /// The vector field with this name, or the default. A closed store still knows it.
    pub fn field<'n>(&self, py: Python<'_>, name: Option<&'n str>) -> PyResult<Field<'n>> {
        let of_store = match &self.source {
            Source::Shared(store) => py.detach(|| store.vector_field(name)),
            Source::Store(store) => store.vector_field(name),
            Source::Snapshot(snapshot) => snapshot.vector_field(name),
        };
        Ok(Field { name, of_store: of_store.map_err(to_python_error)? })
    }

    fn default_field(&self, py: Python<'_>) -> Option<VectorField> {
        self.field(py, None).ok().map(|field| field.of_store)
    }
}

/// The vector field of a snapshot with this name, or its default.
fn field_in<'n>(snapshot: &drumlin::Snapshot, name: Option<&'n str>) -> PyResult<Field<'n>> {
    Ok(Field { name, of_store: snapshot.vector_field(name).map_err(to_python_error)? })
}

/// Runs a search in a snapshot, and converts each of its results.
fn results<T: Send, R>(
    py: Python<'_>,
    snapshot: drumlin::Snapshot,
    search: impl FnOnce(&drumlin::Snapshot) -> drumlin::Result<Vec<T>> + Send,
    convert: fn(T, &Option<Arc<str>>) -> R,
) -> PyResult<Vec<R>> {
    let default = snapshot.default_vector().map(Arc::from);
    // It is dropped without the GIL, since it may be the last to hold some files.
    let found = brief(py, move || search(&snapshot))?;
    Ok(found.into_iter().map(|it| convert(it, &default)).collect())
}

fn check_limited(k: Option<Count>, search: &reads::Nearest) -> PyResult<()> {
    match (k, search.radius) {
        (None, None) => Err(PyValueError::new_err("k=None needs a radius")),
        _ => Ok(()),
    }
}

#[pymethods]
impl Reader {
    /// The number of values in each vector of the default field; None if there is no field.
    #[getter]
    pub fn dim(&self, py: Python<'_>) -> Option<usize> {
        self.default_field(py).map(|field| field.dim)
    }

    /// That of the default field: "cosine", "l2", "dot" or "hamming"; None if there is no field.
    #[getter]
    pub fn metric(&self, py: Python<'_>) -> Option<String> {
        self.default_field(py).map(|field| field.metric.to_string())
    }

    /// A dict from the name of each vector field to a dict with its `dim`, `metric`, `precision`,
    /// `multi` and `default`.
    #[getter]
    fn vector_fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let fields = py.detach(|| match &self.source {
            Source::Store(store) | Source::Shared(store) => store.vector_fields(),
            Source::Snapshot(snapshot) => snapshot.vector_fields(),
        });
        json::serialised(py, &fields)
    }

    /// A list with a Record, or None, for each id. `fields` chooses paths of their metadata.
    #[pyo3(signature = (ids, **options), text_signature = "($self, ids, *, fields=None)")]
    fn get(
        &self,
        ids: &Bound<PyAny>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Option<Record>>> {
        let read = Options::of("get", None, options)?.read(reads::Get::read)?;
        let (py, ids) = (ids.py(), items(ids, "ids", arguments::id)?);
        let snapshot = self.snapshot(py)?;
        let default = snapshot.default_vector().map(Arc::from);
        let get = |id| Ok(read.run(&snapshot, id)?.map(|record| Record::of(record, &default)));
        brief(py, || ids.into_iter().map(get).collect())
    }

    /// The k records nearest to `vector`, closest first, as a list of Hits.
    ///
    /// `where` is a filter in MongoDB's notation. `recall` is the share of the true nearest to find
    /// (0.95 by default); `ef` sets the beam width instead, and `exact` compares every row.
    /// `radius` is the greatest distance, and with `k=None` gives every record within it.
    ///
    /// `using` names the vector field to search, if that is not the default.
    ///
    /// With `group_by`, the list has the best `per_group` hits of each of the k best groups of
    /// records that share that field, group by group.
    ///
    /// `fields` chooses paths of the metadata, `vectors=True` adds the vectors, and `offset` skips
    /// hits. `boost` is a list of terms that are taken from the distance to rank by, such as
    /// `{"field": "created", "half_life": 86400, "weight": 0.3}` or
    /// `{"where": filter, "weight": 0.1}`. `diversity`, from 0 to 1, counts likeness to an earlier
    /// hit against a record.
    #[pyo3(
        signature = (vector, k=Some(Count(10)), **options),
        text_signature = "($self, vector, k=10, *, where=None, recall=None, ef=None, radius=None, exact=False, group_by=None, per_group=1, using=None, offset=0, fields=None, vectors=False, boost=None, diversity=None)"
    )]
    fn search(
        &self,
        vector: &Bound<PyAny>,
        k: Option<Count>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Hit>> {
        let search = Options::of("search", k, options)?.read(reads::Nearest::read)?;
        check_limited(k, &search)?;
        let (py, snapshot) = (vector.py(), self.snapshot(vector.py())?);
        let query = field_in(&snapshot, search.field())?.value(vector)?;
        results(py, snapshot, |snapshot| search.start(snapshot, query).run(), Hit::of)
    }

    /// Runs `search`, and returns a dict that says what it did in each part of the store.
    #[pyo3(
        signature = (vector, k=Some(Count(10)), **options),
        text_signature = "($self, vector, k=10, **options)"
    )]
    fn explain<'py>(
        &self,
        vector: &Bound<'py, PyAny>,
        k: Option<Count>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, search) =
            (vector.py(), Options::of("explain", k, options)?.read(reads::Nearest::read)?);
        check_limited(k, &search)?;
        let snapshot = self.snapshot(py)?;
        let query = field_in(&snapshot, search.field())?.value(vector)?;
        json::serialised(py, &brief(py, || search.start(&snapshot, query).explain())?)
    }

    /// `search` for the mean m of the vectors of the records with these `ids`, or for 2m - u, where
    /// u is the mean of those of `unlike`. None of these examples is a hit.
    #[pyo3(
        signature = (ids, k=Some(Count(10)), **options),
        text_signature = "($self, ids, k=10, *, unlike=(), **options)"
    )]
    fn search_like(
        &self,
        ids: &Bound<PyAny>,
        k: Option<Count>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Hit>> {
        let search = Options::of("search_like", k, options)?.read(reads::Like::read)?;
        check_limited(k, &search.0)?;
        let (py, ids) = (ids.py(), items(ids, "ids", arguments::id)?);
        results(py, self.snapshot(py)?, |snapshot| search.start(snapshot, ids).run(), Hit::of)
    }

    /// The commonest values of a field as `(value, count)` pairs, among the records that match
    /// `where` and have any word of `text`. `limit=None` gives them all.
    #[pyo3(
        signature = (field, r#where=None, *, limit=Some(Count(10)), **options),
        text_signature = "($self, field, where=None, *, text=None, limit=10)"
    )]
    fn facets<'py>(
        &self,
        py: Python<'py>,
        field: &str,
        r#where: Option<Bound<'py, PyAny>>,
        limit: Option<Count>,
        options: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Vec<(Bound<'py, PyAny>, usize)>> {
        let mut options = Options::of("facets", None, options)?;
        options.filter = r#where;
        let mut facets = options.read(reads::Facets::read)?;
        facets.limit = Some(limit.map_or(usize::MAX, |Count(limit)| limit));
        let counts = brief(py, || facets.run(&self.source.snapshot()?, field))?;
        counts.iter().map(|(value, count)| Ok((json::to_python(py, value)?, *count))).collect()
    }

    /// Searches for each row of `vectors`, on every core unless `threads` says otherwise.
    ///
    /// Returns `(ids, distances)`, arrays of shape (queries, min(k, matching rows)). The ids are
    /// uint64, or str objects.
    #[pyo3(
        signature = (vectors, k=Count(10), **options),
        text_signature = "($self, vectors, k=10, *, where=None, recall=None, ef=None, exact=False, threads=None, using=None)"
    )]
    fn search_batch<'py>(
        &self,
        vectors: &Bound<'py, PyAny>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let search = Options::of("search_batch", Some(k), options)?.read(reads::Batch::read)?;
        let py = vectors.py();
        let (snapshot, field) = (self.snapshot(py)?, search.field().map(String::from));
        let column = field_in(&snapshot, field.as_deref())?.column(vectors)?;
        let queries = column.values()?.into_iter().enumerate();
        let present = |(row, query): (_, Option<_>)| {
            query.ok_or_else(|| PyValueError::new_err(format!("row {row}: a query cannot be None")))
        };
        let (queries, filter) =
            (queries.map(present).collect::<PyResult<Vec<_>>>()?, search.common.filter.clone());
        let (hits, width) = blocking(py, || {
            let hits = search.run(&snapshot, queries.into_iter())?;
            let width =
                hits.first().map_or_else(|| snapshot.count(filter), |hits| Ok(hits.len()))?;
            Ok((hits, width.min(k.0)))
        })?;

        let (shape, all) = ([hits.len(), width], || hits.iter().flatten());
        let distances =
            PyArray1::from_iter(py, all().map(|&(_, distance)| distance)).reshape(shape)?;
        let ids = if snapshot.id_kind() == Some(IdKind::Text) {
            let ids = all().map(|(id, _)| id_to_python(py, id).map(Bound::unbind));
            PyArray1::from_vec(py, ids.collect::<PyResult<_>>()?).reshape(shape)?.into_any()
        } else {
            PyArray1::from_iter(py, all().filter_map(|(id, _)| id.as_int()))
                .reshape(shape)?
                .into_any()
        };
        (ids, distances).into_bound_py_any(py)
    }

    /// The k records whose indexed text best matches some words by BM25, best first, as Matches.
    ///
    /// `match` is "any", "all" or "phrase". No character of the text is syntax. `highlight=True`
    /// gives each Match its `highlights`. The other options are those of `search`.
    #[pyo3(
        signature = (text, k=Count(10), **options),
        text_signature = "($self, text, k=10, *, where=None, match='any', highlight=False, group_by=None, per_group=1, offset=0, fields=None, vectors=False, boost=None, diversity=None)"
    )]
    fn search_text(
        &self,
        text: &Bound<PyString>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Match>> {
        let search = Options::of("search_text", Some(k), options)?.read(reads::Text::read)?;
        let (py, words) = (text.py(), text.to_string_lossy());
        results(py, self.snapshot(py)?, |snapshot| search.run(snapshot, &words), Match::of)
    }

    /// The k records whose sparse vectors have the highest dot product with a dict of `weights`.
    #[pyo3(
        signature = (weights, k=Count(10), **options),
        text_signature = "($self, weights, k=10, *, where=None, group_by=None, per_group=1, offset=0, fields=None, vectors=False, boost=None, diversity=None)"
    )]
    fn search_sparse(
        &self,
        weights: &Bound<PyAny>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Match>> {
        let search = Options::of("search_sparse", Some(k), options)?.read(reads::Sparse::read)?;
        let (py, query) = (weights.py(), sparse::vector(weights)?);
        results(py, self.snapshot(py)?, |snapshot| search.run(snapshot, &query), Match::of)
    }

    /// The k best records by `vector`, `text` and `sparse` together, as Matches. Any may be None.
    ///
    /// `vector` may be a dict with a query for each of several vector fields, whose names `weights`
    /// then takes.
    ///
    /// `fusion` is "score", the default, or "rrf". `weights` is like {"vector": 1, "text": 2}.
    /// `depth` is how many results each ranking gives.
    #[pyo3(
        signature = (vector=None, text=None, k=Count(10), *, sparse=None, **options),
        text_signature = "($self, vector=None, text=None, k=10, *, sparse=None, where=None, weights=None, fusion=None, recall=None, depth=None, match='any', highlight=False, group_by=None, per_group=1, offset=0, fields=None, vectors=False, boost=None, diversity=None)"
    )]
    fn search_hybrid(
        &self,
        py: Python<'_>,
        vector: Option<&Bound<PyAny>>,
        text: Option<&Bound<PyString>>,
        k: Count,
        sparse: Option<&Bound<PyAny>>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Match>> {
        let search = Options::of("search_hybrid", Some(k), options)?.read(reads::Hybrid::read)?;
        let given = vector.map(vectors::by_field).transpose()?.unwrap_or_default();
        let snapshot = self.snapshot(py)?;
        let query = |(name, query): &'_ (Option<String>, Bound<PyAny>)| {
            field_in(&snapshot, name.as_deref())?.value(query)
        };
        let given = Vec::from_iter(given.into_iter().filter(|(_, query)| !query.is_none()));
        let queries = given.iter().map(query).collect::<PyResult<Vec<_>>>()?;
        let queries = Vec::from_iter(given.iter().map(|(name, _)| name.as_deref()).zip(queries));
        let (text, sparse) =
            (text.map(|text| text.to_string_lossy()), sparse.map(sparse::vector).transpose()?);
        results(
            py,
            snapshot,
            |snapshot| search.run(snapshot, queries, text.as_deref(), sparse.as_ref()),
            Match::of,
        )
    }

    /// Streams the Records that match `where`, or all, from one snapshot.
    ///
    /// `order_by` is a field or "$id", and ties go by id. Without it, `descending`, `limit` and
    /// `offset` go by id, and with none of those the order is not defined.
    #[pyo3(
        signature = (r#where=None, **options),
        text_signature = "($self, where=None, *, order_by=None, descending=False, limit=None, offset=0, fields=None)"
    )]
    fn scan<'py>(
        &self,
        py: Python<'py>,
        r#where: Option<Bound<'py, PyAny>>,
        options: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Scan> {
        let mut options = Options::of("scan", None, options)?;
        options.filter = r#where;
        let (snapshot, page) = (self.snapshot(py)?, options.read(reads::Page::read)?);
        let default = snapshot.default_vector().map(Arc::from);
        brief(py, || page.scan(&snapshot)).map(|scan| Scan(scan, default))
    }

    /// The records that match `where`, or all, from one snapshot, as a stream that `pyarrow.table`,
    /// Polars and DuckDB take. Its columns are `id`, `vector`, and `metadata` as JSON text.
    #[pyo3(signature = (r#where=None))]
    fn to_arrow(&self, py: Python<'_>, r#where: Option<&Bound<PyAny>>) -> PyResult<ArrowStream> {
        let (snapshot, filter) = (self.snapshot(py)?, arguments::filter(r#where)?);
        let rows = brief(py, || snapshot.count(filter.clone()))?;
        Ok(ArrowStream { snapshot, filter, rows })
    }

    /// "integer" or "text"; None before the first write.
    #[getter]
    fn _id_kind(&self, py: Python<'_>) -> PyResult<Option<String>> {
        Ok(self.snapshot(py)?.id_kind().map(|kind| kind.to_string()))
    }

    /// The number of records that match `where`, or of all.
    #[pyo3(signature = (r#where=None))]
    fn count(&self, py: Python<'_>, r#where: Option<&Bound<PyAny>>) -> PyResult<usize> {
        let (snapshot, filter) = (self.snapshot(py)?, arguments::filter(r#where)?);
        brief(py, || snapshot.count(filter))
    }

    /// Writes the ids, which must be integers, and the vectors as an hnswlib index with M=16.
    fn export_hnswlib(&self, py: Python<'_>, path: UserPath) -> PyResult<()> {
        let snapshot = self.snapshot(py)?;
        blocking(py, || snapshot.export_hnswlib(path))
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        Ok(self.snapshot(py)?.len())
    }

    fn __contains__(&self, id: &Bound<PyAny>) -> PyResult<bool> {
        let snapshot = self.snapshot(id.py())?;
        arguments::id(id).map_or(Ok(false), |id| snapshot.contains(id).map_err(to_python_error))
    }
}
