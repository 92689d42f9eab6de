//! Links the rows of memtables, in the open graph if that covers them and otherwise in their own.
//!
//! A write links its own rows. Those that are read from a log are left to a job, and searches scan
//! them until it is done.

use crate::directory::Directory;
use crate::error::{Error, Result};
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::view::{Part, View};

/// Whether a memtable has no row that searches must scan.
pub fn is_linked(view: &View, part: &Part) -> bool {
    match view.open.as_ref().filter(|open| open.covers(part.number)) {
        Some(open) => open.is_linked(),
        None => part.memtable().is_none_or(|memtable| memtable.dense.is_linked()),
    }
}

/// Takes over the graph that the memtable's writer last saved, if that spares any linking.
pub fn read_checkpoint(dir: &Directory, view: &View, part: &Part) {
    if let Some(memtable) = part.memtable() {
        memtable.dense.read_checkpoint(dir, view.log_id(part.number));
    }
}

/// Who is linking.
#[derive(Clone, Copy)]
pub enum Caller<'a> {
    Write(&'a Turn<'a>),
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
    let Some(memtable) = part.memtable().filter(|_| !is_linked(view, part)) else { return Ok(()) };
    let (writer, is_full) = match (view.open.as_ref().filter(|_| view.is_open(part)), caller) {
        (Some(open), _) => (Some(open.writer()), false),
        (None, Caller::Write(turn)) => (memtable.dense.writer(Some(turn)), memtable.is_full()),
        (None, Caller::Job | Caller::Follower) => {
            read_checkpoint(dir, view, part);
            (memtable.dense.writer(None), memtable.is_full())
        }
    };
    let Some(writer) = writer else { return Ok(()) };
    match caller {
        Caller::Follower => writer.link_some(is_full, workers).map(drop),
        Caller::Job => writer.link(is_full, workers),
        Caller::Write(_) => match writer.link(is_full, workers) {
            // The batch stands even if its caller was interrupted.
            Err(Error::Interrupted) => Ok(()),
            outcome => outcome,
        },
    }
}
