//! The options that every kind of search has for its results.

use anyhow::{Context, Result};
use drumlin::{Boost, MatchSearch, Search, Value};

use crate::keywords::{Given, Spelling, set};

/// Which results a search gives, and what each has.
pub struct Results {
    offset: Option<usize>,
    fields: Option<Vec<String>>,
    with_vectors: bool,
    group_by: Option<String>,
    per_group: Option<usize>,
    boost: Vec<Boost>,
    diversity: Option<f32>,
}

/// The two builders have the same setters, and no trait for them.
macro_rules! applied {
    ($results:ident, $search:ident: $builder:ident) => {{
        let mut search = set($search, $builder::offset, $results.offset);
        search = set(search, $builder::fields, $results.fields);
        search = set(search, $builder::group_by, $results.group_by);
        search = set(search, $builder::per_group, $results.per_group);
        search = set(search, $builder::diversity, $results.diversity);
        search = $results.boost.into_iter().fold(search, $builder::boost);
        if $results.with_vectors { search.with_vectors() } else { search }
    }};
}

impl Results {
    /// Takes its options, and leaves any others.
    pub fn take(given: &mut impl Given) -> Result<Self> {
        Ok(Self {
            offset: given.count("offset")?,
            fields: given.texts("fields")?,
            with_vectors: given.flag("vectors")?,
            group_by: given.text("group_by")?,
            per_group: given.count("per_group")?,
            boost: given.json("boost")?.map_or(Ok(Vec::new()), |it| boost(it, given.spelling()))?,
            diversity: given.number("diversity")?,
        })
    }

    /// Sets them on a search by vector.
    pub fn of_hits<Q>(self, search: Search<Q>) -> Search<Q> {
        applied!(self, search: Search)
    }

    /// Sets them on any other.
    pub fn of_matches<Q>(self, search: MatchSearch<Q>) -> MatchSearch<Q> {
        applied!(self, search: MatchSearch)
    }
}

fn boost(mut terms: Value, spelling: Spelling) -> Result<Vec<Boost>> {
    let terms = terms.as_array_mut().context("boost must be a list of terms")?;
    terms
        .iter_mut()
        .map(|term| Ok(Boost::from_json(spelling.unspell_key(term, "half_life"))?))
        .collect()
}
