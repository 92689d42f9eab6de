//! Applies the batches of a manifest's logs to the parts that lack them.

use std::ops::ControlFlow;

use super::loaded::{Loader, Tail};
use crate::error::Result;
use crate::manifest::{LogEntry, Manifest};
use crate::threads::Workers;
use crate::view::{Part, View};
use crate::wal::{HEADER_LEN, LogReader, Op, new_rows};

/// The number of a log, and an offset in it. Later batches have greater positions.
type Position = (u64, u64);

pub struct Replay<'a> {
    pub loader: &'a Loader<'a>,
    pub manifest: &'a Manifest,
    /// The log that the view's parts have had the batches of, and how far.
    pub read: Option<(u64, &'a Tail)>,
    /// The segments that are instead as the manifest's commit left them.
    pub as_committed: Vec<u64>,
}

impl Replay<'_> {
    /// Returns the tail of the newest log.
    pub fn run(&self, view: &mut View) -> Result<Tail> {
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
            tail = self.apply_log(view, log, start, tail)?;
        }
        view.index_new_rows(self.loader.turn, &Workers::new(self.loader.threads))?;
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

    fn apply_log(&self, view: &mut View, log: LogEntry, start: u64, tail: Tail) -> Result<Tail> {
        let reader = LogReader::open(self.loader.dir, log, start, tail.mapped.as_deref())?;
        let (placement, mut awaited_rows) = (tail.placement(self.loader, view, log.number), None);
        let end = reader.replay(view.schema.vector_bytes(), |ops, offset, is_durable| {
            let [is_new, is_uncommitted] =
                [self.read(), self.committed()].map(|had| (log.number, offset) >= had);
            let lacks_batch = |part: &Part| {
                if self.as_committed.contains(&part.number) { is_uncommitted } else { is_new }
            };
            let id_kind = view.id_kind.unwrap_or(ops[0].key().kind());
            let locate = |op: &Op| {
                op.key()
                    .check(Some(id_kind))
                    .and_then(|()| view.locate_among(op.key(), lacks_batch))
            };
            let before = ops.iter().map(locate).collect::<Result<Vec<_>>>()?;
            let rows = if is_new { new_rows(ops, offset) } else { Vec::new() };
            view.reserve(&rows, &placement, |_| None)?;

            // Only a turn gives codes to the rows of a shared index.
            if let Some((part, memtable)) = view.memtable_of(log.number)
                && let needed = part.rows + rows.len() as u32
                && !rows.is_empty()
                && self.loader.turn.is_none()
                && memtable.dense.is_shared()
                && memtable.dense.published_rows() < needed
            {
                if !is_durable && self.manifest.logs.last() == Some(&log) {
                    awaited_rows = Some(needed);
                    return Ok(ControlFlow::Break(()));
                }
                view.replace_memtable(memtable.detached()?);
            }
            view.apply(ops, &before, &rows).map(ControlFlow::Continue)
        })?;
        Ok(Tail { end, file_len: reader.file_len(), awaited_rows, mapped: tail.mapped.clone() })
    }
}
