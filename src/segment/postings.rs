//! The postings of a memtable or a segment as its overlay leaves them, for a search or a merge.
//!
//! Postings follow from the rows. So a part that has none stored, or none for the store's present
//! text index, gets them in memory on first use.

use std::ops::Range;
use std::sync::Arc;

use super::Input;
use crate::error::Result;
use crate::postings::{Builder, DROPPED, Kind, MemoryRun, Run};
use crate::rows::{Indexed, PostingsInMemory};
use crate::sparse::SparseVector;
use crate::text::{Indexer, TextIndex, Texts};
use crate::threads::Workers;

pub struct InputPostings<'a> {
    input: Input<'a>,
    /// What finds the texts, if the overlay may have changed some.
    texts: Option<Texts<'a>>,
    stored: Option<Run<'a>>,
    built: Vec<Arc<MemoryRun>>,
    /// These have a row for each entry of the overlay's history.
    patched: Vec<Arc<MemoryRun>>,
}

/// A run, and what its rows stand for.
#[derive(Clone, Copy)]
pub struct PlacedRun<'a> {
    pub run: Run<'a>,
    /// How many of its rows the input has. A memtable may have gained more since.
    pub rows: u32,
    first: u32,
    is_patch: bool,
    of: &'a InputPostings<'a>,
}

fn add_texts<'j>(
    (builder, rows): (&mut Builder, Range<u32>),
    index: &TextIndex,
    metadata: impl Fn(u32) -> Result<&'j [u8]>,
) -> Result<()> {
    let (texts, mut indexer) = (Texts::new(index)?, Indexer::new(index, builder)?);
    for row in rows {
        if !indexer.add_row(&texts, metadata(row)?)? {
            break;
        }
    }
    Ok(())
}

impl<'a> Input<'a> {
    pub fn postings(
        self,
        indexed: Indexed<'a>,
        for_search: bool,
        workers: &Workers,
    ) -> Result<InputPostings<'a>> {
        let stored = self.source.stored_postings(indexed);
        let built = match self.source.postings_in_memory() {
            Some(memory) if stored.is_none() => self.build(memory, indexed, for_search, workers)?,
            _ => Vec::new(),
        };
        let mut postings =
            InputPostings { input: self, texts: None, stored, built, patched: Vec::new() };
        if let Indexed::Text(index) = indexed
            && self.overlay.history_len() > 0
        {
            let texts = Texts::new(index)?;
            // A patch of some other field leaves the row's postings as they are.
            let changed = |entry| {
                let (row, json) = self.overlay.history_entry(entry);
                let previous = self.overlay.previous_entry(entry);
                let previous = previous.map(|at| self.overlay.history_entry(at).1);
                let is_known = texts.are_alike(json, self.source.metadata(row)?)?
                    || previous.map_or(Ok(false), |previous| texts.are_alike(json, previous))?;
                Ok(if is_known { &[][..] } else { json })
            };
            let fill =
                |builder: &mut Builder, entries| add_texts((builder, entries), index, changed);
            let (history, len) = (self.overlay.history_postings(), self.overlay.history_len());
            postings.patched = history.runs((Kind::Text, index), len, fill, for_search, workers)?;
            postings.texts = Some(texts);
        }
        Ok(postings)
    }

    /// The postings of the rows as they were written.
    pub(super) fn build(
        self,
        memory: &PostingsInMemory,
        indexed: Indexed,
        for_search: bool,
        workers: &Workers,
    ) -> Result<Vec<Arc<MemoryRun>>> {
        match indexed {
            Indexed::Text(index) => {
                let metadata = |row| self.source.metadata(row);
                let fill =
                    |builder: &mut Builder, rows| add_texts((builder, rows), index, metadata);
                memory.text.runs((Kind::Text, index), self.rows, fill, for_search, workers)
            }
            Indexed::Sparse if self.source.has_sparse() => {
                let fill = |builder: &mut Builder, rows| self.add_sparse(builder, rows);
                memory.sparse.runs((Kind::Sparse, &()), self.rows, fill, for_search, workers)
            }
            Indexed::Sparse => Ok(Vec::new()),
        }
    }

    fn add_sparse(&self, builder: &mut Builder, rows: Range<u32>) -> Result<()> {
        for row in rows {
            let vector = SparseVector::decode(self.source.sparse(row)?)?.unwrap_or_default();
            for (index, weight) in vector.iter() {
                let number = builder.number_of(&sparse_term(index));
                builder.add(number, weight.to_bits());
            }
            builder.end_row(0);
            if builder.is_full() {
                break;
            }
        }
        Ok(())
    }
}

