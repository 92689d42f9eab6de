//! The reading calls, which a store and a snapshot have alike.

use super::api::Store;
use super::facets::Facets;
use super::hybrid_search::HybridSearch;
use super::match_search::{MatchSearch, SparseSearch, TextQuery, TextSearch};
use super::scan::Scan;
use super::search::{BatchSearch, Search};
use super::search_like::{Examples, LikeSearch};
use super::snapshot::Snapshot;
use crate::error::Result;
use crate::filter::{Filter, Projection};
use crate::id::Id;
use crate::record::Record;
use crate::sparse::SparseVector;
use crate::vector::Vector;

/// A trait would have to be imported by every caller.
macro_rules! for_store_and_snapshot {
    (impl Both { $($method:tt)* }) => {
        impl Store { $($method)* }
        impl Snapshot { $($method)* }
    };
}

for_store_and_snapshot! { impl Both {
    /// The record with this id.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) for an id of the kind that the store
    /// does not hold.
    pub fn get(&self, id: impl Into<Id>) -> Result<Option<Record>> {
        self.context()?.version.get(id.into().key(), None)
    }

    /// The same with only these dotted paths of its metadata. With none, it has no metadata.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get), and [`Error::InvalidInput`](crate::Error::InvalidInput) if a
    /// path is empty or starts with `$`.
    pub fn get_fields(&self, id: impl Into<Id>, paths: impl IntoIterator<Item = impl Into<String>>) -> Result<Option<Record>> {
        let projection = Projection::new(&Vec::from_iter(paths.into_iter().map(Into::into)))?;
        self.context()?.version.get(id.into().key(), Some(&projection))
    }

    /// Whether there is a record with this id.
    ///
    /// # Errors
    ///
    /// Only [those of any call](Store#errors-of-any-call).
    pub fn contains(&self, id: impl Into<Id>) -> Result<bool> {
        Ok(self.context()?.version.locate(id.into().key())?.is_some())
    }

    /// The number of records that match, or of all with `None`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) for a filter that makes no sense.
    pub fn count(&self, filter: impl Into<Option<Filter>>) -> Result<usize> {
        let version = self.context()?.version;
        let selections = version.select_if(&version.records(), filter.into().as_ref())?;
        Ok(selections.map_or(version.len(), |all| all.iter().map(|it| it.count).sum()))
    }

    /// Starts a count of the records that have each value of a field.
    ///
    /// ```
    /// # use drumlin::{Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let tagged = |id, tags| Record::without_vector(id).metadata(json!({"tags": tags}));
    /// store.upsert([tagged(1, vec!["ice", "sand"]), tagged(2, vec!["sand"])])?;
    /// assert_eq!(store.facets("tags").run()?, [(json!("sand"), 2), (json!("ice"), 1)]);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn facets(&self, field: impl Into<String>) -> Facets {
        Facets::new(self.context(), field.into())
    }

    /// Streams the records that match, or all with `None`.
    ///
    /// ```
    /// # use drumlin::{Filter, Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"year": 2024}))])?;
    /// for record in store.scan(Filter::field("year").gte(2020))? {
    ///     assert_eq!(record?.id, 7.into());
    /// }
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) for a filter that makes no sense. A
    /// damaged record is an error of its own, after which the scan goes on.
    pub fn scan(&self, filter: impl Into<Option<Filter>>) -> Result<Scan> {
        Scan::new(self.context()?.version, filter.into())
    }

    /// Starts a search for the records nearest to `query`.
    ///
    /// ```
    /// # use drumlin::{Filter, Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"year": 2024}))])?;
    /// let recent = Filter::field("year").gte(2020);
    /// let hits = store.search(&[1.0, 1.0]).k(5).filter(recent).recall(0.99).run()?;
    /// assert_eq!(hits[0].id, 7.into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search<'a>(&self, query: &'a [f32]) -> Search<&'a [f32]> {
        Search::new(self.context(), query)
    }

    /// The same for a query of any kind, such as a binary vector or a matrix.
    ///
    /// ```
    /// # use drumlin::{Options, Record, Vector, VectorField};
    /// # let dir = tempfile::tempdir().unwrap();
    /// let store = Options::new().create(true).open(dir.path())?;
    /// store.add_vector("tokens", VectorField::new(2).multi(true))?;
    /// let tokens = Vector::matrix([[1.0, 0.0], [0.0, 1.0]]);
    /// store.upsert([Record::without_vector(7).with_vector("tokens", tokens)])?;
    /// let hits = store.search_by(Vector::matrix([[2.0, 0.0], [-1.0, 0.0]])).run()?;
    /// assert_eq!(hits[0].distance, 1.0);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_by<'a>(&self, query: impl Into<Vector<'a>>) -> Search<Vector<'a>> {
        Search::new(self.context(), query.into())
    }

    /// Starts a search for the mean of some records' vectors. They are never hits themselves.
    ///
    /// ```
    /// # use drumlin::{Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([[1.0, 0.0], [1.0, 0.2], [0.0, 1.0]].iter().zip(0u64..).map(|(it, id)| Record::new(id, it)))?;
    /// assert_eq!(store.search_like([0]).k(1).run()?[0].id, 1.into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_like(&self, ids: impl IntoIterator<Item = impl Into<Id>>) -> LikeSearch {
        let like = ids.into_iter().map(Into::into).collect();
        Search::new(self.context(), Examples { like, unlike: Vec::new() })
    }

    /// [`search_batch`](Self::search_batch), for queries of any kind.
    pub fn search_batch_by<'a>(&self, queries: impl IntoIterator<Item = impl Into<Vector<'a>>>) -> Search<Vec<Vector<'a>>> {
        Search::new(self.context(), queries.into_iter().map(Into::into).collect())
    }

    /// Starts a search for many queries at once, in one snapshot and on every core.
    ///
    /// ```
    /// # use drumlin::{Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new("east", [1.0, 0.0]), Record::new("north", [0.0, 1.0])])?;
    /// let matrix = [0.9, 0.1, 0.2, 0.8];
    /// let hits = store.search_batch(matrix.chunks(store.dim())).k(1).run()?;
    /// assert_eq!(hits[1][0].id, "north".into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_batch<'a, Q: AsRef<[f32]> + ?Sized + 'a>(
        &self,
        queries: impl IntoIterator<Item = &'a Q>,
    ) -> BatchSearch<'a> {
        Search::new(self.context(), queries.into_iter().map(AsRef::as_ref).collect())
    }

    /// Starts a search for the records whose indexed text best matches some words, by BM25.
    ///
    /// ```
    /// # use drumlin::{Matching, Options, Record, TextIndex, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.index_text(TextIndex::new(["title"]))?;
    /// store.upsert([Record::new(7, [1.0, 0.0]).metadata(json!({"title": "Glacial hills"}))])?;
    /// assert_eq!(store.search_text("sandy hills").run()?.len(), 1);
    /// assert_eq!(store.search_text("sandy hills").matching(Matching::All).run()?.len(), 0);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_text<'a>(&self, text: &'a str) -> TextSearch<'a> {
        MatchSearch::new(self.context(), TextQuery { text, ..TextQuery::default() })
    }

    /// Starts a search for the records whose sparse vectors have the highest dot product with this.
    ///
    /// ```
    /// # use drumlin::{Options, Record, SparseVector};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let weights = SparseVector::from([(12, 0.5), (907, 2.0)]);
    /// store.upsert([Record::new(7, [1.0, 0.0]).sparse(weights)])?;
    /// let matches = store.search_sparse(&SparseVector::from([(907, 3.0)])).run()?;
    /// assert_eq!(matches[0].score, 6.0);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_sparse<'a>(&self, weights: &'a SparseVector) -> SparseSearch<'a> {
        MatchSearch::new(self.context(), weights)
    }

    /// Starts a search that combines the rankings by a vector, by words and by a sparse vector, or
    /// by any of those.
    ///
    /// ```
    /// # use drumlin::{Options, Record, TextIndex, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.index_text(TextIndex::new(["title"]))?;
    /// store.upsert([
    ///     Record::new("near", [1.0, 0.0]),
    ///     Record::new("named", [0.0, 1.0]).metadata(json!({"title": "ERR_4012"})),
    /// ])?;
    /// let search = store.search_hybrid().vector(&[1.0, 0.0]).text("err_4012");
    /// assert_eq!(search.weight("text", 2.0).run()?[0].id, "named".into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn search_hybrid<'a>(&self) -> HybridSearch<'a> {
        MatchSearch::new(self.context(), Default::default())
    }
}}
