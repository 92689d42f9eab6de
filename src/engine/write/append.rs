//! Adds a resolved batch to the open log and to the head.

use std::sync::Arc;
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
use crate::view::{Part, Version, View};
use crate::wal::{LogWriter, NewRow, Run};

/// A log of nothing but small changes is ended at this size, to keep recovery short.
const MOST_LOG_BYTES_BESIDE_VECTORS: usize = 128 << 20;
/// From this many rows on, a batch is logged by one thread while another links it.
const LARGE_BATCH_ROWS: usize = 128;
/// The next batch is expected to be as large as the last, up to this many rows.
const MOST_PREPARED: usize = 4096;

/// Whether the open log can take the `rows` of these runs. It cannot if a memtable is at a limit,
/// or has had to do without the index that the other writers use.
pub fn has_room(head: &Head, runs: &[Run], rows: &[Vec<NewRow>], access: Access) -> bool {
    let fits = |(run, rows): (&Run, &Vec<NewRow>)| {
        let Some(view) = head.version().view(run.family) else { return false };
        let must_be_shared = access == Access::Shared && view.schema.has_vectors();
        head.open_memtable(view)
            .is_none_or(|(_, it)| it.can_take(rows) && it.dense.is_shared() == must_be_shared)
    };
    head.is_open && runs.iter().zip(rows).all(fits)
}

/// Makes the result the head, and seals the log if it is then full.
pub fn append(
    versions: &VersionSet,
    turn: &Turn,
    head: &mut Head,
    log: &LogWriter,
    Resolved { runs, before, .. }: &Resolved,
    rows: &[Vec<NewRow>],
) -> Result<()> {
    let (config, mut version) = (&versions.config, Version::clone(head.version()));
    for (at, (run, own)) in runs.iter().zip(rows).enumerate() {
        match reserve(versions, turn, (head, log.number), version.view_for(run)?, own) {
            // Once a memtable has moved, its open graph and index file no longer match the head.
            Err(error @ Error::Exhausted { .. }) if rows[..at].iter().all(Vec::is_empty) => {
                return Err(error);
            }
            reserved => versions.health.or_halt(|| reserved)?,
        }
    }
    let mut growing = Vec::with_capacity(runs.len());
    for (run, rows) in runs.iter().zip(rows) {
        let view = version.view_for(run)?;
        let Some((part, memtable)) = view.memtable_of(log.number) else { continue };
        growing.push((memtable.clone(), rows.len()));
        if part.rows == 0 {
            opener::admit(view, log.number, config);
        }
    }

    let workers = Workers::new(config.threads);
    let mut add_to_memory = || {
        for ((run, before), rows) in runs.iter().zip(before).zip(rows) {
            version.apply(run, before, rows)?;
            let view = version.view_for(run)?;
            view.index_new_rows(Some(turn), &workers)?;
            if let Some((part, _)) = view.memtable_of(log.number) {
                linker::link(turn.dir(), view, part, Caller::Write(turn), &workers)?;
            }
        }
        Ok(())
    };
    let mut tail = head.loaded.tail.clone();
    let mut add_to_log = || {
        log.append(turn, runs)?;
        tail.add_own_frame(log.len())
    };
    let prepare_and_sync = || {
        for (memtable, rows) in growing.iter().filter(|_| config.threads > 1) {
            memtable.dense.prepare(2 * MOST_PREPARED.min(*rows));
        }
        if config.durability == Durability::Sync {
            log.sync_early();
        }
        Ok(())
    };
    // No reader sees a batch before it is both in the log and in memory.
    versions.health.or_halt(|| {
        if rows.iter().map(Vec::len).sum::<usize>() < LARGE_BATCH_ROWS {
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
    version.publish_rows(turn);
    head.loaded.set_version(version);
    head.last_write = Instant::now();

    let filling = head.version().views.iter().filter(|view| view.memtable_of(log.number).is_some());
    let vector_bytes =
        filling.map(|it| config.caps.memtable_rows(&it.schema) * it.schema.vector_bytes());
    let (vector_bytes, memory) = (vector_bytes.sum::<usize>(), config.caps.memory);
    // All the memtables of a log draw on one share, and so do its patches.
    let in_memory = |view: &Arc<View>| {
        let of_part = |part: &Part| {
            part.rows as usize * view.schema.memtable_row_bytes() + part.overlay.patches.memory()
        };
        view.memtable_of(log.number).map_or(0, |(part, _)| of_part(part))
    };
    let fits_in_memory =
        head.version().views.iter().map(in_memory).sum::<usize>() <= memory.for_memtables();
    let most_bytes = vector_bytes + MOST_LOG_BYTES_BESIDE_VECTORS.min(memory.for_memtables());
    head.is_open = log.len() <= most_bytes as u64
        && fits_in_memory
        && !growing.iter().any(|(it, _)| it.is_full());
    Ok(())
}

/// Makes room for `rows` in a view's memtable of a log.
fn reserve(
    versions: &VersionSet,
    turn: &Turn,
    (head, log): (&Head, u64),
    view: &mut View,
    rows: &[NewRow],
) -> Result<()> {
    let (config, loader) = (&versions.config, versions.loader(Some(turn)));
    let placement = head.loaded.tail.placement(&loader, view, log);
    let encoder = |view: &View| {
        let may_join = config.limits(&view.family).open_limits().most_rows > 0;
        may_join.then(|| survey::common_encoder(view, config)).flatten()
    };
    view.reserve(rows, &Placement { writing: Some(turn), ..placement }, encoder)
}
