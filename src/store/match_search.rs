//! The builders of searches by words, by sparse vector, and by several rankings at once.

use super::search::{DEFAULT_K, ReadContext, effort_for};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::query::{Fusion, Matching, Ranking, Scored, TermRequest};
use crate::record::Match;
use crate::sparse::SparseVector;
use crate::threads::Workers;

const RANKINGS: [&str; 3] = ["vector", "text", "sparse"];

/// A search that gives [`Match`]es, best first and from one snapshot. Ties go by id.
#[derive(Debug)]
#[must_use = "a search does nothing until it is run"]
pub struct MatchSearch<Q> {
    context: Result<ReadContext>,
    query: Q,
    k: usize,
    filter: Option<Filter>,
    with_metadata: bool,
}

/// A search by BM25, from [`Store::search_text`](crate::Store::search_text).
pub type TextSearch<'a> = MatchSearch<TextQuery<'a>>;
/// A search by dot product, from [`Store::search_sparse`](crate::Store::search_sparse).
pub type SparseSearch<'a> = MatchSearch<&'a SparseVector>;
/// A search by several rankings, from [`Store::search_hybrid`](crate::Store::search_hybrid).
pub type HybridSearch<'a> = MatchSearch<HybridQuery<'a>>;

#[derive(Debug)]
pub struct TextQuery<'a> {
    pub(super) text: &'a str,
    pub(super) matching: Matching,
}

#[derive(Debug, Default)]
pub struct HybridQuery<'a> {
    vector: Option<&'a [f32]>,
    text: Option<&'a str>,
    sparse: Option<&'a SparseVector>,
    /// Those of the [`RANKINGS`].
    weights: [Option<f32>; 3],
    fusion: Fusion,
    recall: Option<f32>,
}

impl<Q> MatchSearch<Q> {
    pub(super) fn new(context: Result<ReadContext>, query: Q) -> Self {
        Self { context, query, k: DEFAULT_K, filter: None, with_metadata: true }
    }

    /// The most matches to return. The default is 10.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// Returns only records that match. A filter changes no score of BM25 or of a dot product.
    pub fn filter(self, filter: impl Into<Option<Filter>>) -> Self {
        Self { filter: filter.into(), ..self }
    }

    /// Leaves the metadata out of the matches, which saves reading and parsing it.
    pub fn without_metadata(self) -> Self {
        Self { with_metadata: false, ..self }
    }

    fn run_with(
        &self,
        search: impl FnOnce(&ReadContext, TermRequest) -> Result<Vec<Scored>>,
    ) -> Result<Vec<Match>> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let ReadContext { view, threads, .. } = context;
        let (selections, workers) =
            (view.select_if(self.filter.as_ref())?, &Workers::new(*threads));
        let best =
            search(context, TermRequest { k: self.k, selections: selections.as_deref(), workers })?;
        view.matches(&best, self.with_metadata)
    }
}

impl TextSearch<'_> {
    /// Which of the words a record must have. The default is [`Matching::Any`].
    pub fn matching(mut self, matching: Matching) -> Self {
        self.query.matching = matching;
        self
    }

    /// Runs the search. A query with no words, or only stop words, has no matches.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the store has no text index, or the query has over 1,024 words or
    /// one of over 255 bytes.
    pub fn run(self) -> Result<Vec<Match>> {
        let TextQuery { text, matching } = self.query;
        self.run_with(|context, request| context.view.search_text(text, matching, request))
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
        self.run_with(|context, request| context.view.search_sparse(self.query, request))
    }
}

impl<'a> HybridSearch<'a> {
    /// Ranks by distance from this vector.
    pub fn vector(mut self, vector: &'a [f32]) -> Self {
        self.query.vector = Some(vector);
        self
    }

    /// Ranks by BM25 for any of these words.
    pub fn text(mut self, text: &'a str) -> Self {
        self.query.text = Some(text);
        self
    }

    /// Ranks by dot product with this sparse vector.
    pub fn sparse(mut self, sparse: &'a SparseVector) -> Self {
        self.query.sparse = Some(sparse);
        self
    }

