//! Applies the batches of one log to a view.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Part, Source, View, new_rows};
use crate::directory::Directory;
use crate::error::Result;
use crate::manifest::LogEntry;
use crate::memtable::{Backing, Index, LogId, Memtable, NewRow, NewVectors};
use crate::schema::Schema;
use crate::sharing::Member;
use crate::threads::Workers;
use crate::wal::{LogReader, MappedLog, Op};

/// How a process uses the files behind its memtables.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// It copies the rows, and makes its own index.
    Private,
    /// It reads the rows in the log, and the shared index if there are writers that keep one.
    ReadOnly,
    /// It is one of those writers.
    Shared,
    /// It has its turn, and so adds to the shared index whatever that lacks.
    InTurn,
}

#[derive(Clone, Copy)]
pub struct Loading {
    pub access: Access,
    /// The rows that a memtable is expected to reach.
    pub memtable_rows: usize,
    pub threads: usize,
}

/// How far a log has been read.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tail {
    /// Where the batches that were applied end.
    pub end: u64,
    pub file_len: u64,
    /// The rows that the shared index must publish before the next batch, which is whole, is
    /// applied.
    pub awaited_rows: Option<u32>,
}

pub struct Replay<'a> {
    pub dir: &'a Directory,
    pub loading: Loading,
    pub workers: Workers,
    pub log: LogId,
    pub mapped: Option<&'a Arc<MappedLog>>,
    pub is_newest: bool,
    /// The segments already show the batches before this offset.
    pub applied: u64,
    /// The log's memtable from an earlier replay, which has its rows already.
    pub known: Option<&'a Part>,
}

impl Replay<'_> {
    /// Applies the batches from the offset `start`.
    pub fn run(&self, view: &mut View, entry: LogEntry, start: u64) -> Result<Tail> {
        let reader = LogReader::open(self.dir, entry, start, self.mapped.map(Arc::as_ref))?;
        let (schema, mut awaited_rows) = (view.schema, None);
        let end = reader.replay(schema.vector_bytes(), |ops, offset, is_durable| {
            let id_kind = view.id_kind.unwrap_or(ops[0].key().kind());
            let locate =
                |op: &Op| op.key().check(Some(id_kind)).and_then(|()| view.locate(op.key()));
            let mut before = ops.iter().map(locate).collect::<Result<Vec<_>>>()?;
            for at in before.iter_mut().filter(|_| offset < self.applied) {
                at.take_if(|at| view.parts[at.part].segment().is_some());
            }
            let rows = new_rows(ops);
            view.reserve(self.log.number, &rows, || self.first_part(&schema, &rows))?;
            if let Some(part) = view.parts.last_mut().filter(|_| !rows.is_empty())
                && !self.find_codes(part, &schema, &rows, self.is_newest && !is_durable)?
            {
                awaited_rows = Some(part.rows + rows.len() as u32);
                return Ok(ControlFlow::Break(()));
            }
            view.apply(ops, &before, &self.workers)?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(Tail { end, file_len: reader.file_len(), awaited_rows })
    }

    fn first_part(&self, schema: &Schema, rows: &[NewRow]) -> Result<Part> {
        let memtable = match self.known.and_then(Part::memtable) {
            Some(memtable) => memtable.clone(),
            None => {
                let backing =
                    Backing { log: self.mapped.cloned(), shared_index: self.attach(schema) };
                Arc::new(Memtable::new(schema, self.loading.memtable_rows, rows, backing)?)
            }
        };
        Ok(Part::of_memtable(self.log.number, memtable).with_cost_of(self.known))
    }

    fn attach(&self, schema: &Schema) -> Option<Index> {
        match self.loading.access {
            Access::Private => None,
            Access::ReadOnly if !Member::is_any_alive(self.dir) => None,
            access => Index::attach(self.dir, self.log, schema, access != Access::ReadOnly),
        }
    }

    /// Sees to it that the next `rows` of a memtable have codes, or can be given them. Returns
    /// false instead if it `may_wait` for their writer, whose turn has not ended.
    fn find_codes(
        &self,
        part: &mut Part,
        schema: &Schema,
        rows: &[NewRow],
        may_wait: bool,
    ) -> Result<bool> {
        let needed = part.rows as usize + rows.len();
        let Some(mut memtable) = part.memtable().cloned() else { return Ok(true) };
        if !memtable.index().is_shared() || needed <= memtable.rows() as usize {
            return Ok(true);
        }
        let fits =
            |index: &Index| needed <= index.capacity() && part.rows <= index.published_rows();
        if needed > memtable.index().capacity()
            && let Some(larger) = self.attach(schema).filter(fits)
        {
            memtable = Arc::new(memtable.with_index(larger)?);
        }
        let (index, mut is_ready) = (memtable.index(), true);
        if needed > index.published_rows() as usize {
            match (needed <= index.capacity(), self.loading.access) {
                (true, Access::InTurn) => {
                    index.encode(part.rows, NewVectors(rows, schema.precision), &self.workers)?
                }
                (true, _) if may_wait => is_ready = false,
                _ => memtable = Arc::new(memtable.detached()?),
            }
        }
        part.source = Source::Memtable(memtable);
        Ok(is_ready)
    }
}
