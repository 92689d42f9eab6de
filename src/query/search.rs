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

    /// What `results` makes of the rows for each of some queries that have been checked.
    pub fn search_batch<R: Send>(
        self: &Arc<Self>,
        queries: &[&[f32]],
        request: &Request,
        results: impl Fn(Vec<Neighbour>) -> Result<R> + Sync,
        workers: &Workers,
    ) -> Result<Vec<R>> {
        if self.family.is_multi() {
            return workers.map(queries.iter(), |query| results(self.nearest(query, request)?));
        }
        if let Effort::Exact = request.effort {
            return self.search_batch_exactly(queries, request, results, workers);
        }
        let graphs = GraphRequest::for_each_graph(self, request);
        let new_collector = |query| Collector::new(query, self, request, graphs.len());
        let is_worthwhile = queries.len() >= LEAST_TOGETHER;
        let (last, earlier) = match graphs.split_last() {
            Some((last, earlier)) if is_worthwhile && !earlier.is_empty() => (last, earlier),
            _ => {
                return workers.map(queries.iter().copied(), |query| {
                    results(self.finish(request, new_collector(query), &graphs)?)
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
                results(self.finish(request, collector, [last])?)
            })?);
        }
        Ok(hits)
    }

    fn search_batch_exactly<R: Send>(
        &self,
        queries: &[&[f32]],
        request: &Request,
        results: impl Fn(Vec<Neighbour>) -> Result<R> + Sync,
        workers: &Workers,
    ) -> Result<Vec<R>> {
        let together = queries.len().div_ceil(workers.threads()).clamp(1, MOST_TOGETHER_EXACTLY);
        let groups = workers.map(queries.chunks(together), |queries| {
            let found = self.exactly_nearest(queries, request, workers)?;
            found.into_iter().map(&results).collect::<Result<Vec<_>>>()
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
