//! The reading calls, which stores and snapshots share. `drumlin_binding::reads` takes their
//! options.

use drumlin::{IdKind, Metric};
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
use crate::sparse;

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
    /// The number of values in each vector.
    #[pyo3(get)]
    pub dim: usize,
    pub metric: Metric,
}

impl Reader {
    pub fn snapshot(&self, py: Python<'_>) -> PyResult<drumlin::Snapshot> {
        match &self.source {
            Source::Shared(_) => brief(py, || self.source.snapshot()),
            source => source.snapshot().map_err(to_python_error),
        }
    }
}

fn matches(
    py: Python<'_>,
    search: impl FnOnce() -> drumlin::Result<Vec<drumlin::Match>> + Send,
) -> PyResult<Vec<Match>> {
    Ok(brief(py, search)?.into_iter().map(Match::from).collect())
}

#[pymethods]
impl Reader {
    /// "cosine", "l2" or "dot".
    #[getter]
    fn metric(&self) -> String {
        self.metric.to_string()
    }

    /// A list with a Record, or None, for each id.
    fn get(&self, ids: &Bound<PyAny>) -> PyResult<Vec<Option<Record>>> {
        let (py, ids) = (ids.py(), items(ids, "ids", arguments::id)?);
        let snapshot = self.snapshot(py)?;
        brief(py, || ids.into_iter().map(|id| Ok(snapshot.get(id)?.map(Record))).collect())
    }

    /// The k records nearest to `vector`, closest first, as a list of Hits.
    ///
    /// `where` is a filter in MongoDB's notation. `recall` is the share of the true nearest to find
    /// (0.95 by default); `ef` sets the beam width instead, and `exact` compares every row.
    /// `radius` is the greatest distance, and with `k=None` gives every record within it.
    ///
    /// With `group_by`, the list has the best `per_group` hits of each of the k best groups of
    /// records that share that field, group by group.
    #[pyo3(
        signature = (vector, k=Some(Count(10)), **options),
        text_signature = "($self, vector, k=10, *, where=None, recall=None, ef=None, radius=None, exact=False, group_by=None, per_group=1)"
    )]
    fn search(
        &self,
        vector: &Bound<PyAny>,
        k: Option<Count>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Hit>> {
        let search = Options::of("search", k, options)?.read(reads::Nearest::read)?;
        if k.is_none() && search.radius.is_none() {
            return Err(PyValueError::new_err("k=None needs a radius"));
        }
        let query = arguments::vector(vector, self.dim)?;
        let hits = brief(vector.py(), || search.start(&self.source.snapshot()?, &query).run())?;
        Ok(hits.into_iter().map(Hit::from).collect())
    }

    /// Searches for each row of `vectors`, on every core unless `threads` says otherwise.
    ///
    /// Returns `(ids, distances)`, arrays of shape (queries, min(k, matching rows)). The ids are
    /// uint64, or str objects.
    #[pyo3(
        signature = (vectors, k=Count(10), **options),
        text_signature = "($self, vectors, k=10, *, where=None, recall=None, ef=None, exact=False, threads=None)"
    )]
    fn search_batch<'py>(
        &self,
        vectors: &Bound<'py, PyAny>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let search = Options::of("search_batch", Some(k), options)?.read(reads::Batch::read)?;
        let (py, matrix) = (vectors.py(), arguments::matrix(vectors, self.dim)?);
        let (snapshot, filter) = (self.snapshot(py)?, search.common.filter.clone());
        let queries = matrix.as_slice()?.chunks(self.dim);
        let (hits, matching) =
            blocking(py, || Ok((search.run(&snapshot, queries)?, snapshot.count(filter)?)))?;

        let (shape, all) = ([hits.len(), matching.min(k.0)], || hits.iter().flatten());
        let distances = PyArray1::from_iter(py, all().map(|hit| hit.distance)).reshape(shape)?;
        let ids = if snapshot.id_kind() == Some(IdKind::Text) {
            let ids = all().map(|hit| id_to_python(py, &hit.id).map(Bound::unbind));
            PyArray1::from_vec(py, ids.collect::<PyResult<_>>()?).reshape(shape)?.into_any()
        } else {
            PyArray1::from_iter(py, all().filter_map(|hit| hit.id.as_int()))
                .reshape(shape)?
                .into_any()
        };
        (ids, distances).into_bound_py_any(py)
    }

    /// The k records whose indexed text best matches some words by BM25, best first, as Matches.
    ///
    /// `match` is "any", "all" or "phrase". No character of the text is syntax.
    #[pyo3(
        signature = (text, k=Count(10), **options),
        text_signature = "($self, text, k=10, *, where=None, match='any')"
    )]
    fn search_text(
        &self,
        text: &Bound<PyString>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Match>> {
        let search = Options::of("search_text", Some(k), options)?.read(reads::Text::read)?;
        let words = text.to_string_lossy();
        matches(text.py(), || search.run(&self.source.snapshot()?, &words))
    }

    /// The k records whose sparse vectors have the highest dot product with a dict of `weights`.
    #[pyo3(
        signature = (weights, k=Count(10), **options),
        text_signature = "($self, weights, k=10, *, where=None)"
    )]
    fn search_sparse(
        &self,
        weights: &Bound<PyAny>,
        k: Count,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Vec<Match>> {
        let search = Options::of("search_sparse", Some(k), options)?.read(reads::Sparse::read)?;
        let query = sparse::vector(weights)?;
        matches(weights.py(), || search.run(&self.source.snapshot()?, &query))
    }

    /// The k best records by `vector`, `text` and `sparse` together, as Matches. Any may be None.
    ///
    /// `fusion` is "score", the default, or "rrf". `weights` is like {"vector": 1, "text": 2}.
    #[pyo3(
        signature = (vector=None, text=None, k=Count(10), *, sparse=None, **options),
        text_signature = "($self, vector=None, text=None, k=10, *, sparse=None, where=None, weights=None, fusion=None, recall=None)"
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
        let vector = vector.map(|vector| arguments::vector(vector, self.dim)).transpose()?;
        let (text, sparse) =
            (text.map(|text| text.to_string_lossy()), sparse.map(sparse::vector).transpose()?);
        matches(py, || {
            search.run(
                &self.source.snapshot()?,
                vector.as_deref(),
                text.as_deref(),
                sparse.as_ref(),
            )
        })
    }

    /// Streams the Records that match `where`, or all, from one snapshot.
    ///
    /// `order_by` is a field or "$id", and ties go by id. Without it, `descending`, `limit` and
    /// `offset` go by id, and with none of those the order is not defined.
    #[pyo3(
        signature = (r#where=None, **options),
        text_signature = "($self, where=None, *, order_by=None, descending=False, limit=None, offset=0)"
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
        brief(py, || page.scan(&snapshot)).map(Scan)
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
