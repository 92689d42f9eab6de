//! The calls for keyword, sparse and hybrid search.

use super::api::Store;
use super::match_search::{HybridSearch, MatchSearch, SparseSearch, TextQuery, TextSearch};
use super::snapshot::Snapshot;
use crate::error::Result;
use crate::sparse::SparseVector;
use crate::text::TextIndex;
use crate::view::Matching;

impl Store {
    /// Makes the text in some fields of the metadata searchable, in the records that are stored
    /// and in all later ones. It replaces any other text index, and one with no fields removes it.
    ///
    /// The change is one commit. The call then writes each segment again with its postings, while
    /// writes go on. If that is cut short, the index stands, and the compactor finishes the work.
    ///
    /// ```
    /// # use drumlin::{Options, Record, TextIndex, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.index_text(TextIndex::new(["title"]))?;
    /// store.upsert([Record::new("a", [1.0, 0.0]).metadata(json!({"title": "Glacial hills"}))])?;
    /// assert_eq!(store.search_text("hill").run()?[0].id, "a".into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) for an unknown language, a field whose
    /// name is empty or starts with `$`, or over 64 fields. Otherwise it fails as a write does.
    pub fn index_text(&self, index: TextIndex) -> Result<()> {
        self.handle.role()?.primary()?.index_text(index.checked()?)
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
        MatchSearch::new(self.context(), TextQuery { text, matching: Matching::Any })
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
}

impl Snapshot {
    /// Starts a search by words, as [`Store::search_text`] does.
    pub fn search_text<'a>(&self, text: &'a str) -> TextSearch<'a> {
        MatchSearch::new(Ok(self.0.clone()), TextQuery { text, matching: Matching::Any })
    }

    /// Starts a search by sparse vector, as [`Store::search_sparse`] does.
    pub fn search_sparse<'a>(&self, weights: &'a SparseVector) -> SparseSearch<'a> {
        MatchSearch::new(Ok(self.0.clone()), weights)
    }

    /// Starts a hybrid search, as [`Store::search_hybrid`] does.
    pub fn search_hybrid<'a>(&self) -> HybridSearch<'a> {
        MatchSearch::new(Ok(self.0.clone()), Default::default())
    }

    /// Whether any record has ever had a sparse vector.
    pub fn has_sparse_vectors(&self) -> bool {
        self.0.view.features.has_sparse()
    }
}
