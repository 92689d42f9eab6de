//! The postings of rows that no segment has postings for, kept in memory.
//!
//! Writes never pay for them. A search or a flush first makes runs of the rows that are new since
//! the last one. Runs of like size are merged, so a search reads few of them.

use std::ops::Range;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

use super::builder::Builder;
use super::merge::merge;
use super::outdated::OutdatedRows;
use super::run::{Kind, Layout, Run, Storage};
use super::writer::Put;
use crate::error::{Error, Result};
use crate::threads::{Mutex, ProcessLock, Workers, runs};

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
    pub outdated: Mutex<OutdatedRows>,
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
        Ok(Arc::new(Self { first_row, kind, layout, bytes, outdated: Mutex::default() }))
    }

    pub fn run(&self) -> Run<'_> {
        Run { kind: self.kind, layout: &self.layout, storage: self }
    }

    pub fn rows(&self) -> Range<u32> {
        self.first_row..self.first_row + self.layout.rows
    }
}

impl Storage for MemoryRun {
    fn read(&self, range: Range<usize>) -> Result<&[u8]> {
        self.bytes.get(range).ok_or_else(|| self.malformed())
    }

    fn malformed(&self) -> Error {
        Error::internal("the postings in memory are malformed")
    }
}

/// The runs of a list of rows that only grows. `D` says how they are made, if there is a
/// choice.
pub struct GrowingPostings<D> {
    /// Those made in the latest way, then in the way before, which older snapshots may ask for.
    built: [ArcSwapOption<Built<D>>; 2],
    building: ProcessLock,
}

struct Built<D> {
    definition: Option<D>,
    runs: Vec<Arc<MemoryRun>>,
}

impl<D> Default for GrowingPostings<D> {
    fn default() -> Self {
        Self { built: Default::default(), building: ProcessLock::default() }
    }
}

impl<D: Clone + PartialEq> GrowingPostings<D> {
    /// Runs that cover the first `rows` rows. The last may go on beyond them.
    ///
    /// `fill` gives a builder some rows in turn, until it is full. A merge has no use for fewer
    /// runs, but if they are `for_search`, they are joined.
    pub fn runs(
        &self,
        (kind, definition): (Kind, Option<&D>),
        rows: u32,
        fill: impl Fn(&mut Builder, Range<u32>) -> Result<()> + Sync,
        for_search: bool,
        workers: &Workers,
    ) -> Result<Vec<Arc<MemoryRun>>> {
        let is_ready =
            |all: &[_]| end_of(all) >= rows && !(for_search && first_to_join(all).is_some());
        let mut all = self.known(definition);
        if !is_ready(&all) {
            all = self.building.run(|| {
                let mut all = self.known(definition);
                extend(&mut all, kind, rows, fill, workers)?;
                if for_search {
                    join_newest(&mut all, kind, workers)?;
                }
                self.keep(Built { definition: definition.cloned(), runs: all.clone() });
                Ok(all)
            })?;
        }
        all.retain(|run| run.first_row < rows);
        Ok(all)
    }

    fn known(&self, definition: Option<&D>) -> Vec<Arc<MemoryRun>> {
        let runs_in = |slot: &ArcSwapOption<Built<D>>| {
            slot.load()
                .as_ref()
                .filter(|it| it.definition.as_ref() == definition)
                .map(|it| it.runs.clone())
        };
        self.built.iter().find_map(runs_in).unwrap_or_default()
    }

    fn keep(&self, built: Built<D>) {
        let ([latest, earlier], built) = (&self.built, Arc::new(built));
        let replaced = latest.swap(Some(built.clone()));
        if replaced.as_ref().is_some_and(|replaced| replaced.definition != built.definition) {
            earlier.store(replaced);
        }
    }
}

fn end_of(all: &[Arc<MemoryRun>]) -> u32 {
    all.last().map_or(0, |last| last.rows().end)
}

/// Adds runs for those of the first `rows` rows that have none.
fn extend(
    all: &mut Vec<Arc<MemoryRun>>,
    kind: Kind,
    rows: u32,
    fill: impl Fn(&mut Builder, Range<u32>) -> Result<()> + Sync,
    workers: &Workers,
) -> Result<()> {
    let new = workers.map(runs(end_of(all)..rows, CHUNK), |mut chunk| {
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
    Ok(())
}

/// The first run that is not far larger than all those after it.
fn first_to_join(all: &[Arc<MemoryRun>]) -> Option<usize> {
    all.iter().position(|run| run.layout.rows / RUN_RATIO < end_of(all) - run.rows().end)
}

fn join_newest(all: &mut Vec<Arc<MemoryRun>>, kind: Kind, workers: &Workers) -> Result<()> {
    let Some(from) = first_to_join(all) else { return Ok(()) };
    let first_row = all[from].first_row;
    let inputs: Vec<_> = (all[from..].iter())
        .map(|run| (run.run(), run.rows().map(|row| row - first_row).collect()))
        .collect();
    let write = |put: Put| merge(kind, &inputs, end_of(all) - first_row, put, workers);
    let joined = MemoryRun::new(kind, first_row, write)?;
    all.truncate(from);
    all.push(joined);
    Ok(())
}
