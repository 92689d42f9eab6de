//! The builder of a search.

use std::sync::Arc;
use std::time::Instant;

use super::context::{ReadContext, Searched};
use super::results::{ResultOptions, Results, result_setters};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::id::Id;
use crate::query::{ByDistance, Effort, Explanation, Neighbour, Request, Trace};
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
    pub(super) queries: Q,
    settings: Settings,
    results: ResultOptions,
}

#[derive(Debug, Default)]
struct Settings {
    field: Option<String>,
    k: Option<usize>,
    radius: Option<f32>,
    filter: Option<Filter>,
    recall: Option<f32>,
    ef: Option<usize>,
    exact: bool,
    threads: Option<usize>,
}

/// A search for many queries.
pub type BatchSearch<'a> = Search<Vec<&'a [f32]>>;

impl<Q> Search<Q> {
    pub(super) fn new(context: Result<ReadContext>, queries: Q) -> Self {
        Self { context, queries, settings: Settings::default(), results: ResultOptions::default() }
    }

    /// The same search for other `queries`, among the records that also pass another `filter`.
    pub(super) fn instead<R>(self, queries: R, filter: Filter) -> Search<R> {
        let Self { context, mut settings, results, .. } = self;
        settings.filter = Some(settings.filter.into_iter().fold(filter, Filter::and));
        Search { context, queries, settings, results }
    }

    /// Searches the vector field with this name, and not the default. Records that have no value in
    /// it are never hits.
    pub fn using(mut self, field: impl Into<String>) -> Self {
        self.settings.field = Some(field.into());
        self
    }

    /// The most hits to return. The default is 10, or no limit with a [`radius`](Self::radius).
    pub fn k(mut self, k: usize) -> Self {
        self.settings.k = Some(k);
        self
    }

    /// Returns only records that match. A filter never makes the result shorter than it must be.
    pub fn filter(mut self, filter: impl Into<Option<Filter>>) -> Self {
        self.settings.filter = filter.into();
        self
    }

    /// Returns only records at this distance or less.
    pub fn radius(mut self, radius: f32) -> Self {
        self.settings.radius = Some(radius);
        self
    }

    /// The share of the true nearest to find, on average: above 0, and at most 1, which is exact.
    /// The default is 0.95.
    ///
    /// Each query estimates what it has missed, and looks further until that is little enough.
    /// [`Stats::recall`](crate::Stats::recall) has what audits of those estimates have found.
    pub fn recall(mut self, recall: f32) -> Self {
        self.settings.recall = Some(recall);
        self
    }

    /// Walks every graph with this beam width, or with k if that is more, whatever the recall.
    ///
    /// It is the width for a typical query: an easy one stops sooner, and a hard one goes further.
    /// A walk also stops sooner where other segments have found closer rows.
    pub fn ef(mut self, ef: usize) -> Self {
        self.settings.ef = Some(ef);
        self
    }

    /// Gives the true answer, for which it goes through every row.
    pub fn exact(mut self) -> Self {
        self.settings.exact = true;
        self
    }

    result_setters!();

    pub(super) fn searched(&self) -> Result<Searched<'_>> {
        self.context.as_ref().map_err(Error::clone)?.field(self.settings.field.as_deref())
    }

    fn prepare(&self) -> Result<Prepared<'_>> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let &Settings { k, radius, ref filter, recall, ef, exact, .. } = &self.settings;
        let effort = match (ef, effort_for(recall)?) {
            (Some(0), _) => return Err(Error::invalid("ef must be at least 1")),
            _ if exact => Effort::Exact,
            (Some(ef), _) => Effort::Beam(ef),
            (None, effort) => effort,
        };
        if radius.is_some_and(f32::is_nan) {
            return Err(Error::invalid("the radius must be a number, not NaN"));
        }
        let k = k.unwrap_or(if radius.is_some() { usize::MAX } else { DEFAULT_K });
        let (field, version) = (self.searched()?, &context.version);
        let selected = filter.as_ref().map(|filter| version.select(&version.records(), filter));
        let request =
            Request { radius, ..field.request(k, effort, selected.transpose()?.as_deref())? };
        Ok(Prepared {
            field,
            request,
            results: self.results.prepare(context, k, self.settings.field.as_deref())?,
        })
    }

    fn run_one<M>(
        &self,
        query: &Vector,
        decode: impl Fn(&[u8]) -> Result<Option<M>>,
    ) -> Result<Vec<Hit<M>>> {
        let search = self.prepare()?;
        search.hits(search.rows(&search.field.checked(query)?)?, decode)
    }

    fn explain_one(&self, query: &Vector) -> Result<Explanation> {
        let (start, trace) = (Instant::now(), Arc::<Trace>::default());
        let mut search = self.prepare()?;
        search.request.trace = Some(trace.clone());
        let filter_seconds = start.elapsed().as_secs_f64();
        let hits = search.hits(search.rows(&search.field.checked(query)?)?, decode_metadata)?.len();
        let seconds = start.elapsed().as_secs_f64();
        Ok(Explanation { hits, seconds, filter_seconds, parts: trace.parts(&search.field.view) })
    }

    fn run_many<R: Send>(
        &self,
        queries: &[Vector],
        hits: impl Fn(&Prepared, Vec<Neighbour>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let search = self.prepare()?;
        let Prepared { field, request, results } = &search;
        let workers = match self.settings.threads {
            Some(0) => return Err(Error::invalid("threads must be at least 1")),
            threads => Workers::new(threads.unwrap_or(field.threads())),
        };
        let checked = queries
            .iter()
            .enumerate()
            .map(|(row, it)| field.checked(it).map_err(|error| error.at_row(row)));
        let checked = checked.collect::<Result<Vec<_>>>()?;
        if !results.page.is_plain() || results.boosts.is_some() {
            return workers.map(checked.iter(), |query| hits(&search, search.rows(query)?));
        }
        let queries = Vec::from_iter(checked.iter().map(|query| &**query));
        field.view.search_batch(&queries, request, |rows| hits(&search, rows), &workers)
    }
}