    /// How much a ranking counts: that by `"vector"`, `"text"` or `"sparse"`. Each weight is 1 by
    /// default, and 0 leaves its ranking out.
    pub fn weight(mut self, ranking: &str, weight: f32) -> Self {
        match RANKINGS.iter().position(|&name| name == ranking) {
            Some(at) => self.query.weights[at] = Some(weight),
            None => {
                let refusal = format!("unknown weight {ranking:?}: use vector, text or sparse");
                self.context = Err(Error::invalid(refusal));
            }
        }
        self
    }

    /// How the rankings are combined. The default is [`Fusion::Score`].
    pub fn fusion(mut self, fusion: Fusion) -> Self {
        self.query.fusion = fusion;
        self
    }

    /// The [recall](super::Search::recall) of the ranking by vector. The others are exact.
    pub fn recall(mut self, recall: f32) -> Self {
        self.query.recall = Some(recall);
        self
    }

    /// Runs the search.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if one of the searches would give that, if no ranking counts, or if
    /// a weight or the recall is for a ranking that has no query.
    pub fn run(self) -> Result<Vec<Match>> {
        let HybridQuery { vector, text, sparse, fusion, recall, .. } = self.query;
        let ([vector_weight, text_weight, sparse_weight], depth) =
            (self.query.weights()?, Fusion::depth(self.k));
        // A ranking that does not count still has its query checked.
        let depth_for = |weight: f32| if weight > 0.0 { depth } else { 0 };
        self.run_with(|context, request| {
            let (view, mut rankings) = (&context.view, Vec::new());
            if let Some(vector) = vector {
                let request = TermRequest { k: depth_for(vector_weight), ..request };
                let rows = rank_by_vector(context, vector, recall, request)?;
                rankings.push(Ranking { rows, floor: None, weight: vector_weight });
            }
            let for_weight = |weight| TermRequest { k: depth_for(weight), ..request };
            // A ranking that is not full has every row that shares a term with the query.
            let mut add = |rows: Vec<_>, weight| {
                rankings.push(Ranking { floor: (rows.len() < depth).then_some(0.0), rows, weight });
            };
            if let Some(text) = text {
                add(view.search_text(text, Matching::Any, for_weight(text_weight))?, text_weight);
            }
            if let Some(sparse) = sparse {
                add(view.search_sparse(sparse, for_weight(sparse_weight))?, sparse_weight);
            }
            fusion.fuse(view, &rankings, self.k)
        })
    }
}

/// The nearest rows, scored so that the nearer is the higher.
fn rank_by_vector(
    context: &ReadContext,
    vector: &[f32],
    recall: Option<f32>,
    TermRequest { k, selections, .. }: TermRequest,
) -> Result<Vec<Scored>> {
    context.view.schema.check_vector(vector)?;
    let request = context.request(k, effort_for(recall)?, selections.map(<[_]>::to_vec));
    let nearest = context.view.nearest(vector, &request)?;
    Ok(nearest.iter().map(|row| Scored { score: -row.distance as f32, at: row.at }).collect())
}

impl HybridQuery<'_> {
    /// The weight of each ranking, which is 0 if it has no query.
    fn weights(&self) -> Result<[f32; 3]> {
        let has_query = [self.vector.is_some(), self.text.is_some(), self.sparse.is_some()];
        let asked = RANKINGS.into_iter().zip(has_query);
        let mut weights = [0.0; 3];
        for (((name, has_query), given), weight) in asked.zip(self.weights).zip(&mut weights) {
            *weight = match given {
                None => f32::from(has_query),
                Some(given) if !(0.0..f32::INFINITY).contains(&given) => {
                    return Err(Error::invalid(format!(
                        "the weight of {name} must be 0 or more, not {given}"
                    )));
                }
                Some(given) if given > 0.0 && !has_query => {
                    return Err(Error::invalid(format!("{name} has a weight, but no query")));
                }
                Some(given) => given,
            };
        }
        if self.recall.is_some() && self.vector.is_none() {
            return Err(Error::invalid("a recall needs a vector"));
        }
        if weights == [0.0; 3] {
            return Err(Error::invalid(
                "a hybrid search needs a vector, a text or a sparse vector whose weight is above 0",
            ));
        }
        Ok(weights)
    }
}
