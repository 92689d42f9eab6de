//! Adds a resolved batch to the open log and to the head.

use std::time::Instant;

use super::resolve::Resolved;
use crate::engine::background::{opener, survey};
use crate::engine::config::Durability;
use crate::engine::linker::{self, Caller};
use crate::engine::versions::{Head, VersionSet};
use crate::error::{Error, Result};
use crate::memtable::{Access, Placement};
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::view::View;
use crate::wal::{LogWriter, NewRow};

/// A log of nothing but small changes is ended at this size, to keep recovery short.
const MOST_LOG_BYTES_BESIDE_VECTORS: u64 = 128 << 20;
/// From this many rows on, a batch is logged by one thread while another links it.
const LARGE_BATCH_ROWS: usize = 128;
/// The next batch is expected to be as large as the last, up to this many rows.
const MOST_PREPARED: usize = 4096;

/// Whether the open log can take these rows. It cannot if its memtable is at a limit, or has had to
/// do without the index that the other writers use.
pub fn has_room(head: &Head, rows: &[NewRow], access: Access) -> bool {
    head.is_open
        && head.open_memtable().is_none_or(|(_, it)| {
            it.can_take(rows) && it.dense.is_shared() == (access == Access::Shared)
        })
}

/// Makes the result the head, and seals the log if it is then full.
pub fn append(
    versions: &VersionSet,
    turn: &Turn,
    head: &mut Head,
    log: &LogWriter,
    resolved: &Resolved,
    rows: &[NewRow],
) -> Result<()> {
    let (config, loader) = (&versions.config, versions.loader(Some(turn)));
    let mut view = View::clone(head.view());
    let placement = head.loaded.tail.placement(&loader, &view, log.number);
    let may_join = config.open_limits().most_rows > 0;
    let encoder = |view: &View| may_join.then(|| survey::common_encoder(view, config)).flatten();
    match view.reserve(rows, &Placement { writing: Some(turn), ..placement }, encoder) {
        Err(error @ Error::Exhausted { .. }) => return Err(error),
        reserved => versions.health.or_halt(|| reserved)?,
    }
    let memtable = view.memtable_of(log.number).map(|(_, memtable)| memtable.clone());
    if view.memtable_of(log.number).is_some_and(|(part, _)| part.rows == 0) {
        opener::admit(&mut view, log.number, config);
    }

    let workers = Workers::new(config.threads);
    let mut add_to_memory = || {
        view.apply(&resolved.ops, &resolved.before, rows)?;
        view.index_new_rows(Some(turn), &workers)?;
        let open = view.memtable_of(log.number);
        open.map_or(Ok(()), |(part, _)| {
            linker::link(turn.dir(), &view, part, Caller::Write(turn), &workers)
        })
    };
    let mut tail = head.loaded.tail.clone();
    let mut add_to_log = || {
        log.append(turn, &resolved.ops)?;
        tail.add_own_frame(log.len())
    };
    let prepare_and_sync = || {
        if let Some(memtable) = memtable.as_ref().filter(|_| config.threads > 1) {
            memtable.dense.prepare(2 * rows.len().min(MOST_PREPARED));
        }
        if config.durability == Durability::Sync {
            log.sync_early();
        }
        Ok(())
    };
    // No reader sees a batch before it is both in the log and in memory.
    versions.health.or_halt(|| {
        if rows.len() < LARGE_BATCH_ROWS {
            add_to_log().and_then(|()| add_to_memory())
        } else if config.access == Access::Private {
            workers.join_io(|| add_to_log().and_then(|()| prepare_and_sync()), add_to_memory)
        } else {
            // The memtable reads its rows from the log.
            add_to_log().and_then(|()| workers.join_io(prepare_and_sync, add_to_memory))
        }
    })?;
    head.loaded.tail = tail;
    // Now, since the turn may not end well, although the batch stands.
    view.publish_rows(turn);
    head.loaded.set_view(view);
    head.last_write = Instant::now();

    let most_bytes = (config.memtable_rows * config.schema.vector_bytes()) as u64
        + MOST_LOG_BYTES_BESIDE_VECTORS;
    head.is_open = log.len() <= most_bytes && memtable.is_none_or(|memtable| !memtable.is_full());
    Ok(())
}
