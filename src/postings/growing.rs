//! The postings of rows that no segment has postings for, kept in memory.
//!
//! Writes never pay for them. A search or a flush first makes runs of the rows that are new since
//! the last one. Runs of like size are merged, so a search reads few of them.

use std::ops::Range;
use std::sync::Arc;

use super::builder::Builder;
use super::merge::merge;
use super::run::{Kind, Layout, Run, Storage};
use super::writer::Put;
use crate::error::{Error, Result};
use crate::threads::{Mutex, Workers, runs};

/// The rows that one thread indexes at a time.
const CHUNK: u32 = 8192;
/// A run is merged into the one before it, unless that is this many times its size.
const RUN_RATIO: u32 = 4;

pub struct MemoryRun {
    /// The row that its row 0 stands for.
    pub first_row: u32,
    kind: Kind,
    layout: Layout,
    bytes: Vec<u8>,
}

impl MemoryRun {
    fn new(
        kind: Kind,
        first_row: u32,
        write: impl FnOnce(Put) -> Result<Layout>,
    ) -> Result<Arc<Self>> {
        let mut bytes = Vec::new();
        let layout = write(&mut |piece| {
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        bytes.shrink_to_fit();
        Ok(Arc::new(Self { first_row, kind, layout, bytes }))
    }

    pub fn run(&self) -> Run<'_> {
        Run { kind: self.kind, layout: &self.layout, storage: self }
    }

    fn rows(&self) -> Range<u32> {
        self.first_row..self.first_row + self.layout.rows
    }
}

impl Storage for MemoryRun {
    fn read(&self, _kind: Kind, range: Range<usize>) -> Result<&[u8]> {
        self.bytes.get(range).ok_or_else(|| self.malformed())
    }

    fn malformed(&self) -> Error {
        Error::internal("the postings in memory are malformed")
    }
}

/// The runs of a list of rows that only grows. `D` says how they were made, and they are made anew
/// if that changes.
pub struct GrowingPostings<D>(Mutex<(Option<D>, Vec<Arc<MemoryRun>>)>);

impl<D> Default for GrowingPostings<D> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<D: Clone + PartialEq> GrowingPostings<D> {
    /// Runs that cover the first `rows` rows. The last may go on beyond them.
    ///
    /// `fill` gives a builder some rows in turn, until it is full. A merge has no use for fewer
    /// runs, but if they are `for_search`, they are joined.
    pub fn runs(
        &self,
        (kind, definition): (Kind, &D),
        rows: u32,
        fill: impl Fn(&mut Builder, Range<u32>) -> Result<()> + Sync,
        for_search: bool,
        workers: &Workers,
    ) -> Result<Vec<Arc<MemoryRun>>> {
        let (known, all) = &mut *self.0.lock();
        if known.as_ref() != Some(definition) {
            (*known, *all) = (Some(definition.clone()), Vec::new());
        }
        let covered = all.last().map_or(0, |last| last.rows().end);
        let new = workers.map(runs(covered..rows, CHUNK), |mut chunk| {
            let mut made = Vec::new();
            while !chunk.is_empty() {
                let (mut builder, first_row) = (Builder::new(kind), chunk.start);
                fill(&mut builder, chunk.clone())?;
                chunk.start += builder.rows();
                made.push(MemoryRun::new(kind, first_row, |put| builder.write(put))?);
            }
            Ok(made)
        })?;
        all.extend(new.into_iter().flatten());
        if for_search {
            join_newest(all, kind, workers)?;
        }
        Ok(all.iter().filter(|run| run.first_row < rows).cloned().collect())
    }
}

/// Merges the runs from the first on that is not far larger than all those after it.
fn join_newest(all: &mut Vec<Arc<MemoryRun>>, kind: Kind, workers: &Workers) -> Result<()> {
    let end = all.last().map_or(0, |last| last.rows().end);
    let is_small = |run: &Arc<MemoryRun>| run.layout.rows / RUN_RATIO < end - run.rows().end;
    let Some(from) = all.iter().position(is_small) else { return Ok(()) };
    let first_row = all[from].first_row;
    let inputs: Vec<_> = (all[from..].iter())
        .map(|run| (run.run(), run.rows().map(|row| row - first_row).collect()))
        .collect();
    let write = |put: Put| merge(kind, &inputs, end - first_row, put, workers);
    let joined = MemoryRun::new(kind, first_row, write)?;
    all.truncate(from);
    all.push(joined);
    Ok(())
}