/// The term of a sparse vector's index. These sort as their numbers do.
pub fn sparse_term(index: u32) -> [u8; 4] {
    index.to_be_bytes()
}

impl InputPostings<'_> {
    pub fn runs(&self) -> impl Iterator<Item = PlacedRun<'_>> {
        let Input { rows, overlay, .. } = self.input;
        let stored = self.stored.map(|run| (run, 0, false));
        let built = self.built.iter().map(|it| (it.run(), it.first_row, false));
        let patched = self.patched.iter().map(|it| (it.run(), it.first_row, true));
        stored.into_iter().chain(built).chain(patched).map(move |(run, first, is_patch)| {
            let end = if is_patch { overlay.history_len() } else { rows };
            PlacedRun { run, rows: run.layout.rows.min(end - first), first, is_patch, of: self }
        })
    }

    /// Whether an entry of the history is the one that was indexed for its row's present texts.
    fn is_current_entry(&self, entry: u32, texts: &Texts) -> Result<bool> {
        let overlay = self.input.overlay;
        let (row, json) = overlay.history_entry(entry);
        if !self.has_words(entry)?
            || !texts.are_alike(json, overlay.metadata(row).unwrap_or(json))?
        {
            return Ok(false);
        }
        // The row may have had other texts since, and then these again.
        let mut newer = overlay.latest_entry(row);
        while let Some(at) = newer.filter(|&at| at > entry) {
            if self.has_words(at)? {
                return Ok(false);
            }
            newer = overlay.previous_entry(at);
        }
        Ok(true)
    }

    fn has_words(&self, entry: u32) -> Result<bool> {
        let holder = self.patched.iter().rfind(|run| run.first_row <= entry);
        holder.map_or(Ok(false), |it| Ok(it.run().lengths()?.of(entry - it.first_row) > 0))
    }
}

impl PlacedRun<'_> {
    /// The row of the input that one of the run's first [`rows`](Self::rows) rows is about.
    #[inline]
    pub fn input_row(&self, row: u32) -> u32 {
        let overlay = self.of.input.overlay;
        if self.is_patch { overlay.history_entry(self.first + row).0 } else { self.first + row }
    }

    /// Whether a row of the run holds what a live row of the input has now.
    #[inline]
    pub fn is_current(&self, row: u32) -> Result<bool> {
        let Input { source, overlay, .. } = self.of.input;
        if row >= self.rows || overlay.is_dead(self.input_row(row)) {
            return Ok(false);
        }
        let Some(texts) = &self.of.texts else { return Ok(true) };
        let input_row = self.input_row(row);
        if self.is_patch {
            return self.of.is_current_entry(self.first + row, texts);
        }
        match overlay.metadata(input_row) {
            Some(json) => texts.are_alike(json, source.metadata(input_row)?),
            None => Ok(true),
        }
    }

    /// For a merge: what each row of the run becomes, given that for each row of the input.
    pub fn new_rows(&self, of_input: &[u32]) -> Result<Vec<u32>> {
        let new_row = |row| match self.is_current(row)? {
            true => Ok(of_input[self.input_row(row) as usize]),
            false => Ok(DROPPED),
        };
        (0..self.run.layout.rows).map(new_row).collect()
    }
}
