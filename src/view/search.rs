//! Answers queries from every part of a view.

use super::collector::Collector;
use super::part_search::PartSearch;
use super::{Effort, Request, View};
use crate::error::Result;
use crate::graph::Scratch;
use crate::record::Hit;
use crate::threads::Workers;

/// The most queries that go through the parts together, and hold their candidates at once.
const MOST_TOGETHER: usize = 2048;
/// Fewer than this would leave too little of a part in the cache for one another.
const LEAST_TOGETHER: usize = 128;

impl View {
    /// The hits for a query that has been checked.
    pub fn search(&self, query: &[f32], request: &Request) -> Result<Vec<Hit>> {
        self.answer(Collector::new(query, request), self.part_searches(request), request)
    }

    /// The hits for each of some queries that have been checked.
    pub fn search_batch(
        &self,
        queries: &[&[f32]],
        request: &Request,
        workers: &Workers,
    ) -> Result<Vec<Vec<Hit>>> {
        let searches: Vec<_> = self.part_searches(request).collect();
        let is_worthwhile =
            queries.len() >= LEAST_TOGETHER && !matches!(request.effort, Effort::Exact);
        let (last, earlier) = match searches.split_last() {
            Some((last, earlier)) if is_worthwhile && !earlier.is_empty() => (*last, earlier),
            _ => return workers.map(queries.iter(), |query| self.search(query, request)),
        };
        let mut hits = Vec::with_capacity(queries.len());
        for queries in queries.chunks(MOST_TOGETHER) {
            let mut collectors: Vec<_> =
                queries.iter().map(|query| Collector::new(query, request)).collect();
            // All go through one part before the next, and so find much of it in the cache.
            for search in earlier {
                workers.map(collectors.iter_mut(), |collector| {
                    Scratch::with(|scratch| search.run(collector, scratch))
                })?;
            }
            hits.extend(workers.map(collectors.into_iter(), |collector| {
                self.answer(collector, [last], request)
            })?);
        }
        Ok(hits)
    }

    /// Runs the remaining searches of one query, and makes its hits.
    fn answer<'a>(
        &self,
        mut collector: Collector,
        searches: impl IntoIterator<Item = PartSearch<'a>>,
        request: &Request,
    ) -> Result<Vec<Hit>> {
        Scratch::with(|scratch| {
            searches.into_iter().try_for_each(|search| search.run(&mut collector, scratch))
        })?;
        collector.into_hits(self, request)
    }

    /// One for each part that has rows to offer.
    fn part_searches<'a>(&'a self, request: &'a Request) -> impl Iterator<Item = PartSearch<'a>> {
        let selection = |at: usize| request.selections.as_ref().map(|selections| &*selections[at]);
        let eligible = move |at: usize| {
            selection(at).map_or(self.parts[at].live(), |selection| selection.count)
        };
        let total: usize = (0..self.parts.len()).map(eligible).sum();
        (0..self.parts.len()).filter(move |&at| eligible(at) > 0 && request.k > 0).map(move |at| {
            let (part, eligible, selection) = (&self.parts[at], eligible(at), selection(at));
            let share = eligible as f32 / total as f32;
            PartSearch { view: self, request, at, part, selection, eligible, share }
        })
    }
}