/// A search whose settings have been checked.
struct Prepared<'a> {
    field: Searched<'a>,
    request: Request,
    results: Results<'a>,
}

impl Prepared<'_> {
    fn rows(&self, query: &[f32]) -> Result<Vec<Neighbour>> {
        let Self { field, request, results } = self;
        results.page.rows(&ByDistance {
            view: &field.view,
            query,
            request,
            boosts: results.boosts.as_ref(),
        })
    }

    fn ids(&self, rows: Vec<Neighbour>) -> Result<Vec<(Id, f32)>> {
        let (view, mut ids) = (&self.field.view, Vec::with_capacity(rows.len()));
        for Neighbour { at, distance, .. } in rows {
            ids.push((view.id_at(at)?.to_id(), view.schema.metric.reported(distance)));
        }
        Ok(ids)
    }

    /// `decode` is given the stored form of each hit's metadata.
    fn hits<M>(
        &self,
        rows: Vec<Neighbour>,
        decode: impl Fn(&[u8]) -> Result<Option<M>>,
    ) -> Result<Vec<Hit<M>>> {
        let (view, results, mut hits) =
            (&self.field.view, &self.results, Vec::with_capacity(rows.len()));
        for Neighbour { at, distance, .. } in rows {
            let metadata = view.projected_at(at, results.projection.as_ref(), &decode)?;
            let (distance, (vector, vectors)) =
                (view.schema.metric.reported(distance), results.values(view, at)?);
            hits.push(Hit { id: view.id_at(at)?.to_id(), distance, metadata, vector, vectors });
        }
        Ok(hits)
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

    /// Runs the search, and says how it went.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn explain(self) -> Result<Explanation> {
        self.explain_one(&self.queries.into())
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

    /// Runs the search, and says how it went.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn explain(self) -> Result<Explanation> {
        self.explain_one(&self.queries)
    }
}

impl<Q> Search<Vec<Q>> {
    /// The threads to use. The default is the store's.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }
}

impl BatchSearch<'_> {
    /// Runs the search, and returns the hits of each query.
    ///
    /// # Errors
    ///
    /// Those of a single search, naming the query that is at fault.
    pub fn run(self) -> Result<Vec<Vec<Hit>>> {
        let queries = Vec::from_iter(self.queries.iter().map(|&query| query.into()));
        self.run_many(&queries, |search, rows| search.hits(rows, decode_metadata))
    }
}

impl Search<Vec<Vector<'_>>> {
    /// Runs the search, and returns the hits of each query.
    ///
    /// # Errors
    ///
    /// Those of a single search, naming the query that is at fault.
    pub fn run(self) -> Result<Vec<Vec<Hit>>> {
        self.run_many(&self.queries, |search, rows| search.hits(rows, decode_metadata))
    }

    /// The same with only the id and the distance of each hit, which is a little quicker.
    ///
    /// # Errors
    ///
    /// Those of a single search, naming the query that is at fault.
    pub fn run_for_ids(self) -> Result<Vec<Vec<(Id, f32)>>> {
        self.run_many(&self.queries, |search, rows| search.ids(rows))
    }
}
