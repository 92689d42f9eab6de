//! A copy of a memtable's graph, which spares the readers of an unshared store, and its recovery,
//! from linking its rows.
//!
//! It is a cache: never synced, and ignored unless its checksum holds.

use std::sync::Arc;

use super::Dense;
use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::Result;
use crate::format::{Cursor, Magic, put_sized};
use crate::graph::GraphImage;
use crate::growing::Count;
use crate::memtable::placement::LogId;
use crate::part::{DenseIndex, NodeMap};

const MAGIC: Magic = Magic { bytes: b"DRUMGRPH", version: 1 };
/// The number of rows follows the magic and the version.
const ROWS_OFFSET: u64 = 12;
/// Fewer rows than this are linked about as quickly as a checkpoint is read.
const LEAST_ROWS: u32 = 1024;

fn id_bytes(log: LogId) -> [u8; 16] {
    bytemuck::cast([log.store, log.number])
}

impl Dense {
    /// The share of the linked rows that the last checkpoint lacks, if they are enough to matter.
    pub fn share_not_checkpointed(&self) -> Option<f32> {
        let rows = self.linked();
        let new = rows.saturating_sub(self.growing().get(Count::Checkpointed));
        (new >= LEAST_ROWS && !self.is_shared()).then(|| new as f32 / rows as f32)
    }

    /// Replaces the checkpoint. Writes may go on meanwhile, and a failure is not tried again soon.
    pub fn write_checkpoint(&self, dir: &LockedDirectory, log: LogId) -> Result<()> {
        // While rows are linked in bulk, the earlier ones lose many of their edges to those.
        let linking = self.growing().linking.lock();
        let linked = self.linked();
        drop(linking);
        let GraphImage { rows, words } = self.growing().builder.image(linked);
        self.growing().set(Count::Checkpointed, rows);
        let mut head = [&rows.to_le_bytes()[..], &id_bytes(log)].concat();
        head.extend(
            Count::OF_GRAPH.iter().flat_map(|&count| self.growing().get(count).to_le_bytes()),
        );
        let mut curve = serde_json::to_vec(&*self.growing().curve()).unwrap_or_default();
        // So that the words which follow are aligned.
        curve.resize(curve.len().next_multiple_of(4), b' ');
        put_sized(&mut head, &curve);

        // Replacing it by a rename would make some file systems write it to disk at once.
        let name = FileName::Checkpoint { log: log.number, family: log.family };
        dir.remove_or_leave(name);
        let (file, mut offset) = (dir.create(name)?, 0);
        MAGIC.seal_in_pieces(&[&head, bytemuck::cast_slice(&words)], |piece| {
            offset += piece.len() as u64;
            file.write_at(offset - piece.len() as u64, piece)
        })
    }

    /// Takes over the graph of the checkpoint, if that is well ahead of this one and has no row
    /// that this memtable lacks.
    pub fn read_checkpoint(&self, dir: &Directory, log: LogId) -> Option<()> {
        // Its writer gave every row a node.
        let NodeMap::Identity(nodes) = self.nodes() else { return None };
        let is_useful = |rows: &u32| (self.linked() + LEAST_ROWS..=nodes).contains(rows);
        if self.is_shared() || !is_useful(&nodes) {
            return None;
        }
        let name = FileName::Checkpoint { log: log.number, family: log.family };
        Cursor(&dir.read(name, ROWS_OFFSET, 4).ok()?).u32().filter(is_useful)?;
        let bytes = dir.read(name, 0, 256 * u64::from(nodes) + (1 << 16)).ok()?;
        let mut cursor = Cursor(MAGIC.unseal(&dir.path(name), &bytes).ok()?);

        let _linking = self.growing().linking.lock();
        let rows = cursor.u32().filter(is_useful)?;
        cursor.array().filter(|&id| id == id_bytes(log))?;
        let counts: Vec<_> = Count::OF_GRAPH.iter().map(|_| cursor.u32()).collect::<Option<_>>()?;
        let curve = serde_json::from_slice(cursor.sized()?).ok()?;
        let words = bytemuck::try_cast_slice(cursor.0).ok()?;
        for (count, value) in Count::OF_GRAPH.into_iter().zip(counts) {
            self.growing().set(count, value.min(rows));
        }
        self.growing().builder.restore(&GraphImage { rows, words: words.into() });
        self.growing().set_curve(Arc::new(curve));
        Some(())
    }
}
