//! The builders of searches by words and by sparse vector, and what a hybrid search shares with
//! them.

use super::context::ReadContext;
use super::results::{ResultOptions, Results, result_setters};
use super::search::DEFAULT_K;
use crate::distance::kernels::prefetch_ends;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::query::{ByScore, Matching, Neighbour, Page, Scored, TermRequest};
use crate::record::{Match, decode_metadata};
use crate::sparse::SparseVector;
use crate::text::{Highlighter, TextUnit};
use crate::threads::Workers;
use crate::view::View;

const MOST_PREFETCHED: usize = 32;

/// A search that gives [`Match`]es, best first and from one snapshot. Ties go by id.
#[derive(Debug)]
#[must_use = "a search does nothing until it is run"]
pub struct MatchSearch<Q> {
    context: Result<ReadContext>,
    pub(super) query: Q,
    k: usize,
    filter: Option<Filter>,
    results: ResultOptions,
}

/// A search by BM25, from [`Store::search_text`](crate::Store::search_text).
pub type TextSearch<'a> = MatchSearch<TextQuery<'a>>;
/// A search by dot product, from [`Store::search_sparse`](crate::Store::search_sparse).
pub type SparseSearch<'a> = MatchSearch<&'a SparseVector>;

#[derive(Clone, Copy, Debug, Default)]
pub struct TextQuery<'a> {
    pub(super) text: &'a str,
    pub(super) matching: Matching,
    pub(super) highlights: Option<TextUnit>,
}

impl<Q> MatchSearch<Q> {
    pub(super) fn new(context: Result<ReadContext>, query: Q) -> Self {
        Self { context, query, k: DEFAULT_K, filter: None, results: ResultOptions::default() }
    }

    /// The most matches to return. The default is 10.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// Returns only records that match. A filter changes no score of BM25 or of a dot product.
    pub fn filter(self, filter: impl Into<Option<Filter>>) -> Self {
        Self { filter: filter.into(), ..self }
    }

    result_setters!();

    fn run_by(
        &self,
        text: Option<TextQuery>,
        search: impl Fn(&View, TermRequest) -> Result<Vec<Scored>>,
    ) -> Result<Vec<Match>> {
        self.run_with((None, text), |_, records, request, page| {
            page.rows(&ByScore { records, request, search: &|request| search(records, request) })
        })
    }

    /// Makes matches of the `rows` of a page. For diversity they are compared in the vector `field`
    /// with this name, or in the default.
    pub(super) fn run_with(
        &self,
        (field, text): (Option<&str>, Option<TextQuery>),
        rows: impl FnOnce(&ReadContext, &View, TermRequest, &Page) -> Result<Vec<Neighbour>>,
    ) -> Result<Vec<Match>> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let (records, workers) = (context.version.records(), &Workers::new(context.threads));
        let selections = context.version.select_if(&records, self.filter.as_ref())?;
        let results = self.results.prepare(context, self.k, field)?;
        let (k, boosts) = (results.page.candidates(), results.boosts.as_ref());
        let request = TermRequest { k, selections: selections.as_deref(), boosts, workers };
        let rows = rows(context, &records, request, &results.page)?;
        let highlighter = match text {
            Some(TextQuery { text, matching, highlights: Some(unit) }) => Some(Highlighter::new(
                records.required_text_index()?,
                text,
                matching == Matching::Phrase,
                unit,
            )?),
            _ => None,
        };
        matches(&records, &rows, &results, highlighter.as_ref())
    }
}

fn matches(
    records: &View,
    rows: &[Neighbour],
    results: &Results,
    highlighter: Option<&Highlighter>,
) -> Result<Vec<Match>> {
    if results.has_metadata() || highlighter.is_some() {
        // Otherwise each would be fetched from memory only once the last was parsed.
        for Neighbour { at, .. } in rows.iter().take(MOST_PREFETCHED) {
            prefetch_ends(records.metadata_at(*at)?);
        }
    }
    let to_match = |&Neighbour { at, distance, .. }: &Neighbour| {
        let metadata = records.projected_at(at, results.projection.as_ref(), decode_metadata)?;
        let highlights =
            highlighter.map(|it| records.metadata_at(at).map(|json| it.highlights(json)));
        let (highlights, (vector, vectors)) =
            (highlights.transpose()?.unwrap_or_default(), results.values(records, at)?);
        let (id, score) = (records.key_at(at)?.to_id(), -distance as f32);
        Ok(Match { id, score, metadata, vector, vectors, highlights })
    };
    rows.iter().map(to_match).collect()
}

impl TextSearch<'_> {
    /// Which of the words a record must have. The default is [`Matching::Any`].
    pub fn matching(mut self, matching: Matching) -> Self {
        self.query.matching = matching;
        self
    }

    /// Gives each match its [highlights](Match::highlights), counted in this unit.
    pub fn highlight(mut self, unit: TextUnit) -> Self {
        self.query.highlights = Some(unit);
        self
    }

    /// Runs the search. A query with no words, or only stop words, has no matches.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the store has no text index, or the query has over 1,024 words or
    /// one of over 255 bytes.
    pub fn run(self) -> Result<Vec<Match>> {
        let TextQuery { text, matching, .. } = self.query;
        self.run_by(Some(self.query), |records, request| {
            records.search_text(text, matching, request)
        })
    }
}

impl SparseSearch<'_> {
    /// Runs the search, which is exact. Only records that share an index with the query match.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the query has over 65,536 entries, an index twice, or a weight
    /// that is not finite.
    pub fn run(self) -> Result<Vec<Match>> {
        self.run_by(None, |records, request| records.search_sparse(self.query, request))
    }
}
