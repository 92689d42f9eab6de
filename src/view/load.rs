//! Makes a view from the files that a manifest names.

use std::collections::HashMap;
use std::sync::Arc;

use super::replay::{Access, Loading, Replay, Tail};
use super::{CostListener, Part, View};
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::manifest::{LogEntry, Manifest, SegmentEntry};
use crate::memtable::LogId;
use crate::segment::{Overlay, Segment};
use crate::threads::Workers;
use crate::wal::{self, MappedLog};

/// A view as the files gave it. Its memtables are linked only as far as a shared index is.
#[derive(Clone)]
pub struct Loaded {
    pub manifest: Manifest,
    pub view: View,
    /// How far the newest log has been read.
    pub tail: Tail,
    /// The overlay of each segment as it is on disk, before the logs were replayed.
    pub saved_overlays: Vec<Arc<Overlay>>,
    mapped_logs: HashMap<u64, Arc<MappedLog>>,
}

impl Loaded {
    /// Opens the segments and replays the logs.
    pub fn read(dir: &Directory, manifest: Manifest, loading: Loading) -> Result<Self> {
        Self::read_reusing(dir, manifest, loading, &[], &HashMap::new())
    }

    /// The same for a later manifest, keeping what it still needs of these `known` parts, which
    /// were loaded from this store.
    pub fn advance(
        &self,
        dir: &Directory,
        manifest: Manifest,
        loading: Loading,
        known: &[Part],
    ) -> Result<Self> {
        if manifest == self.manifest {
            let mut next = self.clone();
            if let Some(&log) = manifest.logs.last() {
                next.replay(dir, log, self.tail.end, loading, &[])?;
            }
            return Ok(next);
        }
        let is_successor = manifest.identity == self.manifest.identity
            && manifest.next_number >= self.manifest.next_number;
        if !is_successor {
            return Self::read(dir, manifest, loading);
        }
        Self::read_reusing(dir, manifest, loading, known, &self.mapped_logs)
    }

    /// Whether the newest log has more to give.
    pub fn is_log_ahead(&self, dir: &Directory) -> bool {
        let Some(log) = self.manifest.logs.last() else { return false };
        match (self.tail.awaited_rows, self.view.memtable_of(log.number)) {
            (Some(rows), Some((_, memtable))) => memtable.index().published_rows() >= rows,
            _ => {
                let mapped = self.mapped_logs.get(&log.number);
                let len = mapped
                    .map_or_else(|| dir.size(FileName::Log(log.number)), |log| log.file_len());
                len.ok() != Some(self.tail.file_len)
            }
        }
    }

    pub fn log_id(&self, number: u64) -> LogId {
        LogId { store: self.manifest.identity, number }
    }

    fn read_reusing(
        dir: &Directory,
        manifest: Manifest,
        loading: Loading,
        known: &[Part],
        known_logs: &HashMap<u64, Arc<MappedLog>>,
    ) -> Result<Self> {
        let open = |entry: &SegmentEntry| open_segment(dir, &manifest, entry, known);
        let parts: Vec<_> = manifest.segments.iter().map(open).collect::<Result<_>>()?;
        let saved_overlays = parts.iter().map(|part| part.overlay.clone()).collect();
        let mut mapped_logs = HashMap::new();
        for LogEntry { number, .. } in manifest.logs.iter().copied() {
            let mapped = match known_logs.get(&number) {
                None if loading.access != Access::Private => {
                    MappedLog::open(dir, number)?.map(Arc::new)
                }
                known => known.cloned(),
            };
            mapped_logs.extend(mapped.map(|mapped| (number, mapped)));
        }
        let view = View {
            schema: manifest.schema,
            features: manifest.features.clone(),
            text_index: manifest.text_index.clone().map(Arc::new),
            id_kind: manifest.id_kind,
            parts,
            version: 0,
            cost_listener: CostListener::default(),
        };
        let mut loaded =
            Self { manifest, view, tail: Tail::default(), saved_overlays, mapped_logs };
        for log in loaded.manifest.logs.clone() {
            loaded.replay(dir, log, wal::HEADER_LEN, loading, known)?;
        }
        Ok(loaded)
    }

    fn replay(
        &mut self,
        dir: &Directory,
        log: LogEntry,
        start: u64,
        loading: Loading,
        known: &[Part],
    ) -> Result<()> {
        let replay = Replay {
            dir,
            loading,
            workers: Workers::new(loading.threads),
            log: self.log_id(log.number),
            mapped: self.mapped_logs.get(&log.number),
            is_newest: self.manifest.logs.last() == Some(&log),
            applied: match self.manifest.applied {
                Some(_) if self.manifest.logs.last() != Some(&log) => u64::MAX,
                applied => applied.unwrap_or(0),
            },
            known: known.iter().find(|part| part.number == log.number),
        };
        self.tail = replay.run(&mut self.view, log, start)?;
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
    // The number of a segment that was never committed can be used again.
    let is_it = |part: &&Part| {
        part.number == entry.number
            && part.segment().is_some_and(|segment| segment.fingerprint() == entry.fingerprint)
    };
    let known = known.iter().find(is_it);
    let segment = match known.and_then(Part::segment) {
        Some(segment) => segment.clone(),
        None => Arc::new(Segment::open(dir, entry.number, &manifest.schema, id_kind)?),
    };
    if segment.fingerprint() != entry.fingerprint {
        let path = dir.path(FileName::Segment(entry.number));
        return Err(Error::damaged(&path, "it is not the segment that the manifest names"));
    }
    let overlay =
        entry.overlay.map(|number| Overlay::read(dir, number, entry.number, segment.rows()));
    let overlay = Arc::new(overlay.transpose()?.unwrap_or_default());
    Ok(Part::of_segment(entry.number, segment, overlay).with_cost_of(known))
}
