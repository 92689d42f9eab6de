//! Makes a view from the files that a manifest names.

use std::sync::Arc;

use super::{CostListener, Part, View, new_rows};
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::manifest::{LogEntry, Manifest, SegmentEntry};
use crate::memtable::Memtable;
use crate::segment::{Overlay, Segment};
use crate::wal::{self, Op};

/// A view as the files gave it. Its memtables are not linked.
#[derive(Clone)]
pub struct Loaded {
    pub manifest: Manifest,
    pub view: View,
    /// Where the whole batches of the newest log end.
    log_end: u64,
}

impl Loaded {
    /// Opens the segments and replays the logs, into memtables of `capacity` rows.
    pub fn read(dir: &Directory, manifest: Manifest, capacity: usize) -> Result<Self> {
        Self::read_reusing(dir, manifest, capacity, &[])
    }

    /// The same for a later manifest, keeping the segments and memtables that it still needs.
    pub fn advance(&self, dir: &Directory, manifest: Manifest, capacity: usize) -> Result<Self> {
        if manifest != self.manifest {
            let is_successor = manifest.identity == self.manifest.identity
                && manifest.next_number >= self.manifest.next_number;
            let known = if is_successor { &self.view.parts[..] } else { &[] };
            return Self::read_reusing(dir, manifest, capacity, known);
        }
        let mut next = self.clone();
        if let Some(&log) = manifest.logs.last() {
            next.replay(dir, log, self.log_end, capacity, &[])?;
        }
        Ok(next)
    }

    fn read_reusing(
        dir: &Directory,
        manifest: Manifest,
        capacity: usize,
        known: &[Part],
    ) -> Result<Self> {
        let open = |entry: &SegmentEntry| open_segment(dir, &manifest, entry, known);
        let parts = manifest.segments.iter().map(open).collect::<Result<_>>()?;
        let view = View {
            schema: manifest.schema,
            features: manifest.features.clone(),
            id_kind: manifest.id_kind,
            parts,
            version: 0,
            cost_listener: CostListener::default(),
        };
        let mut loaded = Self { manifest, view, log_end: 0 };
        for log in loaded.manifest.logs.clone() {
            loaded.replay(dir, log, wal::HEADER_LEN, capacity, known)?;
        }
        Ok(loaded)
    }

    fn replay(
        &mut self,
        dir: &Directory,
        log: LogEntry,
        start: u64,
        capacity: usize,
        known: &[Part],
    ) -> Result<()> {
        let (view, schema) = (&mut self.view, self.manifest.schema);
        // A log fills its memtables the same way every time, so those of last time will do.
        let mut filled =
            known.iter().filter(|part| part.number == log.number).filter_map(Part::memtable);
        self.log_end = wal::replay(dir, log, start, schema.dim, |ops: &[Op]| {
            let id_kind = view.id_kind.unwrap_or(ops[0].key().kind());
            let locate =
                |op: &Op| op.key().check(Some(id_kind)).and_then(|()| view.locate(op.key()));
            let before = ops.iter().map(locate).collect::<Result<Vec<_>>>()?;
            let rows = new_rows(ops);
            view.reserve(log.number, &rows, || match filled.next() {
                Some(memtable) => Ok(memtable.clone()),
                None => Memtable::new(&schema, id_kind, capacity, &rows).map(Arc::new),
            })?;
            view.apply(ops, &before);
            Ok(())
        })?;
        Ok(())
    }
}

/// Opens a segment, unless it is among the `known` parts, and reads its overlay.
pub fn open_segment(
    dir: &Directory,
    manifest: &Manifest,
    entry: &SegmentEntry,
    known: &[Part],
) -> Result<Part> {
    let id_kind =
        manifest.id_kind.ok_or_else(|| Error::internal("a segment without an id kind"))?;
    let segment =
        match known.iter().find(|part| part.number == entry.number).and_then(Part::segment) {
            Some(segment) => segment.clone(),
            None => Arc::new(Segment::open(dir, entry.number, &manifest.schema, id_kind)?),
        };
    if segment.fingerprint() != entry.fingerprint {
        let path = dir.path(FileName::Segment(entry.number));
        return Err(Error::damaged(&path, "it is not the segment that the manifest names"));
    }
    let overlay =
        entry.overlay.map(|number| Overlay::read(dir, number, entry.number, segment.rows()));
    Ok(Part::of_segment(entry.number, segment, Arc::new(overlay.transpose()?.unwrap_or_default())))
}
