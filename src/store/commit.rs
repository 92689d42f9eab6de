//! Records a new set of files in the manifest, and removes those it no longer needs.

use std::collections::HashMap;
use std::sync::Arc;

use super::shared::{Shared, Writer};
use crate::directory::FileName;
use crate::error::Result;
use crate::manifest::{Manifest, SegmentEntry};
use crate::view::View;
use crate::wal::LogWriter;
use crate::workers::lock;

impl Shared {
    /// Makes `view` the store's state, on disk and for readers. A failure halts the store before
    /// the writer's lock is released.
    pub fn commit(&self, writer: &mut Writer, view: Arc<View>) -> Result<()> {
        self.or_halt(|| {
            // The overlay may hold deletes from the open log, and must not outlive the rest of
            // their batches.
            let open_log = writer.log.as_ref().map(|log| log.sync()).transpose()?;
            let segments = self.save_overlays(writer, &view)?;
            let manifest = Manifest {
                schema: view.schema,
                identity: writer.identity,
                id_kind: view.id_kind,
                next_number: writer.next_number,
                segments,
                logs: writer.sealed.iter().copied().chain(open_log).collect(),
            };
            manifest.write(&self.config.dir)?;
            writer.committed = manifest.files().collect();
            self.publish(&view);
            writer.head = view;
            self.changed.notify_all();
            Ok(())
        })
    }

    /// Writes the overlay that changed since they were last saved.
    fn save_overlays(&self, writer: &mut Writer, view: &View) -> Result<Vec<SegmentEntry>> {
        let (mut entries, mut saved) = (Vec::new(), HashMap::new());
        for (part, segment) in view.parts.iter().filter_map(|part| Some((part, part.segment()?))) {
            let overlay = match writer.saved_overlays.get(&part.number) {
                _ if part.overlay.is_empty() => None,
                Some((on_disk, number)) if Arc::ptr_eq(on_disk, &part.overlay) => Some(*number),
                _ => {
                    let number = writer.take_number();
                    part.overlay.write(&self.config.dir, number, part.number)?;
                    Some(number)
                }
            };
            saved.extend(overlay.map(|number| (part.number, (part.overlay.clone(), number))));
            entries.push(SegmentEntry {
                number: part.number,
                fingerprint: segment.fingerprint(),
                overlay,
            });
        }
        writer.saved_overlays = saved;
        Ok(entries)
    }

    /// The open log, which is created and committed if there is none.
    pub fn open_log(&self, writer: &mut Writer) -> Result<Arc<LogWriter>> {
        if let Some(log) = &writer.log {
            return Ok(log.clone());
        }
        let number = writer.take_number();
        let log = Arc::new(self.or_halt(|| LogWriter::create(&self.config.dir, number))?);
        writer.log = Some(log.clone());
        self.commit(writer, writer.head.clone())?;
        Ok(log)
    }

    /// Ends the open log, which hands its memtable to the flusher.
    pub fn seal_log(&self, writer: &mut Writer) -> Result<()> {
        if let Some(log) = &writer.log {
            let entry = self.or_halt(|| log.sync())?;
            writer.sealed.push(entry);
            writer.log = None;
            self.changed.notify_all();
        }
        Ok(())
    }

    /// Removes the store's files that nothing names. What cannot be removed now, such as a mapped
    /// file on Windows, is left for the next sweep.
    pub fn sweep(&self) {
        // After a failed commit, either manifest may be the one on disk.
        let Ok(writer) = self.writer() else { return };
        let mut files = self.config.dir.files().unwrap_or_default();
        files.retain(|file| {
            file.number().is_some()
                && !writer.committed.contains(file)
                && !writer.unfinished.contains(file)
        });
        // Numbers are never used twice, so writes need not wait for the removal.
        drop(writer);
        files.into_iter().for_each(|file| self.discard(file));
    }

    /// Gives up a segment that no manifest has named.
    pub fn abandon(&self, file: FileName) {
        self.discard(file);
        lock(&self.writer).unfinished.remove(&file);
    }

    fn discard(&self, file: FileName) {
        if let Err(error) = self.config.dir.remove(file) {
            tracing::debug!(%error, "an obsolete file stays for now");
        }
    }
}
