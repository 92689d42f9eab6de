//! Answers queries from every part of a view.

use std::sync::Arc;
use std::time::Instant;

use super::audit::Searched;
use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::nearest::Neighbour;
use super::request::{Effort, Request};
use crate::error::Result;
use crate::graph::Scratch;
use crate::record::{Hit, decode_metadata};
use crate::threads::Workers;
use crate::view::View;

/// The most queries that go through the parts together, and hold their candidates at once.
const MOST_TOGETHER: usize = 2048;
/// Fewer than this would leave too little of a part in the cache for one another.
const LEAST_TOGETHER: usize = 128;
/// The most that share one exact scan. Their codes must stay in the cache.
const MOST_TOGETHER_EXACTLY: usize = 256;

impl View {
    /// The rows for a query that has been checked, closest first. Ties go by id.
    pub fn nearest(self: &Arc<Self>, query: &[f32], request: &Request) -> Result<Vec<Neighbour>> {
        if self.family.is_multi() {
            return self.nearest_matrices(query, request);
        }
        if let Effort::Exact = request.effort {
            return Ok(self.exactly_nearest(&[query], request, &Workers::new(1))?.concat());
        }
        let graphs = GraphRequest::for_each_graph(self, request);
        self.finish(request, Collector::new(query, self, request, graphs.len()), &graphs)
    }

    pub fn hits(&self, rows: &[Neighbour], request: &Request) -> Result<Vec<Hit>> {
        self.hits_with(decode_metadata, rows, request)
    }

    /// Makes hits of rows. `decode` is given the stored metadata of each.
    pub fn hits_with<M>(
        &self,
        decode: impl Fn(&[u8]) -> Result<Option<M>>,
        rows: &[Neighbour],
        request: &Request,
    ) -> Result<Vec<Hit<M>>> {
        let mut hits = Vec::with_capacity(rows.len());
        for &row in rows {
            let metadata =
                if request.with_metadata { decode(self.metadata_at(row.at)?)? } else { None };
            let distance = self.schema.metric.reported(row.distance);
            hits.push(Hit { id: self.id_at(row.at)?.to_id(), distance, metadata });
        }
        Ok(hits)
    }

    /// The hits for each of some queries that have been checked.
    pub fn search_batch(
        self: &Arc<Self>,
        queries: &[&[f32]],
        request: &Request,
        workers: &Workers,
    ) -> Result<Vec<Vec<Hit>>> {
        if self.family.is_multi() {
            return workers
                .map(queries.iter(), |query| self.hits(&self.nearest(query, request)?, request));
        }
        if let Effort::Exact = request.effort {
            return self.search_batch_exactly(queries, request, workers);
        }
        let graphs = GraphRequest::for_each_graph(self, request);
        let new_collector = |query| Collector::new(query, self, request, graphs.len());
        let is_worthwhile = queries.len() >= LEAST_TOGETHER;
        let (last, earlier) = match graphs.split_last() {
            Some((last, earlier)) if is_worthwhile && !earlier.is_empty() => (last, earlier),
            _ => {
                return workers.map(queries.iter().copied(), |query| {
                    self.hits(&self.finish(request, new_collector(query), &graphs)?, request)
                });
            }
        };
        let mut hits = Vec::with_capacity(queries.len());
        for queries in queries.chunks(MOST_TOGETHER) {
            let mut collectors: Vec<_> = queries.iter().copied().map(new_collector).collect();
            // All go through one graph before the next, and so find much of it in the cache.
            for graph in earlier {
                workers.map(collectors.iter_mut(), |collector| {
                    let start = Instant::now();
                    Scratch::with(|scratch| graph.run(collector, scratch))?;
                    collector.took += start.elapsed();
                    Ok(())
                })?;
            }
            hits.extend(workers.map(collectors.into_iter(), |collector| {
                self.hits(&self.finish(request, collector, [last])?, request)
            })?);
        }
        Ok(hits)
    }

    fn search_batch_exactly(
        &self,
        queries: &[&[f32]],
        request: &Request,
        workers: &Workers,
    ) -> Result<Vec<Vec<Hit>>> {
        let together = queries.len().div_ceil(workers.threads()).clamp(1, MOST_TOGETHER_EXACTLY);
        let groups = workers.map(queries.chunks(together), |queries| {
            let found = self.exactly_nearest(queries, request, workers)?;
            found.iter().map(|rows| self.hits(rows, request)).collect::<Result<Vec<_>>>()
        })?;
        Ok(groups.into_iter().flatten().collect())
    }

    /// Searches the remaining graphs for one query.
    fn finish<'a>(
        self: &Arc<Self>,
        request: &Request,
        mut collector: Collector,
        graphs: impl IntoIterator<Item = &'a GraphRequest<'a>>,
    ) -> Result<Vec<Neighbour>> {
        let start = Instant::now();
        Scratch::with(|scratch| {
            graphs.into_iter().try_for_each(|graph| graph.run(&mut collector, scratch))
        })?;
        let (search, took) = (Searched::of(&collector), collector.took);
        let rows = collector.into_nearest(self)?;
        self.offer_for_audit(search, request, &rows, took + start.elapsed());
        Ok(rows)
    }
}
