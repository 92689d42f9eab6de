//! The postings of a memtable or a segment as its overlay leaves them, for a search or a merge.
//!
//! Postings follow from the rows. So a part that has none stored, or none for the store's present
//! text index, gets them in memory on first use.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::patches::Changes;
use super::source::{Indexed, Input, Postings, SparseIndex};
use crate::error::{Error, Result};
use crate::filter::all_rows;
use crate::postings::{
    Builder, DROPPED, Entry, GrowingPostings, Kind, MemoryRun, OutdatedRows, Run, Stamp, Statistics,
};
use crate::sparse::SparseVector;
use crate::text::{Indexer, TextIndex, Texts};
use crate::threads::{Mutex, Workers};

pub struct InputPostings<'a> {
    input: Input<'a>,
    /// The patches that changed what is indexed.
    changes: Changes<'a>,
    stored: Option<(Run<'a>, &'a Mutex<OutdatedRows>)>,
    built: Vec<Arc<MemoryRun>>,
    /// These have a row for each of the overlay's patches.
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
    outdated: &'a Mutex<OutdatedRows>,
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

fn add_sparse(builder: &mut Builder, rows: Range<u32>, index: &dyn SparseIndex) -> Result<()> {
    for row in rows {
        for (index, weight) in SparseVector::decode(index.vector(row)?)?.unwrap_or_default().iter()
        {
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

impl<'a> Input<'a> {
    pub fn postings(
        self,
        indexed: Indexed<'a>,
        for_search: bool,
        workers: &Workers,
    ) -> Result<InputPostings<'a>> {
        let (mut stored, (mut built, mut patched, mut changes)) = (None, Default::default());
        match self.source.postings(indexed) {
            Some(Postings::Stored(run, outdated)) => stored = Some((run, outdated)),
            Some(Postings::InMemory(memory)) => {
                built = self.build(memory, indexed, for_search, workers)?
            }
            None => {}
        }
        let patches = &self.overlay.patches;
        if let Indexed::Text(index) = indexed
            && patches.len() > 0
        {
            let keys = Texts::new(index)?.dependencies();
            changes = patches.changes_to(&keys);
            let json =
                |at| Ok(if patches.changes(at, &keys) { patches.get(at).1 } else { &[][..] });
            let fill = |builder: &mut Builder, all| add_texts((builder, all), index, json);
            if !changes.is_empty() {
                let (memory, how) = (patches.postings(), (Kind::Text, Some(index)));
                patched = memory.runs(how, patches.len(), fill, for_search, workers)?;
            }
        }
        Ok(InputPostings { input: self, changes, stored, built, patched })
    }

    /// The postings of the rows as they were written, which `memory` keeps.
    pub fn build(
        self,
        memory: &GrowingPostings<TextIndex>,
        indexed: Indexed,
        for_search: bool,
        workers: &Workers,
    ) -> Result<Vec<Arc<MemoryRun>>> {
        let fill = |builder: &mut Builder, rows| match (indexed, self.source.sparse()) {
            (Indexed::Text(index), _) => {
                add_texts((builder, rows), index, |row| self.source.records().metadata(row))
            }
            (Indexed::Sparse, Some(index)) => add_sparse(builder, rows, index),
            (Indexed::Sparse, None) => Err(Error::internal("postings of no sparse vectors")),
        };
        memory.runs((indexed.kind(), indexed.text_index()), self.rows, fill, for_search, workers)
    }
}

/// The term of a sparse vector's index. These sort as their numbers do.
pub fn sparse_term(index: u32) -> [u8; 4] {
    index.to_be_bytes()
}

impl InputPostings<'_> {
    pub fn runs(&self) -> impl Iterator<Item = PlacedRun<'_>> {
        let Input { rows, overlay, .. } = self.input;
        let stored = self.stored.map(|(run, outdated)| (run, outdated, 0, false));
        let built = self.built.iter().map(|it| (it.run(), &it.outdated, it.first_row, false));
        let patched = self.patched.iter().map(|it| (it.run(), &it.outdated, it.first_row, true));
        stored.into_iter().chain(built).chain(patched).map(
            move |(run, outdated, first, is_patch)| {
                let end = if is_patch { overlay.patches.len() } else { rows };
                PlacedRun {
                    run,
                    rows: run.layout.rows.min(end - first),
                    first,
                    is_patch,
                    outdated,
                    of: self,
                }
            },
        )
    }
}

impl PlacedRun<'_> {
    /// The row of the input that one of the run's first [`rows`](Self::rows) rows is about.
    #[inline]
    pub fn input_row(&self, row: u32) -> u32 {
        let overlay = self.of.input.overlay;
        if self.is_patch { overlay.patches.get(self.first + row).0 } else { self.first + row }
    }

    /// Whether a row of the run holds what a live row of the input has now.
    #[inline]
    pub fn is_current(&self, row: u32) -> bool {
        row < self.rows
            && !self.of.input.overlay.is_dead(self.input_row(row))
            && self.of.changes.last(self.input_row(row))
                == self.is_patch.then_some(self.first + row)
    }

    /// Adds its current rows to the `statistics`, and those that have each term to its count.
    pub fn count(
        &self,
        entries: &[Option<Entry>],
        counts: &mut [u64],
        statistics: &mut Statistics,
    ) -> Result<()> {
        let InputPostings { input, changes, .. } = self.of;
        let stamp: Stamp =
            [input.overlay.stamp(), changes.count(), (self.run.layout.rows - self.rows).into()];
        let mut outdated = (stamp != Stamp::default()).then(|| self.outdated.lock());
        if let Some(outdated) = &mut outdated {
            outdated.update(self.run, stamp, || self.outdated_rows())?;
        }
        statistics.add(self.run, outdated.as_ref().map(|it| it.statistics).unwrap_or_default());
        for (entry, count) in entries.iter().zip(counts) {
            let Some(entry) = entry else { continue };
            let left_out = outdated.as_mut().map_or(Ok(0), |it| it.count_in(self.run, entry))?;
            *count += u64::from(entry.postings).saturating_sub(left_out);
        }
        Ok(())
    }

    fn outdated_rows(&self) -> FixedBitSet {
        let all = self.run.layout.rows;
        if self.is_patch || self.first > 0 {
            let mut rows = FixedBitSet::with_capacity(all as usize);
            rows.extend((0..all).filter(|&row| !self.is_current(row)).map(|row| row as usize));
            return rows;
        }
        // The first run is far the largest, so its tombstones are copied a word at a time.
        let mut rows = all_rows(all as usize);
        rows.intersect_with(self.of.input.overlay.tombstones());
        rows.extend(self.of.changes.rows().filter(|&row| row < all).map(|row| row as usize));
        rows.insert_range(self.rows as usize..);
        rows
    }

    /// For a merge: what each row of the run becomes, given that for each row of the input.
    pub fn new_rows(&self, of_input: &[u32]) -> Vec<u32> {
        let new_row = |row| {
            if self.is_current(row) { of_input[self.input_row(row) as usize] } else { DROPPED }
        };
        (0..self.run.layout.rows).map(new_row).collect()
    }
}
