//! The builder of a search by several rankings at once.

use super::context::ReadContext;
use super::match_search::{MatchSearch, TextQuery};
use super::search::effort_for;
use crate::error::{Error, Result};
use crate::query::{ByFusion, ByScore, Fusion, Matching, Ranking, Scored, TermRequest};
use crate::record::Match;
use crate::sparse::SparseVector;
use crate::text::TextUnit;
use crate::vector::Vector;
use crate::view::View;

/// A search by several rankings, from [`Store::search_hybrid`](crate::Store::search_hybrid).
pub type HybridSearch<'a> = MatchSearch<HybridQuery<'a>>;

#[derive(Debug, Default)]
pub struct HybridQuery<'a> {
    /// Each with the name of its field, unless that is the default.
    vectors: Vec<(Option<String>, Vector<'a>)>,
    text: Option<&'a str>,
    sparse: Option<&'a SparseVector>,
    weights: Vec<(String, f32)>,
    fusion: Fusion,
    recall: Option<f32>,
    matching: Option<Matching>,
    highlights: Option<TextUnit>,
    depth: Option<usize>,
}

impl<'a> HybridSearch<'a> {
    /// Ranks by distance from this vector, in the default field.
    pub fn vector(self, vector: &'a [f32]) -> Self {
        self.vector_in(None, vector)
    }

    /// Ranks by distance from this query, in the vector field with this name or else in the
    /// default. Each field gives a ranking of its own.
    pub fn vector_in(mut self, field: Option<&str>, query: impl Into<Vector<'a>>) -> Self {
        self.query.vectors.retain(|(earlier, _)| earlier.as_deref() != field);
        self.query.vectors.push((field.map(String::from), query.into()));
        self
    }

    /// Ranks by BM25 for these words.
    pub fn text(mut self, text: &'a str) -> Self {
        self.query.text = Some(text);
        self
    }

    /// Ranks by dot product with this sparse vector.
    pub fn sparse(mut self, sparse: &'a SparseVector) -> Self {
        self.query.sparse = Some(sparse);
        self
    }

    /// How much a ranking counts: that by `"vector"`, `"text"` or `"sparse"`, or by the vector
    /// field of this name. Each weight is 1 by default, and 0 leaves its ranking out.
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

    /// Which of the words a record must have to be ranked by them. The default is
    /// [`Matching::Any`].
    pub fn matching(mut self, matching: Matching) -> Self {
        self.query.matching = Some(matching);
        self
    }

    /// Gives each match its [highlights](Match::highlights), counted in this unit.
    pub fn highlight(mut self, unit: TextUnit) -> Self {
        self.query.highlights = Some(unit);
        self
    }

    /// How many results each ranking gives. At one depth, a smaller k gives the start of a larger
    /// one. The default is twice the results that are needed, and at least 40.
    pub fn depth(mut self, depth: usize) -> Self {
        self.query.depth = Some(depth);
        self
    }

    /// Runs the search.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if one of the searches would give that, if no ranking counts, or if
    /// a weight or another setting is for a ranking that has no query.
    pub fn run(self) -> Result<Vec<Match>> {
        let query = &self.query;
        let field = query.vectors.first().and_then(|(field, _)| field.as_deref());
        self.run_with((field, query.text_query()), |context, records, request, page| {
            let (weights, is_grouped) = (query.weights(context)?, page.grouping.is_some());
            let fuse = |request: TermRequest, k| {
                let k_each = query.depth.unwrap_or(Fusion::depth(request.k));
                let each = TermRequest { k: k_each, boosts: None, ..request };
                let rankings = query.rankings(context, records, &weights, each)?;
                query.fusion.fuse(records, &rankings, k, request.boosts)
            };
            page.rows(&ByFusion {
                fused: fuse(request, if is_grouped { usize::MAX } else { request.k })?,
                search: ByScore { records, request, search: &|request| fuse(request, request.k) },
                looks_further: is_grouped && query.depth.is_none(),
            })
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
    fn text_query(&self) -> Option<TextQuery<'_>> {
        let (matching, highlights) = (self.matching.unwrap_or_default(), self.highlights);
        self.text.map(|text| TextQuery { text, matching, highlights })
    }

    fn rankings(
        &self,
        context: &ReadContext,
        records: &View,
        weights: &[f32],
        request: TermRequest,
    ) -> Result<Vec<Ranking>> {
        let (mut weights, mut rankings, depth) = (weights.iter(), Vec::new(), request.k);
        // A ranking that does not count still has its query checked.
        let mut next = || {
            let weight = weights.next().copied().unwrap_or(0.0);
            (TermRequest { k: if weight > 0.0 { depth } else { 0 }, ..request }, weight)
        };
        for (field, query) in &self.vectors {
            let (request, weight) = next();
            let rows = rank_by_vector(context, (field.as_deref(), query), self.recall, request)?;
            rankings.push(Ranking { rows, floor: None, weight });
        }
        // A ranking that is not full has every row that shares a term with the query.
        let mut add = |rows: Vec<_>, weight| {
            rankings.push(Ranking { floor: (rows.len() < depth).then_some(0.0), rows, weight });
        };
        if let Some(TextQuery { text, matching, .. }) = self.text_query() {
            let (request, weight) = next();
            add(records.search_text(text, matching, request)?, weight);
        }
        if let Some(sparse) = self.sparse {
            let (request, weight) = next();
            add(records.search_sparse(sparse, request)?, weight);
        }
        Ok(rankings)
    }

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
        if self.text.is_none()
            && (self.matching.is_some_and(|it| it != Matching::Any) || self.highlights.is_some())
        {
            return Err(Error::invalid("match and highlight need a text"));
        }
        if self.depth == Some(0) {
            return Err(Error::invalid("depth must be at least 1"));
        }
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::invalid(
                "a hybrid search needs a vector, a text or a sparse vector whose weight is above 0",
            ));
        }
        Ok(weights)
    }
}
