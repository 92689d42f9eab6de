//! The builders of searches by words, by sparse vector, and by several rankings at once.

use std::sync::Arc;

use super::context::ReadContext;
use super::search::{DEFAULT_K, effort_for};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::query::{Fusion, Matching, Ranking, Scored, TermRequest};
use crate::record::Match;
use crate::sparse::SparseVector;
use crate::threads::Workers;
use crate::vector::Vector;
use crate::view::View;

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
    /// Each with the name of its field, unless that is the default.
    vectors: Vec<(Option<String>, Vector<'a>)>,
    text: Option<&'a str>,
    sparse: Option<&'a SparseVector>,
    weights: Vec<(String, f32)>,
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
        search: impl FnOnce(&ReadContext, &Arc<View>, TermRequest) -> Result<Vec<Scored>>,
    ) -> Result<Vec<Match>> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let (view, workers) = (context.version.records(), &Workers::new(context.threads));
        let selections = context.version.select_if(&view, self.filter.as_ref())?;
        let best = search(
            context,
            &view,
            TermRequest { k: self.k, selections: selections.as_deref(), workers },
        )?;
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
        self.run_with(|_, records, request| records.search_text(text, matching, request))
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
        self.run_with(|_, records, request| records.search_sparse(self.query, request))
    }
}

impl<'a> HybridSearch<'a> {
    /// Ranks by distance from this vector, in the default field.
    pub fn vector(self, vector: &'a [f32]) -> Self {
        self.vector_in(None, vector)
    }

    /// Ranks by distance from this query, in the vector field with this name or else in the default.
    /// Each field gives a ranking of its own.
    pub fn vector_in(mut self, field: Option<&str>, query: impl Into<Vector<'a>>) -> Self {
        self.query.vectors.retain(|(earlier, _)| earlier.as_deref() != field);
        self.query.vectors.push((field.map(String::from), query.into()));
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

    /// How much a ranking counts: that by `"vector"`, `"text"` or `"sparse"`, or by the vector field
    /// of this name. Each weight is 1 by default, and 0 leaves its ranking out.
    pub fn weight(mut self, ranking: &str, weight: f32) -> Self {
        self.query.weights.push((ranking.into(), weight));
        self
    }

    /// How the rankings are combined. The default is [`Fusion::Score`].
    pub fn fusion(mut self, fusion: Fusion) -> Self {
        self.query.fusion = fusion;
        self
    }

    /// The [recall](super::Search::recall) of the rankings by vector. The others are exact.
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
        let (HybridQuery { vectors, text, sparse, fusion, recall, .. }, depth) =
            (&self.query, Fusion::depth(self.k));
        self.run_with(|context, records, request| {
            let (mut weights, mut rankings) =
                (self.query.weights(context)?.into_iter(), Vec::new());
            // A ranking that does not count still has its query checked.
            let mut next = || {
                let weight = weights.next().unwrap_or(0.0);
                (TermRequest { k: if weight > 0.0 { depth } else { 0 }, ..request }, weight)
            };
            for (field, query) in vectors {
                let (request, weight) = next();
                let rows = rank_by_vector(context, (field.as_deref(), query), *recall, request)?;
                rankings.push(Ranking { rows, floor: None, weight });
            }
            // A ranking that is not full has every row that shares a term with the query.
            let mut add = |rows: Vec<_>, weight| {
                rankings.push(Ranking { floor: (rows.len() < depth).then_some(0.0), rows, weight });
            };
            if let Some(text) = text {
                let (request, weight) = next();
                add(records.search_text(text, Matching::Any, request)?, weight);
            }
            if let Some(sparse) = sparse {
                let (request, weight) = next();
                add(records.search_sparse(sparse, request)?, weight);
            }
            fusion.fuse(records, &rankings, self.k)
        })
    }
}

/// The nearest records, scored so that the nearer is the higher.
fn rank_by_vector(
    context: &ReadContext,
    (field, query): (Option<&str>, &Vector),
    recall: Option<f32>,
    TermRequest { k, selections, .. }: TermRequest,
) -> Result<Vec<Scored>> {
    let field = context.field(field)?;
    let (query, request) =
        (field.checked(query)?, field.request(k, effort_for(recall)?, selections)?);
    let nearest = field.view.nearest(&query, &request)?.into_iter();
    nearest
        .map(|row| Ok(Scored { score: -row.distance as f32, at: field.view.owner_of(row.at)? }))
        .collect()
}

impl HybridQuery<'_> {
    /// The names that each ranking with a query answers to, in the order that they are made.
    fn names<'c>(&self, context: &'c ReadContext) -> Result<Vec<[&'c str; 2]>> {
        let (families, mut names) = (&context.version.families, Vec::<[&str; 2]>::new());
        for (field, _) in &self.vectors {
            let name = &*families.list[families.find(field.as_deref())?].name;
            if names.iter().any(|[earlier, _]| *earlier == name) {
                return Err(Error::invalid(format!("the vector field {name:?} has two queries")));
            }
            names.push([name, if field.is_none() { "vector" } else { name }]);
        }
        names.extend(
            self.text.map(|_| ["text"; 2]).into_iter().chain(self.sparse.map(|_| ["sparse"; 2])),
        );
        Ok(names)
    }

    /// The weight of each of those.
    fn weights(&self, context: &ReadContext) -> Result<Vec<f32>> {
        let names = self.names(context)?;
        let mut weights = vec![1.0; names.len()];
        for &(ref name, given) in &self.weights {
            let is_known = ["vector", "text", "sparse"].contains(&&**name)
                || context.field(Some(name)).is_ok();
            let refusal = match Vec::from_iter(
                (0..names.len()).filter(|&at| names[at].contains(&&**name)),
            )[..]
            {
                _ if !is_known => format!(
                    "unknown weight {name:?}: use vector, text or sparse, or the name of a vector field"
                ),
                _ if !(0.0..f32::INFINITY).contains(&given) => {
                    format!("the weight of {name} must be 0 or more, not {given}")
                }
                [] if given > 0.0 => format!("{name} has a weight, but no query"),
                [] => continue,
                [at] => {
                    weights[at] = given;
                    continue;
                }
                _ => format!(
                    "the weight of {name} could be that of the vector field of that name, or of another ranking"
                ),
            };
            return Err(Error::invalid(refusal));
        }
        if self.recall.is_some() && self.vectors.is_empty() {
            return Err(Error::invalid("a recall needs a vector"));
        }
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::invalid(
                "a hybrid search needs a vector, a text or a sparse vector whose weight is above 0",
            ));
        }
        Ok(weights)
    }
}
