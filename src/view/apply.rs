//! The two ways a view changes: a batch is applied, or parts are replaced by their merge.
//!
//! A batch takes the same steps whether it is being written or has been read from a log: room is
//! reserved, the ops are applied, and the new rows are indexed.

use std::sync::Arc;

use super::{Location, Part, Shard, Storage, View};
use crate::distance::Encoder;
use crate::error::{Error, Result};
use crate::memtable::{Memtable, Placement};
use crate::merged::MergedGraph;
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::wal::{NewRow, Op};

/// What a flush or merge has written. The graph may cover segments that it has kept.
#[derive(Default)]
pub struct Replacement {
    pub segment: Option<Part>,
    pub graph: Option<Arc<MergedGraph>>,
}

impl View {
    /// Makes sure that the last part is the memtable of the placement's log, with room for `rows`.
    /// A new one takes the `encoder` that is given, if any.
    pub fn reserve(
        &mut self,
        rows: &[NewRow],
        placement: &Placement,
        encoder: impl FnOnce(&Self) -> Option<Encoder>,
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let log = placement.log.number;
        match self.memtable_of(log) {
            None => {
                let memtable = Memtable::new(&self.schema, rows, encoder(self), placement)?;
                self.parts.push(Part::new(log, Storage::Memtable(memtable.into())));
            }
            Some((part, memtable)) if part.rows == memtable.rows() => {
                if let Some(grown) = memtable.grown_for(rows, placement)? {
                    self.replace_memtable(grown);
                }
            }
            // An attempt that failed later has added these rows already.
            Some(_) => {}
        }
        Ok(())
    }

    /// Gives the last part a copy of its memtable. Older views keep theirs, which has every row
    /// that they can see.
    pub fn replace_memtable(&mut self, copy: Memtable) {
        if let Some(part) = self.parts.last_mut() {
            let copy = Arc::new(copy);
            self.open.as_ref().inspect(|open| open.replace(part.number, &copy));
            part.storage = Storage::Memtable(copy);
        }
    }

    /// Applies a batch whose `rows` have room, given where each op's id lived before.
    pub fn apply(
        &mut self,
        ops: &[Op],
        before: &[Option<Location>],
        rows: &[NewRow],
    ) -> Result<()> {
        for (op, at) in ops.iter().zip(before).filter_map(|(op, at)| Some((op, (*at)?))) {
            match op {
                Op::SetMetadata { metadata, .. } => {
                    self.parts[at.part].set_metadata(at.row, metadata)
                }
                Op::Put { .. } | Op::Delete { .. } => self.parts[at.part].add_tombstone(at.row),
            }
        }
        if let Some(part) = self.parts.last_mut().filter(|_| !rows.is_empty()) {
            if let Some(memtable) = part.memtable().filter(|memtable| memtable.rows() == part.rows)
            {
                memtable.append(rows)?;
            }
            part.rows += rows.len() as u32;
        }
        Ok(())
    }

    /// Makes the rows that were added searchable. They are scanned until they are linked.
    pub fn index_new_rows(&self, turn: Option<&Turn>, workers: &Workers) -> Result<()> {
        let mut memtables = self.parts.iter().filter_map(|part| Some((part, part.memtable()?)));
        memtables.try_for_each(|(part, it)| {
            it.dense.add_nodes(part.rows, part.overlay.tombstones(), turn, workers)
        })
    }

    /// Puts the result of a flush or merge in the place of its `shards`, and carries over what
    /// happened to their rows while it ran.
    pub fn replace(&mut self, shards: &[Shard], result: &Replacement) -> Result<()> {
        let (graph, mut merged) = (result.graph.as_ref(), result.segment.clone());
        let is_kept = |number| graph.is_some_and(|graph| graph.members.position(number).is_some());
        let inputs = || shards.iter().flat_map(|shard| &shard.parts);
        if inputs().any(|part| self.is_open(part)) {
            self.open = None;
        }
        let is_spanning = graph.is_some_and(|graph| graph.is_spanning);
        self.merged.retain(|old| {
            (is_spanning && !old.is_spanning)
                || inputs().all(|part| old.members.position(part.number).is_none())
        });
        self.merged.extend(graph.cloned());
        for part in self.parts.iter_mut().filter(|part| is_kept(part.number)) {
            part.cost = Arc::default();
        }
        for then in inputs().filter(|part| !is_kept(part.number)) {
            let at = self.parts.iter().position(|part| part.number == then.number);
            let now =
                self.parts.remove(at.ok_or_else(|| Error::internal("a part was merged twice"))?);
            let Some(merged) = &mut merged else { continue };
            for row in now.overlay.tombstones().difference(then.overlay.tombstones()) {
                if let Some(row) = merged.find(now.input().key(row as u32)?)? {
                    merged.add_tombstone(row);
                }
            }
            for (row, json) in now.overlay.metadata_since(&then.overlay) {
                if let Some(row) = merged.find(now.input().key(row)?)? {
                    merged.set_metadata(row, json);
                }
            }
        }
        let after_segments = self.segments().count();
        self.parts.splice(after_segments..after_segments, merged);
        Ok(())
    }
}
