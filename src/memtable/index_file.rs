//! The file that holds a memtable's index in a shared store.
//!
//! It is a cache. It is never synced, the first writer to open the store removes any that is left,
//! and a process that cannot use it makes an index of its own.

use serde::{Deserialize, Serialize};

use super::footprint::{Footprint, NewRow, NewVectors};
use super::index::Index;
use super::sealed_words::SealedWords;
use super::{LogId, Memtable};
use crate::directory::{Directory, FileName, LockedDirectory};
use crate::distance::Encoder;
use crate::error::Result;
use crate::fs::{Allocator, SharedMemory};
use crate::graph::MAX_ROWS;
use crate::schema::Schema;

/// Stored last, so a file that has one is whole.
#[derive(Serialize, Deserialize)]
struct Header {
    log: LogId,
    centre: Vec<f32>,
    is_rotated: bool,
}

fn header_json_bytes(dim: usize) -> usize {
    128 + 24 * dim
}

fn with_header(memory: SharedMemory, dim: usize) -> Result<(SealedWords, Allocator)> {
    let mut allocator = Allocator::Shared { memory, used: 0 };
    Ok((SealedWords::new(&mut allocator, header_json_bytes(dim))?, allocator))
}

impl Index {
    /// Maps the largest index file of a log, if there is one that can be used.
    pub fn attach(dir: &Directory, log: LogId, schema: &Schema, writable: bool) -> Option<Self> {
        let attach = |rows: u32| {
            let memory =
                dir.map_shared(FileName::Index { log: log.number, rows }, writable).ok()?;
            let (header, mut allocator) = with_header(memory, schema.dim).ok()?;
            let Header { centre, is_rotated, .. } = header
                .load()
                .filter(|header: &Header| header.log == log && header.centre.len() == schema.dim)?;
            let encoder = Encoder { metric: schema.metric, centre, is_rotated };
            Self::placed(&mut allocator, encoder, rows as usize, schema.graph_options()).ok()
        };
        let capacities = || {
            let mut all = Vec::new();
            for file in dir.files().unwrap_or_default() {
                if let FileName::Index { log: number, rows } = file
                    && number == log.number
                    && rows as usize <= 2 * MAX_ROWS
                {
                    all.push(rows);
                }
            }
            all.sort_unstable();
            all
        };
        // Twice, in case a larger file took the place of the one that was listed.
        (0..2).find_map(|_| capacities().into_iter().rev().find_map(attach))
    }
}

/// Makes sure that a log has an index file with room for `rows` after those of its `memtable`. The
/// caller has its turn, and has yet to append them to the log.
pub fn reserve_index_file(
    dir: &LockedDirectory,
    (log, schema): (LogId, &Schema),
    memtable: Option<&Memtable>,
    (rows, most_rows): (&[NewRow], usize),
) -> Result<()> {
    let (present, old) = (memtable.map_or(0, Memtable::rows), memtable.map(Memtable::index));
    let needed = Footprint { rows: present as usize + rows.len(), ..Footprint::default() };
    if needed.rows <= old.map_or(0, |old| old.capacity()) {
        return Ok(());
    }
    let capacity = needed.rounded_up(Footprint { rows: most_rows.max(rows.len()), ..needed }).rows;
    let name = |capacity| FileName::Index { log: log.number, rows: capacity as u32 };
    let header_bytes = SealedWords::bytes(header_json_bytes(schema.dim));
    let bytes = header_bytes + Allocator::ALIGNMENT + Index::bytes(schema.dim, capacity);
    let (header, mut allocator) =
        with_header(dir.allocate_shared(name(capacity), bytes)?, schema.dim)?;

    let fit =
        || Encoder::fit(schema.metric, schema.dim, &NewVectors(rows, schema.precision), rows.len());
    let encoder = old.map_or_else(fit, |old| old.encoder.clone());
    let index = Index::placed(&mut allocator, encoder, capacity, schema.graph_options())?;
    index.graph.initialise();
    if let Some(old) = old {
        index.copy_from(old, present);
    }
    let Encoder { centre, is_rotated, .. } = index.encoder;
    header.store(&Header { log, centre, is_rotated });
    if let Some(old) = old {
        dir.remove_or_leave(name(old.capacity()));
    }
    Ok(())
}
