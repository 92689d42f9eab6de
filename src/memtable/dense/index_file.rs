//! The file that holds a memtable's index in a shared store.
//!
//! It is a cache. It is never synced, the first writer to open the store removes any that is left,
//! and a process that cannot use it makes an index of its own.

use serde::{Deserialize, Serialize};

use super::index::{Index, Owner};
use crate::directory::FileName;
use crate::distance::Encoder;
use crate::error::Result;
use crate::fs::{Allocator, SharedMemory};
use crate::graph::MAX_ROWS;
use crate::growing::SealedWords;
use crate::memtable::footprint::Footprint;
use crate::memtable::placement::{Access, LogId, Placement};
use crate::schema::Schema;
use crate::sharing::{Member, Turn};

/// Stored last, so a file that has one is whole.
#[derive(Serialize, Deserialize)]
struct Header {
    log: LogId,
    centre: Vec<f32>,
    /// Takes the place of `centre` where the second release would misread the codes. Its readers then do
    /// without the file.
    #[serde(default)]
    later_centre: Option<Vec<f32>>,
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
    /// A shared index with room for `needed` rows, which follows on from so many rows of an `old`
    /// one. None if this process has to do without.
    pub fn in_file(
        at: &Placement,
        schema: &Schema,
        encoder: &Encoder,
        old: Option<(&Self, u32)>,
        needed: usize,
    ) -> Result<Option<Self>> {
        let owner = match (at.access, at.writing) {
            _ if !schema.has_vectors() => return Ok(None),
            (Access::Shared, Some(turn)) => {
                return Self::create(at, turn, schema, encoder, old, needed).map(Some);
            }
            (Access::Shared, None) => Owner::WritersWithThis,
            (Access::ReadOnly, _) if Member::is_any_alive(at.dir) => Owner::Others,
            _ => return Ok(None),
        };
        let present = old.map_or(0, |(_, rows)| rows);
        let fits = |index: &Self| needed <= index.capacity() && present <= index.published_rows();
        Ok(Self::attach(at, schema, owner).filter(fits))
    }

    /// Maps the largest index file of a log, if there is one that can be used.
    fn attach(
        &Placement { dir, log, .. }: &Placement,
        schema: &Schema,
        owner: Owner,
    ) -> Option<Self> {
        let attach = |rows: u32| {
            let name = FileName::Index { log: log.number, family: log.family, rows };
            let memory = dir.map_shared(name, owner != Owner::Others).ok()?;
            let (header, mut allocator) = with_header(memory, schema.dim).ok()?;
            let Header { centre, later_centre, is_rotated, .. } =
                header.load().filter(|header: &Header| header.log == log)?;
            let centre =
                Some(later_centre.unwrap_or(centre)).filter(|it| it.len() == schema.dim)?;
            let encoder = Encoder { metric: schema.metric, centre, is_rotated };
            Self::placed(&mut allocator, owner, encoder, rows as usize, schema.graph_options()).ok()
        };
        let capacity = |file| match file {
            FileName::Index { log: number, family, rows }
                if (number, family) == (log.number, log.family) =>
            {
                Some(rows)
            }
            _ => None,
        };
        // Twice, in case a larger file took the place of the one that was listed.
        (0..2).find_map(|_| {
            let mut capacities = Vec::from_iter(dir.files().ok()?.into_iter().filter_map(capacity));
            capacities.retain(|&rows| rows as usize <= 2 * MAX_ROWS);
            capacities.sort_unstable();
            capacities.into_iter().rev().find_map(attach)
        })
    }

    /// This comes before the rows are in the log, so that whoever reads them there finds the file.
    fn create(
        at: &Placement,
        turn: &Turn,
        schema: &Schema,
        encoder: &Encoder,
        old: Option<(&Self, u32)>,
        needed: usize,
    ) -> Result<Self> {
        let rows = |rows| Footprint { rows, ..Footprint::default() };
        let capacity = rows(needed).rounded_up(rows(at.most_rows.max(needed))).rows;
        let name = |capacity| FileName::Index {
            log: at.log.number,
            family: at.log.family,
            rows: capacity as u32,
        };
        let header_bytes = SealedWords::bytes(header_json_bytes(schema.dim));
        let bytes = header_bytes + Allocator::ALIGNMENT + Self::bytes(schema.dim, capacity);
        let (header, mut allocator) =
            with_header(turn.dir().allocate_shared(name(capacity), bytes)?, schema.dim)?;

        let (owner, options) = (Owner::WritersWithThis, schema.graph_options());
        let index = Self::placed(&mut allocator, owner, encoder.clone(), capacity, options)?;
        index.growing.builder.initialise();
        old.inspect(|(old, rows)| index.copy_from(old, *rows));
        let Encoder { mut centre, is_rotated, .. } = encoder.clone();
        let is_later = encoder.is_centred_dot() || encoder.has_long_rotation();
        let later_centre = is_later.then(|| std::mem::take(&mut centre));
        header.store(&Header { log: at.log, centre, later_centre, is_rotated });
        old.inspect(|(old, _)| _ = turn.dir().remove_or_leave(name(old.capacity())));
        Ok(index)
    }
}
