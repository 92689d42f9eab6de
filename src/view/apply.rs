//! The two ways a view changes: a batch is applied, or parts are replaced by their merge.

use std::sync::Arc;

use super::{Location, Part, Source, View};
use crate::error::{Error, Result};
use crate::memtable::{Footprint, Memtable, NewRow};
use crate::threads::Workers;
use crate::wal::Op;

/// The rows that a batch adds.
pub fn new_rows<'a>(ops: &'a [Op]) -> Vec<NewRow<'a>> {
    let row = |op: &'a Op| match op {
        Op::Put { key, vector, payload } => Some(NewRow { key: *key, vector, payload }),
        _ => None,
    };
    ops.iter().filter_map(row).collect()
}

impl View {
    /// The memtable that takes the rows of `log`, if it has one.
    pub fn memtable_of(&self, log: u64) -> Option<(&Part, &Arc<Memtable>)> {
        let last = self.parts.last().filter(|part| part.number == log)?;
        Some((last, last.memtable()?))
    }

    /// Makes sure that the last part is the memtable of `log`, with room for `rows`. If there is
    /// none, `create` gives it.
    pub fn reserve(
        &mut self,
        log: u64,
        rows: &[NewRow],
        create: impl FnOnce() -> Result<Part>,
    ) -> Result<()> {
        if !rows.is_empty() && self.memtable_of(log).is_none() {
            self.parts.push(create()?);
        }
        // Older views keep the smaller memtable, which has every row that they can see.
        if let Some(part) = self.parts.last_mut().filter(|_| !rows.is_empty())
            && let Some(memtable) = part.memtable()
            && let Some(grown) = memtable.grown_for(part.rows, Footprint::of(rows))?
        {
            part.source = Source::Memtable(Arc::new(grown));
        }
        Ok(())
    }

    /// Applies a batch that room was reserved for, given where each op's id lived before. The new
    /// rows are not linked yet.
    pub fn apply(
        &mut self,
        ops: &[Op],
        before: &[Option<Location>],
        workers: &Workers,
    ) -> Result<()> {
        self.version += 1;
        for (op, at) in ops.iter().zip(before).filter_map(|(op, at)| Some((op, (*at)?))) {
            let overlay = self.parts[at.part].overlay_mut();
            match op {
                Op::SetMetadata { metadata, .. } => overlay.set_metadata(at.row, metadata),
                Op::Put { .. } | Op::Delete { .. } => overlay.add_tombstone(at.row),
            }
        }
        let rows = new_rows(ops);
        if let (Some(first), Some(part)) = (rows.first(), self.parts.last_mut()) {
            self.id_kind = Some(first.key.kind());
            // A reader that replays a log again finds its rows already there.
            if let Some(memtable) = part.memtable().filter(|memtable| memtable.rows() == part.rows)
            {
                memtable.append(&rows, workers)?;
            }
            part.grow(rows.len() as u32);
        }
        Ok(())
    }

    /// Puts `merged` in the place of `inputs`, and carries over what happened to their rows while
    /// they were being merged.
    pub fn replace(&mut self, inputs: &[Part], mut merged: Option<Part>) -> Result<()> {
        self.version += 1;
        for then in inputs {
            let at = self.parts.iter().position(|part| part.number == then.number);
            let now =
                self.parts.remove(at.ok_or_else(|| Error::internal("a part was merged twice"))?);
            let Some(merged) = &mut merged else { continue };
            // A flush leaves searches with as many parts as before, so their costs still stand.
            if now.memtable().is_some() {
                merged.cost.add(now.cost.all().saturating_sub(now.cost.dead()), 0);
            }
            for row in now.overlay.tombstones().difference(then.overlay.tombstones()) {
                if let Some(row) = merged.find(now.source().key(row as u32)?)? {
                    merged.overlay_mut().add_tombstone(row);
                }
            }
            for (row, json) in now.overlay.metadata_since(&then.overlay) {
                if let Some(row) = merged.find(now.source().key(row)?)? {
                    merged.overlay_mut().set_metadata(row, json);
                }
            }
        }
        let after_segments = self.segments().count();
        self.parts.splice(after_segments..after_segments, merged);
        Ok(())
    }
}
