//! The reading calls, with their options given by name.

use std::collections::BTreeMap;

use anyhow::Result;
use drumlin::{
    Filter, Hit, HybridSearch, Match, MatchSearch, Order, Scan, Search, Snapshot, SparseVector,
};

use crate::keywords::{Keywords, set};

/// The records nearest to `vector`, with their metadata as JSON text.
pub fn search(
    snapshot: &Snapshot,
    vector: &[f32],
    mut given: Keywords,
) -> Result<Vec<Hit<String>>> {
    let mut search = with_vector_options(snapshot.search(vector), &mut given)?;
    search = set(search, Search::radius, given.take("radius")?);
    search = set(search, Search::group_by, given.take::<String>("group_by")?);
    search = set(search, Search::per_group, given.take("per_group")?);
    given.finish()?;
    Ok(search.run_unparsed()?)
}

/// The records nearest to each vector, without their metadata.
pub fn search_batch(
    snapshot: &Snapshot,
    vectors: &[Vec<f32>],
    mut given: Keywords,
) -> Result<Vec<Vec<Hit>>> {
    let mut search = with_vector_options(snapshot.search_batch(vectors), &mut given)?;
    search = set(search, Search::threads, given.take("threads")?);
    given.finish()?;
    Ok(search.without_metadata().run()?)
}

fn with_vector_options<Q>(mut search: Search<Q>, given: &mut Keywords) -> Result<Search<Q>> {
    search = set(search, Search::k, given.take("k")?).filter(given.filter()?);
    search = set(search, Search::recall, given.take("recall")?);
    search = set(search, Search::ef, given.take("ef")?);
    Ok(if given.take("exact")? == Some(true) { search.exact() } else { search })
}

/// The records whose indexed text best matches some words.
pub fn search_text(snapshot: &Snapshot, text: &str, mut given: Keywords) -> Result<Vec<Match>> {
    let mut search = with_match_options(snapshot.search_text(text), &mut given)?;
    search = set(search, MatchSearch::matching, given.word("match")?);
    given.finish()?;
    Ok(search.run()?)
}

/// The records whose sparse vectors have the highest dot product with `weights`.
pub fn search_sparse(
    snapshot: &Snapshot,
    weights: &SparseVector,
    mut given: Keywords,
) -> Result<Vec<Match>> {
    let search = with_match_options(snapshot.search_sparse(weights), &mut given)?;
    given.finish()?;
    Ok(search.run()?)
}

/// The best records by all the queries that are given.
pub fn search_hybrid(
    snapshot: &Snapshot,
    vector: Option<&[f32]>,
    text: Option<&str>,
    sparse: Option<&SparseVector>,
    mut given: Keywords,
) -> Result<Vec<Match>> {
    let mut search = with_match_options(snapshot.search_hybrid(), &mut given)?;
    search = set(search, HybridSearch::vector, vector);
    search = set(search, HybridSearch::text, text);
    search = set(search, HybridSearch::sparse, sparse);
    search = set(search, HybridSearch::recall, given.take("recall")?);
    search = set(search, HybridSearch::fusion, given.word("fusion")?);
    for (ranking, weight) in given.take::<BTreeMap<String, f32>>("weights")?.unwrap_or_default() {
        search = search.weight(&ranking, weight);
    }
    given.finish()?;
    Ok(search.run()?)
}

fn with_match_options<Q>(search: MatchSearch<Q>, given: &mut Keywords) -> Result<MatchSearch<Q>> {
    Ok(set(search, MatchSearch::k, given.take("k")?).filter(given.filter()?))
}

/// The records that match the option `where`, in the order that the options of a [`Page`] ask for.
pub fn scan(snapshot: &Snapshot, mut given: Keywords) -> Result<Scan> {
    let filter = given.filter()?;
    let page = Page {
        order_by: given.take("order_by")?,
        descending: given.take("descending")?.unwrap_or(false),
        limit: given.take("limit")?,
        offset: given.take("offset")?.unwrap_or(0),
    };
    given.finish()?;
    Ok(page.scan(snapshot, filter)?)
}

/// The part of a scan that is wanted, as an [`Order`] describes it.
pub struct Page {
    /// A field, or `"$id"`.
    pub order_by: Option<String>,
    /// Whether the greatest comes first.
    pub descending: bool,
    /// The most records to give.
    pub limit: Option<usize>,
    /// The records to leave out at the start.
    pub offset: usize,
}

impl Page {
    /// Starts the scan. Sorting takes time, so it is left out if nothing depends on the order.
    pub fn scan(self, snapshot: &Snapshot, filter: Option<Filter>) -> drumlin::Result<Scan> {
        let Self { order_by, descending, limit, offset } = self;
        let scan = snapshot.scan(filter)?;
        if order_by.is_none() && !descending && limit.is_none() && offset == 0 {
            return Ok(scan);
        }
        let order = order_by.map(Order::by).unwrap_or_default();
        scan.ordered(set(order.descending(descending).offset(offset), Order::limit, limit))
    }
}
