//! Applies the batches of a manifest's logs to the parts that lack them.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::loaded::{Loader, Tail};
use crate::error::Result;
use crate::manifest::{LogEntry, Manifest};
use crate::memtable::Memtable;
use crate::threads::Workers;
use crate::view::{Location, Part, Version, View};
use crate::wal::{HEADER_LEN, LogReader, NewRow, Op, new_rows};

/// The number of a log, and an offset in it. Later batches have greater positions.
type Position = (u64, u64);

pub struct Replay<'a> {
    pub loader: &'a Loader<'a>,
    pub manifest: &'a Manifest,
    /// The log that the version's parts have had the batches of, and how far.
    pub read: Option<(u64, &'a Tail)>,
    /// The segments that are instead as the manifest's commit left them.
    pub as_committed: Vec<u64>,
}

impl Replay<'_> {
    /// Returns the tail of the newest log.
    pub fn run(&self, version: &mut Version) -> Result<Tail> {
        let first = if self.as_committed.is_empty() {
            self.read()
        } else {
            self.read().min(self.committed())
        };
        let mut tail = Tail::default();
        for &log in self.manifest.logs.iter().filter(|log| log.number >= first.0) {
            tail = match self.read {
                Some((number, tail)) if number == log.number => tail.clone(),
                _ => Tail::at_start(self.loader, log.number)?,
            };
            let start = if log.number == first.0 { first.1 } else { HEADER_LEN };
            tail = self.apply_log(version, log, start, tail)?;
        }
        let workers = Workers::new(self.loader.threads);
        version
            .views
            .iter()
            .try_for_each(|view| view.index_new_rows(self.loader.turn, &workers))?;
        Ok(tail)
    }

    fn read(&self) -> Position {
        self.read.map_or((0, 0), |(log, tail)| (log, tail.end))
    }

    /// A manifest that does not say gets every batch again, which leaves the same records.
    fn committed(&self) -> Position {
        let newest = self.manifest.logs.last().map(|log| log.number);
        newest.zip(self.manifest.applied).unwrap_or((0, 0))
    }

    fn apply_log(
        &self,
        version: &mut Version,
        log: LogEntry,
        start: u64,
        tail: Tail,
    ) -> Result<Tail> {
        let reader = LogReader::open(self.loader.dir, log, start, tail.mapped.as_deref())?;
        let mut awaited_rows = None;
        let end = reader.replay(&self.manifest.contents.families, |runs, offset, is_durable| {
            let position = (log.number, offset);
            let mut rows = new_rows(runs, offset);
            rows.iter_mut().filter(|_| position < self.read()).for_each(Vec::clear);
            let mut before = Vec::with_capacity(runs.len());
            // Every family must be ready before any takes its share of the batch.
            for (run, rows) in runs.iter().zip(&rows) {
                let view = version.view_for(run)?;
                before.push(self.locate(view, &run.ops, position)?);
                view.reserve(rows, &tail.placement(self.loader, view, log.number), |_| None)?;
                if let Some((memtable, needed)) = self.lacking_codes(view, rows, log.number) {
                    if !is_durable && self.manifest.logs.last() == Some(&log) {
                        awaited_rows = Some((run.family, needed));
                        return Ok(ControlFlow::Break(()));
                    }
                    view.replace_memtable(memtable.detached()?);
                }
            }
            for ((run, rows), before) in runs.iter().zip(&rows).zip(&before) {
                version.apply(run, before, rows)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(Tail { end, file_len: reader.file_len(), awaited_rows, mapped: tail.mapped.clone() })
    }

    /// Where each op's id lives, among the parts that lack the batch at this position.
    fn locate(&self, view: &View, ops: &[Op], position: Position) -> Result<Vec<Option<Location>>> {
        let lacks_batch = |part: &Part| match self.as_committed.contains(&part.number) {
            true => position >= self.committed(),
            false => position >= self.read(),
        };
        let kind = view.id_kind.unwrap_or(ops[0].key().kind());
        let locate = |op: &Op| {
            view.family.check_key(op.key(), kind)?;
            view.locate_among(op.key(), lacks_batch)
        };
        ops.iter().map(locate).collect()
    }

    /// The memtable of a log and the codes that it needs, if its shared index lacks those of new
    /// `rows`. Only a turn gives them.
    fn lacking_codes(
        &self,
        view: &View,
        rows: &[NewRow],
        log: u64,
    ) -> Option<(Arc<Memtable>, u32)> {
        let (part, memtable) =
            view.memtable_of(log).filter(|_| !rows.is_empty() && self.loader.turn.is_none())?;
        let needed = part.rows + rows.len() as u32;
        (memtable.dense.is_shared() && memtable.dense.published_rows() < needed)
            .then(|| (memtable.clone(), needed))
    }
}
