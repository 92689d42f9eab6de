//! The builder of a search.

use super::context::{ReadContext, Searched};
use crate::error::{Error, Result};
use crate::filter::{Filter, KeyField};
use crate::query::{Effort, Grouping, Request};
use crate::record::{Hit, decode_metadata, metadata_text};
use crate::threads::Workers;
use crate::vector::Vector;

pub(super) const DEFAULT_K: usize = 10;
const DEFAULT_RECALL: f32 = 0.95;

pub(super) fn effort_for(recall: Option<f32>) -> Result<Effort> {
    match recall.unwrap_or(DEFAULT_RECALL) {
        1.0 => Ok(Effort::Exact),
        recall if recall > 0.0 && recall < 1.0 => Ok(Effort::Recall(recall)),
        recall => {
            Err(Error::invalid(format!("the recall must be above 0 and at most 1, not {recall}")))
        }
    }
}

/// A search that is being set up, for one query or for a batch of them.
///
/// It returns min(k, matching rows) distinct hits, closest first, from one snapshot.
#[derive(Debug)]
#[must_use = "a search does nothing until it is run"]
pub struct Search<Q> {
    context: Result<ReadContext>,
    queries: Q,
    field: Option<String>,
    k: Option<usize>,
    radius: Option<f32>,
    filter: Option<Filter>,
    recall: Option<f32>,
    ef: Option<usize>,
    exact: bool,
    with_metadata: bool,
    group_by: Option<String>,
    per_group: Option<usize>,
    threads: Option<usize>,
}

/// A search for many queries.
pub type BatchSearch<'a> = Search<Vec<&'a [f32]>>;

impl<Q> Search<Q> {
    pub(super) fn new(context: Result<ReadContext>, queries: Q) -> Self {
        Self {
            context,
            queries,
            field: None,
            k: None,
            radius: None,
            filter: None,
            recall: None,
            ef: None,
            exact: false,
            with_metadata: true,
            group_by: None,
            per_group: None,
            threads: None,
        }
    }

    /// Searches the vector field with this name, and not the default. Records that have no value in it
    /// are never hits.
    pub fn using(self, field: impl Into<String>) -> Self {
        Self { field: Some(field.into()), ..self }
    }

    /// The most hits to return. The default is 10, or no limit with a [`radius`](Self::radius).
    pub fn k(self, k: usize) -> Self {
        Self { k: Some(k), ..self }
    }

    /// Returns only records that match. A filter never makes the result shorter than it must be.
    pub fn filter(self, filter: impl Into<Option<Filter>>) -> Self {
        Self { filter: filter.into(), ..self }
    }

    /// Returns only records at this distance or less.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// The share of the true nearest to find, on average: above 0, and at most 1, which is exact.
    /// The default is 0.95.
    ///
    /// Each query estimates what it has missed, and looks further until that is little enough.
    /// [`Stats::recall`](crate::Stats::recall) has what audits of those estimates have found.
    pub fn recall(self, recall: f32) -> Self {
        Self { recall: Some(recall), ..self }
    }

    /// Walks every graph with this beam width, or with k if that is more, whatever the recall.
    ///
    /// It is the width for a typical query: an easy one stops sooner, and a hard one goes further.
    /// A walk also stops sooner where other segments have found closer rows.
    pub fn ef(self, ef: usize) -> Self {
        Self { ef: Some(ef), ..self }
    }

    /// Gives the true answer, for which it goes through every row.
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// Leaves the metadata out of the hits, which saves reading and parsing it.
    pub fn without_metadata(self) -> Self {
        Self { with_metadata: false, ..self }
    }

