//! The builder of a search.

use super::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::record::Hit;
use crate::view::{Effort, Request};
use crate::workers::Workers;

/// A search that is being set up, for one query or for a batch of them.
///
/// It returns min(k, matching rows) distinct hits, closest first, from one snapshot.
#[derive(Debug)]
#[must_use = "a search does nothing until it is run"]
pub struct Search<Q> {
    snapshot: Result<Snapshot>,
    queries: Q,
    k: usize,
    ef: Option<usize>,
    exact: bool,
    with_metadata: bool,
    threads: Option<usize>,
}

/// A search for many queries.
pub type BatchSearch<'a> = Search<Vec<&'a [f32]>>;

impl<Q> Search<Q> {
    pub(super) fn new(snapshot: Result<Snapshot>, queries: Q) -> Self {
        Self {
            snapshot,
            queries,
            k: 10,
            ef: None,
            exact: false,
            with_metadata: true,
            threads: None,
        }
    }

    /// The most hits to return. The default is 10.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// Walks every graph with this beam width, or with k if that is more.
    pub fn ef(self, ef: usize) -> Self {
        Self { ef: Some(ef), ..self }
    }

    /// Compares the query with every row, which gives the true answer.
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// Leaves the metadata out of the hits, which saves reading and parsing it.
    pub fn without_metadata(self) -> Self {
        Self { with_metadata: false, ..self }
    }

    fn prepare(&self) -> Result<(&Snapshot, Request)> {
        let snapshot = self.snapshot.as_ref().map_err(Error::clone)?;
        let effort = match self.ef {
            Some(0) => return Err(Error::invalid("ef must be at least 1")),
            _ if self.exact => Effort::Exact,
            Some(ef) => Effort::Beam(ef),
            None => Effort::Default,
        };
        Ok((snapshot, Request { k: self.k, effort, with_metadata: self.with_metadata }))
    }
}

impl Search<&[f32]> {
    /// Runs the search, on this thread.
    pub fn run(self) -> Result<Vec<Hit>> {
        let (Snapshot { view, .. }, request) = self.prepare()?;
        view.schema.check_vector(self.queries)?;
        view.search(self.queries, &request)
    }
}

impl BatchSearch<'_> {
    /// The threads to use. The default is the store's.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Runs the search, and returns the hits of each query.
    pub fn run(self) -> Result<Vec<Vec<Hit>>> {
        let (Snapshot { view, threads }, request) = self.prepare()?;
        if self.threads == Some(0) {
            return Err(Error::invalid("threads must be at least 1"));
        }
        for (row, query) in self.queries.iter().enumerate() {
            view.schema.check_vector(query).map_err(|error| error.at_row(row))?;
        }
        let workers = Workers::new(self.threads.unwrap_or(*threads));
        workers.map(self.queries.iter(), |query| view.search(query, &request))
    }
}
