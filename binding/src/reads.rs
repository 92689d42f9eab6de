//! The options of the reading calls. Each is read by name and applied here, for every language.
//!
//! Reading them is a step of its own, since a language may let go of its values for the search.

use std::collections::BTreeMap;

use anyhow::Result;
use drumlin::{
    Filter, Fusion, HybridSearch, Id, LikeSearch, Match, MatchSearch, Matching, Order, Record,
    Scan, Search, Snapshot, SparseVector, TextSearch, TextUnit, Value, Vector,
};

use crate::keywords::{Given, set};
pub use crate::results::Results;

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

    fn apply<Q>(self, results: Results, search: MatchSearch<Q>) -> MatchSearch<Q> {
        results.of_matches(set(search, MatchSearch::k, self.k).filter(self.filter))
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
    results: Results,
}

impl Nearest {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self {
            common: Common::take(&mut given)?,
            effort: Effort::take(&mut given)?,
            radius: given.number("radius")?,
            results: Results::take(&mut given)?,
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
        self.apply(snapshot.search_by(query))
    }

    fn apply<Q>(self, search: Search<Q>) -> Search<Q> {
        self.results.of_hits(set(
            self.effort.apply(self.common, search),
            Search::radius,
            self.radius,
        ))
    }
}

/// A search for the records that are like some stored ones.
pub struct Like(pub Nearest, Vec<Id>);

impl Like {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let unlike = given.ids("unlike")?.unwrap_or_default();
        Ok(Self(Nearest::read(given)?, unlike))
    }

    /// The search, which the caller runs.
    pub fn start(self, snapshot: &Snapshot, ids: Vec<Id>) -> LikeSearch {
        self.0.apply(snapshot.search_like(ids).unlike(self.1))
    }
}

/// The options of a ranking by words.
struct Words {
    matching: Option<Matching>,
    highlights: Option<TextUnit>,
}

impl Words {
    fn take(given: &mut impl Given) -> Result<Self> {
        let (matching, highlights) = (given.word("match")?, given.flag("highlight")?);
        Ok(Self { matching, highlights: highlights.then(|| given.text_unit()) })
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

    /// The id and the distance of each hit of each query.
    pub fn run<'q>(
        self,
        snapshot: &Snapshot,
        queries: impl Iterator<Item = impl Into<Vector<'q>>>,
    ) -> drumlin::Result<Vec<Vec<(Id, f32)>>> {
        let search = self.effort.apply(self.common, snapshot.search_batch_by(queries));
        set(search, Search::threads, self.threads).without_metadata().run_for_ids()
    }
}

/// A search for the records whose indexed text best matches some words.
pub struct Text(Common, Results, Words);

impl Text {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options =
            Self(Common::take(&mut given)?, Results::take(&mut given)?, Words::take(&mut given)?);
        given.finish().map(|()| options)
    }

    /// Runs it.
    pub fn run(self, snapshot: &Snapshot, text: &str) -> drumlin::Result<Vec<Match>> {
        let search = set(
            self.0.apply(self.1, snapshot.search_text(text)),
            TextSearch::matching,
            self.2.matching,
        );
        set(search, TextSearch::highlight, self.2.highlights).run()
    }
}

/// A search for the records whose sparse vectors have the highest dot product with one.
pub struct Sparse(Common, Results);

impl Sparse {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self(Common::take(&mut given)?, Results::take(&mut given)?);
        given.finish().map(|()| options)
    }

    /// Runs it.
    pub fn run(self, snapshot: &Snapshot, weights: &SparseVector) -> drumlin::Result<Vec<Match>> {
        self.0.apply(self.1, snapshot.search_sparse(weights)).run()
    }
}

/// A search for the best records by several queries.
pub struct Hybrid {
    common: Common,
    results: Results,
    words: Words,
    depth: Option<usize>,
    recall: Option<f32>,
    fusion: Option<Fusion>,
    weights: BTreeMap<String, f32>,
}

impl Hybrid {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self {
            common: Common::take(&mut given)?,
            results: Results::take(&mut given)?,
            words: Words::take(&mut given)?,
            depth: given.count("depth")?,
            recall: given.number("recall")?,
            fusion: given.word("fusion")?,
            weights: given.numbers("weights")?.unwrap_or_default(),
        };
        given.finish().map(|()| options)
    }

    /// Runs it for all the queries that are given. A vector with no field's name is for the
    /// default.
    pub fn run<'q>(
        self,
        snapshot: &Snapshot,
        vectors: impl IntoIterator<Item = (Option<&'q str>, Vector<'q>)>,
        text: Option<&'q str>,
        sparse: Option<&'q SparseVector>,
    ) -> drumlin::Result<Vec<Match>> {
        let mut search = self.common.apply(self.results, snapshot.search_hybrid());
        search = set(search, HybridSearch::matching, self.words.matching);
        search = set(search, HybridSearch::highlight, self.words.highlights);
        search = set(search, HybridSearch::depth, self.depth);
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
pub struct Page(Option<Filter>, Option<Order>, Option<Vec<String>>);

impl Page {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let (filter, order_by, descending) =
            (given.filter()?, given.text("order_by")?, given.flag("descending")?);
        let (limit, offset) = (given.count("limit")?, given.count("offset")?.unwrap_or(0));
        let fields = given.texts("fields")?;
        given.finish()?;
        // Sorting takes time, so it is left out if nothing depends on the order.
        let is_ordered = order_by.is_some() || descending || limit.is_some() || offset > 0;
        let order =
            order_by.map(Order::by).unwrap_or_default().descending(descending).offset(offset);
        Ok(Self(filter, is_ordered.then(|| set(order, Order::limit, limit)), fields))
    }

    /// Starts it.
    pub fn scan(self, snapshot: &Snapshot) -> drumlin::Result<Scan> {
        let scan = self.2.into_iter().try_fold(snapshot.scan(self.0)?, Scan::fields)?;
        self.1.into_iter().try_fold(scan, Scan::ordered)
    }
}

/// A read of records by id.
pub struct Get(Option<Vec<String>>);

impl Get {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let fields = given.texts("fields")?;
        given.finish().map(|()| Self(fields))
    }

    /// Reads one.
    pub fn run(&self, snapshot: &Snapshot, id: Id) -> drumlin::Result<Option<Record>> {
        match &self.0 {
            Some(fields) => snapshot.get_fields(id, fields),
            None => snapshot.get(id),
        }
    }
}

/// A count of the records that have each value of a field.
pub struct Facets {
    filter: Option<Filter>,
    text: Option<String>,
    /// The most values to give.
    pub limit: Option<usize>,
}

impl Facets {
    /// Takes its options, and refuses any others.
    pub fn read(mut given: impl Given) -> Result<Self> {
        let options = Self {
            filter: given.filter()?,
            text: given.text("text")?,
            limit: given.count("limit")?,
        };
        given.finish().map(|()| options)
    }

    /// Runs it.
    pub fn run(self, snapshot: &Snapshot, field: &str) -> drumlin::Result<Vec<(Value, usize)>> {
        let facets =
            set(snapshot.facets(field).filter(self.filter), drumlin::Facets::text, self.text);
        set(facets, drumlin::Facets::limit, self.limit).run()
    }
}
