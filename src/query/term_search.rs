//! Searches the postings of every part, for words or for a sparse vector.

use std::str::FromStr;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::best_matches::{BestMatches, Matches, Scored};
use super::boosts::Boosts;
use crate::error::{Error, Result};
use crate::part::{Indexed, InputPostings, PlacedRun, sparse_term};
use crate::postings::{
    Clause, Collector, Scorer, Statistics, WeightedList, search_all, search_any,
};
use crate::sparse::SparseVector;
use crate::text::{TextIndex, parse_query};
use crate::threads::Workers;
use crate::view::{Location, Selection, Selections, View};

/// Which of a query's words a row must have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matching {
    /// At least one.
    #[default]
    Any,
    /// Every one.
    All,
    /// Every one, in order and side by side. A stop word within the phrase stands for any word.
    Phrase,
}

impl FromStr for Matching {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "any" => Ok(Self::Any),
            "all" => Ok(Self::All),
            "phrase" => Ok(Self::Phrase),
            _ => Err(Error::invalid(format!("unknown match {name:?}: use any, all or phrase"))),
        }
    }
}

/// What a search of postings asks for, besides its query.
#[derive(Clone, Copy)]
pub struct TermRequest<'a> {
    pub k: usize,
    /// With a filter, the rows that match in each part.
    pub selections: Option<&'a [Arc<Selection>]>,
    pub boosts: Option<&'a Boosts>,
    /// For making the postings of rows that have none yet.
    pub workers: &'a Workers,
}

/// Passes what is found in one run on to the best matches of all.
struct InRun<'a, M> {
    best: &'a mut M,
    placed: PlacedRun<'a>,
    part: usize,
    selection: Option<&'a Selection>,
}

impl<'a, M> InRun<'a, M> {
    fn new(
        best: &'a mut M,
        (part, placed): (usize, PlacedRun<'a>),
        request: TermRequest<'a>,
    ) -> Self {
        let selection = request.selections.map(|selections| &*selections[part]);
        Self { best, placed, part, selection }
    }
}

impl<M: Matches> Collector for InRun<'_, M> {
    #[inline]
    fn threshold(&self) -> f64 {
        self.best.threshold()
    }

    #[inline]
    fn admits(&self, row: u32) -> bool {
        let is_selected = |selection: &Selection| {
            row < self.placed.rows && selection.rows.contains(self.placed.input_row(row) as usize)
        };
        self.selection.is_none_or(is_selected) && self.placed.is_current(row)
    }

    fn offer(&mut self, row: u32, score: f64) -> Result<()> {
        self.best.offer(score, Location { part: self.part, row: self.placed.input_row(row) })
    }
}

/// Each run with the position of its part. The largest comes first, to raise the threshold early.
fn runs_of<'a>(postings: &'a [InputPostings]) -> Vec<(usize, PlacedRun<'a>)> {
    let parts = postings.iter().enumerate();
    let mut runs = Vec::from_iter(parts.flat_map(|(at, it)| it.runs().map(move |run| (at, run))));
    runs.sort_by_key(|(_, placed)| std::cmp::Reverse(placed.rows));
    runs
}

impl View {
    fn postings<'a>(
        &'a self,
        indexed: Indexed<'a>,
        workers: &Workers,
    ) -> Result<Vec<InputPostings<'a>>> {
        self.parts.iter().map(|part| part.input().postings(indexed, true, workers)).collect()
    }

    /// The best rows by BM25, under the statistics of the live rows of all the parts.
    pub fn search_text(
        &self,
        text: &str,
        matching: Matching,
        request: TermRequest,
    ) -> Result<Vec<Scored>> {
        let mut best = BestMatches::new(self, request.k, request.boosts);
        self.find_text(text, matching, request, &mut best)?;
        best.into_sorted()
    }

    /// All the rows that have any of the words of a text.
    pub fn having_words(&self, text: &str, request: TermRequest) -> Result<Selections> {
        let mut rows = Vec::from_iter(
            self.parts.iter().map(|it| FixedBitSet::with_capacity(it.rows as usize)),
        );
        self.find_text(text, Matching::Any, request, &mut rows)?;
        Ok(Selection::of_each(rows, None))
    }

    pub fn required_text_index(&self) -> Result<&TextIndex> {
        let no_index = || Error::invalid("the store has no text index; make one with index_text");
        self.text_index.as_deref().ok_or_else(no_index)
    }

    fn find_text(
        &self,
        text: &str,
        matching: Matching,
        request: TermRequest,
        best: &mut impl Matches,
    ) -> Result<()> {
        let index = self.required_text_index()?;
        let words = parse_query(index, text)?;
        let postings = self.postings(Indexed::Text(index), request.workers)?;
        let (runs, mut statistics) = (runs_of(&postings), Statistics::default());

        let terms = || words.iter().flat_map(|word| &word.terms);
        let (mut found, mut counts) = (Vec::new(), vec![0; terms().count()]);
        for (_, placed) in &runs {
            let entries = terms().map(|term| placed.run.find(term.as_bytes()));
            let entries = entries.collect::<Result<Vec<_>>>()?;
            placed.count(&entries, &mut counts, &mut statistics)?;
            found.push(entries);
        }

        for (&run @ (_, placed), entries) in runs.iter().zip(&found) {
            let scorer = &Scorer::new(placed.run, &statistics)?;
            let (mut entries, mut clauses) = (entries.iter().zip(&counts), Vec::new());
            for word in &words {
                let mut lists = Vec::new();
                for (entry, &count) in entries.by_ref().take(word.terms.len()) {
                    // The stems of one word share its weight.
                    let weight = statistics.weight(count) / word.terms.len() as f64;
                    let list = entry.as_ref().map(|entry| scorer.list(entry)).transpose()?;
                    lists.extend(list.map(|list| WeightedList { list, weight }));
                }
                clauses.push(Clause { lists, position: word.position });
            }
            let collector = &mut InRun::new(best, run, request);
            if matching == Matching::Any || clauses.len() == 1 {
                let mut lists = Vec::from_iter(clauses.into_iter().flat_map(|clause| clause.lists));
                search_any(&mut lists, scorer, collector)?;
            } else {
                search_all(&mut clauses, matching == Matching::Phrase, scorer, collector)?;
            }
        }
        Ok(())
    }

    /// The best rows by dot product, among those that share an index with the query.
    pub fn search_sparse(&self, query: &SparseVector, request: TermRequest) -> Result<Vec<Scored>> {
        query.check()?;
        let postings = self.postings(Indexed::Sparse, request.workers)?;
        let mut best = BestMatches::new(self, request.k, request.boosts);
        for run @ (_, placed) in runs_of(&postings) {
            let (scorer, mut lists) =
                (Scorer::new(placed.run, &Statistics::default())?, Vec::new());
            for (index, weight) in query.iter() {
                if let Some(entry) = placed.run.find(&sparse_term(index))? {
                    lists.push(WeightedList { list: scorer.list(&entry)?, weight: weight.into() });
                }
            }
            search_any(&mut lists, &scorer, &mut InRun::new(&mut best, run, request))?;
        }
        best.into_sorted()
    }
}
