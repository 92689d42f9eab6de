//! The options of the reading calls. Each is read by name and applied here, for every language.
//!
//! Reading them is a step of its own, since a language may let go of its values for the search.

use std::collections::BTreeMap;

use anyhow::Result;
use drumlin::{
    Filter, Fusion, Hit, HybridSearch, Match, MatchSearch, Matching, Order, Scan, Search, Snapshot,
    SparseVector, Vector,
};

use crate::keywords::{Given, set};

/// The options of every kind of search.
pub struct Common {
    k: Option<usize>,
    /// The option `where`.
    pub filter: Option<Filter>,
}

impl Common {
    fn take(given: &mut impl Given) -> Result<Self> {
        Ok(Self { k: given.count("k")?, filter: given.filter()? })
    }

    fn apply<Q>(self, search: MatchSearch<Q>) -> MatchSearch<Q> {
        set(search, MatchSearch::k, self.k).filter(self.filter)
    }
}

/// The options of a search by one vector or by many.
struct Effort {
    using: Option<String>,
    recall: Option<f32>,
    ef: Option<usize>,
    exact: bool,
}

impl Effort {
    fn take(given: &mut impl Given) -> Result<Self> {
        Ok(Self {
            using: given.text("using")?,
            recall: given.number("recall")?,
            ef: given.count("ef")?,
            exact: given.flag("exact")?,
        })
    }

    fn apply<Q>(self, common: Common, mut search: Search<Q>) -> Search<Q> {
        search = set(search, Search::k, common.k).filter(common.filter);
        search = set(set(search, Search::recall, self.recall), Search::ef, self.ef);
        search = set(search, Search::using, self.using);
        if self.exact { search.exact() } else { search }
    }
}

/// A search for the records nearest to a vector.
pub struct Nearest {
    common: Common,
    effort: Effort,
    /// The greatest distance of a hit.
    pub radius: Option<f32>,
    group_by: Option<String>,
    per_group: Option<usize>,
}

impl Nearest {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self {
            common: Common::take(&mut given)?,
            effort: Effort::take(&mut given)?,
            radius: given.number("radius")?,
            group_by: given.text("group_by")?,
            per_group: given.count("per_group")?,
        };
        given.finish().map(|()| options)
    }

    /// The name of the vector field to search, unless that is the default.
    pub fn field(&self) -> Option<&str> {
        self.effort.using.as_deref()
    }

    /// The search, which the caller runs with its metadata parsed or not.
    pub fn start<'q>(
        self,
        snapshot: &Snapshot,
        query: impl Into<Vector<'q>>,
    ) -> Search<Vector<'q>> {
        let search = set(
            self.effort.apply(self.common, snapshot.search_by(query)),
            Search::radius,
            self.radius,
        );
        set(set(search, Search::group_by, self.group_by), Search::per_group, self.per_group)
    }
}

/// A search for the records nearest to each of many vectors.
pub struct Batch {
    /// What every search has.
    pub common: Common,
    effort: Effort,
    threads: Option<usize>,
}

impl Batch {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let (common, effort) = (Common::take(&mut given)?, Effort::take(&mut given)?);
        let threads = given.count("threads")?;
        given.finish().map(|()| Self { common, effort, threads })
    }

    /// The name of the vector field to search, unless that is the default.
    pub fn field(&self) -> Option<&str> {
        self.effort.using.as_deref()
    }

    /// The hits of each query, without their metadata.
    pub fn run<'q>(
        self,
        snapshot: &Snapshot,
        queries: impl Iterator<Item = impl Into<Vector<'q>>>,
    ) -> drumlin::Result<Vec<Vec<Hit>>> {
        let search = self.effort.apply(self.common, snapshot.search_batch_by(queries));
        set(search, Search::threads, self.threads).without_metadata().run()
    }
}

/// A search for the records whose indexed text best matches some words.
pub struct Text(Common, Option<Matching>);

impl Text {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self(Common::take(&mut given)?, given.word("match")?);
        given.finish().map(|()| options)
    }

    /// Runs it.
    pub fn run(self, snapshot: &Snapshot, text: &str) -> drumlin::Result<Vec<Match>> {
        set(self.0.apply(snapshot.search_text(text)), MatchSearch::matching, self.1).run()
    }
}

/// A search for the records whose sparse vectors have the highest dot product with one.
pub struct Sparse(Common);

impl Sparse {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let common = Common::take(&mut given)?;
        given.finish().map(|()| Self(common))
    }

    /// Runs it.
    pub fn run(self, snapshot: &Snapshot, weights: &SparseVector) -> drumlin::Result<Vec<Match>> {
        self.0.apply(snapshot.search_sparse(weights)).run()
    }
}

/// A search for the best records by several queries.
pub struct Hybrid {
    common: Common,
    recall: Option<f32>,
    fusion: Option<Fusion>,
    weights: BTreeMap<String, f32>,
}

impl Hybrid {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self {
            common: Common::take(&mut given)?,
            recall: given.number("recall")?,
            fusion: given.word("fusion")?,
            weights: given.numbers("weights")?.unwrap_or_default(),
        };
        given.finish().map(|()| options)
    }

    /// Runs it for all the queries that are given. A vector with no field's name is for the default.
    pub fn run<'q>(
        self,
        snapshot: &Snapshot,
        vectors: impl IntoIterator<Item = (Option<&'q str>, Vector<'q>)>,
        text: Option<&'q str>,
        sparse: Option<&'q SparseVector>,
    ) -> drumlin::Result<Vec<Match>> {
        let mut search = self.common.apply(snapshot.search_hybrid());
        search = vectors
            .into_iter()
            .fold(search, |search, (field, query)| search.vector_in(field, query));
        search = set(search, HybridSearch::text, text);
        search = set(search, HybridSearch::sparse, sparse);
        search = set(search, HybridSearch::recall, self.recall);
        search = set(search, HybridSearch::fusion, self.fusion);
        self.weights
            .iter()
            .fold(search, |search, (name, &weight)| search.weight(name, weight))
            .run()
    }
}

/// A scan of the records that match the option `where`, or of one page of them.
pub struct Page(Option<Filter>, Option<Order>);

impl Page {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let (filter, order_by, descending) =
            (given.filter()?, given.text("order_by")?, given.flag("descending")?);
        let (limit, offset) = (given.count("limit")?, given.count("offset")?.unwrap_or(0));
        given.finish()?;
        // Sorting takes time, so it is left out if nothing depends on the order.
        let is_ordered = order_by.is_some() || descending || limit.is_some() || offset > 0;
        let order =
            order_by.map(Order::by).unwrap_or_default().descending(descending).offset(offset);
        Ok(Self(filter, is_ordered.then(|| set(order, Order::limit, limit))))
    }

    /// Starts it.
    pub fn scan(self, snapshot: &Snapshot) -> drumlin::Result<Scan> {
        self.1.into_iter().try_fold(snapshot.scan(self.0)?, Scan::ordered)
    }
}
