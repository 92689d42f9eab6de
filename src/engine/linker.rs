//! Links the rows of memtables. Until a row is linked, searches scan it.
//!
//! A write normally links its own rows. But a writer that fills one memtable while the last is
//! still being flushed is loading the store. If nobody searches it, its rows wait, and are linked
//! together for a fraction of the work. So do the rows that are read from a log.

use std::time::Instant;

use super::versions::Head;
use crate::cost::Unit;
use crate::directory::Directory;
use crate::error::{Error, Result};
use crate::graph::LEAST_IN_BULK;
use crate::part::DenseIndex;
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::view::{Part, View};

/// A batch of this many rows may be part of a load.
pub const LARGE_BATCH_ROWS: usize = 128;

pub fn is_searched(view: &View) -> bool {
    view.memtables().any(|part| part.cost.is_searched())
}

/// Whether a write of so many `rows` to the open log leaves them to wait.
pub fn defers(head: &Head, rows: usize, memtable_rows: usize) -> bool {
    // Otherwise the write would have to link the earlier rows too.
    let has_waiting_rows = head.open_memtable().is_some_and(|(_, it)| !it.dense.is_linked());
    let is_loading = rows >= LARGE_BATCH_ROWS
        && memtable_rows >= LEAST_IN_BULK as usize
        && !head.sealed_logs().is_empty();
    (has_waiting_rows || is_loading) && !is_searched(head.view())
}

/// Takes over the graph that the memtable's writer last saved, if that spares any linking.
pub fn read_checkpoint(dir: &Directory, view: &View, part: &Part) {
    if let Some(writer) = part.memtable().and_then(|memtable| memtable.dense.writer(None)) {
        writer.read_checkpoint(dir, view.log_id(part.number));
    }
}

/// Who is linking.
#[derive(Clone, Copy)]
pub enum Caller<'a> {
    /// A write, which may be left to the background if it `defers`.
    Write { turn: &'a Turn<'a>, defers: bool },
    /// A job of the store's writer.
    Job,
    /// A read-only store. It goes only a step at a time, since the writer may soon offer a
    /// checkpoint that makes the rest needless.
    Follower,
}

/// Makes sure that a memtable's rows are linked, as far as that is the caller's to do. A flush or a
/// merge links whatever is left, in its own graph.
pub fn link(
    dir: &Directory,
    view: &View,
    part: &Part,
    caller: Caller,
    workers: &Workers,
) -> Result<()> {
    let Some(memtable) = part.memtable().filter(|memtable| !memtable.dense.is_linked()) else {
        return Ok(());
    };
    let (dense, is_full) = (&memtable.dense, memtable.is_full());
    let writer = match caller {
        // No job can link a shared index.
        Caller::Write { defers: true, .. } if !dense.is_shared() => None,
        Caller::Write { turn, .. } => dense.writer(Some(turn)),
        Caller::Job | Caller::Follower => {
            dense.writer(None).inspect(|_| read_checkpoint(dir, view, part))
        }
    };
    let (Some(writer), start, linked) = (writer, Instant::now(), dense.linked()) else {
        return Ok(());
    };
    match caller {
        Caller::Follower => writer.link_some(is_full, workers).map(drop),
        Caller::Job => writer.link(is_full, workers),
        Caller::Write { .. } => {
            let outcome = writer.link(is_full, workers);
            if let rows @ LARGE_BATCH_ROWS.. = dense.linked().saturating_sub(linked) as usize {
                view.observer.meter.record(Unit::LinkedRow, rows, start.elapsed());
            }
            // The batch stands even if its caller was interrupted.
            if let Err(Error::Interrupted) = outcome { Ok(()) } else { outcome }
        }
    }
}