    /// Returns the best hit of each of the k best groups of records that share a value of this
    /// field.
    ///
    /// A record that lacks the field is left out. One with a list is in the group of each member.
    ///
    /// ```
    /// # use drumlin::{Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let chunk = |id, y, book| Record::new(id, [1.0, y]).metadata(json!({"book": book}));
    /// store.upsert([chunk(1, 0.1, "ice"), chunk(2, 0.2, "ice"), chunk(3, 0.9, "sand")])?;
    /// let hits = store.search(&[1.0, 0.0]).k(2).group_by("book").run()?;
    /// assert_eq!([&hits[0].id, &hits[1].id], [&1.into(), &3.into()]);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn group_by(self, field: impl Into<String>) -> Self {
        Self { group_by: Some(field.into()), ..self }
    }

    /// Returns up to this many hits of each [group](Self::group_by), group by group.
    pub fn per_group(self, hits: usize) -> Self {
        Self { per_group: Some(hits), ..self }
    }

    fn grouping(&self) -> Result<Option<Grouping<'_>>> {
        match (&self.group_by, self.per_group.unwrap_or(1)) {
            (_, 0) => Err(Error::invalid("per_group must be at least 1")),
            (None, 1) => Ok(None),
            (None, _) => Err(Error::invalid("per_group needs group_by")),
            (Some(name), per_group) => {
                Ok(Some(Grouping { field: KeyField::new(name, "group_by")?, per_group }))
            }
        }
    }

    fn prepare(&self) -> Result<(Searched<'_>, Request)> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let effort = match (self.ef, effort_for(self.recall)?) {
            (Some(0), _) => return Err(Error::invalid("ef must be at least 1")),
            _ if self.exact => Effort::Exact,
            (Some(ef), _) => Effort::Beam(ef),
            (None, effort) => effort,
        };
        if self.radius.is_some_and(f32::is_nan) {
            return Err(Error::invalid("the radius must be a number, not NaN"));
        }
        let k = self.k.unwrap_or(if self.radius.is_some() { usize::MAX } else { DEFAULT_K });
        let (field, version) = (context.field(self.field.as_deref())?, &context.version);
        let selected =
            self.filter.as_ref().map(|filter| version.select(&version.records(), filter));
        let request = field.request(k, effort, selected.transpose()?.as_deref())?;
        Ok((field, Request { radius: self.radius, with_metadata: self.with_metadata, ..request }))
    }

    fn run_one<M>(
        &self,
        query: &Vector,
        decode: impl Fn(&[u8]) -> Result<Option<M>>,
    ) -> Result<Vec<Hit<M>>> {
        let (field, request) = self.prepare()?;
        let (view, query) = (&field.view, field.checked(query)?);
        let rows = match self.grouping()? {
            Some(grouping) => view.nearest_groups(&query, &request, &grouping)?,
            None => view.nearest(&query, &request)?,
        };
        view.hits_with(decode, &rows, &request)
    }

    fn run_many(&self, queries: &[Vector]) -> Result<Vec<Vec<Hit>>> {
        let (field, request) = self.prepare()?;
        let workers = match self.threads {
            Some(0) => return Err(Error::invalid("threads must be at least 1")),
            threads => Workers::new(threads.unwrap_or(field.threads())),
        };
        let checked = queries
            .iter()
            .enumerate()
            .map(|(row, it)| field.checked(it).map_err(|error| error.at_row(row)));
        let (view, checked) = (&field.view, checked.collect::<Result<Vec<_>>>()?);
        let queries = Vec::from_iter(checked.iter().map(|query| &**query));
        match self.grouping()? {
            Some(grouping) => workers.map(queries.iter(), |query| {
                view.hits(&view.nearest_groups(query, &request, &grouping)?, &request)
            }),
            None => view.search_batch(&queries, &request, &workers),
        }
    }
}

impl Search<&[f32]> {
    /// Runs the search, on this thread.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the query would be refused as a record's vector, or if the filter
    /// or a setting makes no sense. Any of [a store's errors](crate::Store#errors-of-any-call) is
    /// reported here too.
    pub fn run(self) -> Result<Vec<Hit>> {
        self.run_one(&self.queries.into(), decode_metadata)
    }

    /// Runs the search, and gives each hit's metadata as JSON text. That is quicker for a caller
    /// who passes the JSON on, or parses it into a type of their own.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn run_unparsed(self) -> Result<Vec<Hit<String>>> {
        self.run_one(&self.queries.into(), metadata_text)
    }
}

impl Search<Vector<'_>> {
    /// Runs the search, on this thread.
    ///
    /// # Errors
    ///
    /// Those of a search by floats.
    pub fn run(self) -> Result<Vec<Hit>> {
        self.run_one(&self.queries, decode_metadata)
    }

    /// Runs the search, and gives each hit's metadata as JSON text.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn run_unparsed(self) -> Result<Vec<Hit<String>>> {
        self.run_one(&self.queries, metadata_text)
    }
}

impl<Q> Search<Vec<Q>> {
    /// The threads to use. The default is the store's.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }
}

impl BatchSearch<'_> {
    /// Runs the search, and returns the hits of each query.
    ///
    /// # Errors
    ///
    /// Those of a single search, naming the query that is at fault.
    pub fn run(self) -> Result<Vec<Vec<Hit>>> {
        self.run_many(&Vec::from_iter(self.queries.iter().map(|&query| query.into())))
    }
}

impl Search<Vec<Vector<'_>>> {
    /// Runs the search, and returns the hits of each query.
    ///
    /// # Errors
    ///
    /// Those of a single search, naming the query that is at fault.
    pub fn run(self) -> Result<Vec<Vec<Hit>>> {
        self.run_many(&self.queries)
    }
}
