//! What one process knows of a store's files.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use crate::directory::{Directory, FileName, PinnedFile};
use crate::error::Result;
use crate::manifest::{Manifest, SegmentEntry};
use crate::memtable::{Access, Placement};
use crate::part::Overlay;
use crate::schema::RowCaps;
use crate::sharing::Turn;
use crate::view::{Part, Version, View};
use crate::wal::{HEADER_LEN, MappedLog};

/// How a process reads a store.
#[derive(Clone, Copy)]
pub struct Loader<'a> {
    pub dir: &'a Directory,
    pub access: Access,
    /// In its turn, a writer adds to the shared index whatever that lacks.
    pub turn: Option<&'a Turn<'a>>,
    /// Gives the rows that a memtable is expected to reach.
    pub caps: RowCaps,
    pub threads: usize,
}

/// For each segment, the overlay in memory that is known to be the one in its file.
pub type SavedOverlays = HashMap<u64, Weak<Overlay>>;

/// The version is what the manifest gives, with its logs applied up to the tail.
#[derive(Clone)]
pub struct Loaded {
    pub manifest: Arc<Manifest>,
    pub version: Arc<Version>,
    pub tail: Tail,
    pub(super) saved_overlays: Arc<SavedOverlays>,
    /// The manifest that was read, or an earlier one.
    pub(super) manifest_file: Option<Arc<PinnedFile>>,
}

/// How far the newest log has been read.
#[derive(Clone, Default)]
pub struct Tail {
    /// Where the batches that were applied end.
    pub end: u64,
    pub(super) file_len: u64,
    /// A column family, and the rows that its shared index must publish before the next batch,
    /// which is whole, is applied.
    pub(super) awaited_rows: Option<(u32, u32)>,
    pub(super) mapped: Option<Arc<MappedLog>>,
}

impl Tail {
    /// The tail of a log whose batches have yet to be read.
    pub(super) fn at_start(loader: &Loader, log: u64) -> Result<Self> {
        let is_mapped = loader.access != Access::Private;
        let mapped = if is_mapped { MappedLog::open(loader.dir, log)?.map(Arc::new) } else { None };
        Ok(Self { end: HEADER_LEN, file_len: HEADER_LEN, awaited_rows: None, mapped })
    }

    /// Whether the log goes on past its last whole batch.
    pub fn is_torn(&self) -> bool {
        self.end != self.file_len
    }

    /// Takes note that this process has appended a frame, which ends at `end`.
    pub fn add_own_frame(&mut self, end: u64) -> Result<()> {
        (self.end, self.file_len) = (end, end);
        self.mapped.iter().try_for_each(|log| log.take_in_own_frame(end))
    }

    /// Where the rows of the log go, when they are read from it.
    pub fn placement<'a>(&'a self, loader: &Loader<'a>, view: &View, log: u64) -> Placement<'a> {
        let Loader { dir, access, caps, .. } = *loader;
        Placement {
            dir,
            access,
            log: view.log_id(log),
            mapped: self.mapped.as_ref(),
            most_rows: caps.memtable_rows(&view.schema),
            most_text: caps.memory.for_memtable_text(),
            writing: None,
        }
    }
}

impl Loaded {
    pub fn newest_log(&self) -> Option<u64> {
        self.manifest.logs.last().map(|log| log.number)
    }

    /// Whether the files may hold more. It costs two system calls, and needs no help from the
    /// writer.
    pub fn is_behind(&self, dir: &Directory) -> bool {
        !self.has_current_manifest(dir) || self.is_log_ahead(dir)
    }

    pub(super) fn has_current_manifest(&self, dir: &Directory) -> bool {
        self.manifest_file.as_ref().is_some_and(|file| dir.still_has(file))
    }

    pub(super) fn is_log_ahead(&self, dir: &Directory) -> bool {
        let Some(log) = self.newest_log() else { return false };
        if let Some((family, rows)) = self.tail.awaited_rows
            && let Some((_, memtable)) =
                self.version.view(family).and_then(|it| it.memtable_of(log))
        {
            return memtable.dense.published_rows() >= rows;
        }
        let len = self
            .tail
            .mapped
            .as_ref()
            .map_or_else(|| dir.size(FileName::Log(log)), |log| log.file_len());
        len.ok() != Some(self.tail.file_len)
    }

    /// The manifest's entry for a segment, if the file that it names holds the part's overlay.
    pub fn saved_entry(&self, part: &Part) -> Option<&SegmentEntry> {
        self.saved_overlays
            .get(&part.number)
            .filter(|saved| saved.as_ptr() == Arc::as_ptr(&part.overlay))?;
        self.manifest.contents.segments().find(|entry| entry.number == part.number)
    }

    /// Takes note that this process has replaced the manifest.
    pub fn commit(
        &mut self,
        loader: &Loader,
        manifest: Manifest,
        saved: SavedOverlays,
        version: Version,
    ) -> Result<()> {
        match manifest.logs.last().map(|log| log.number) {
            newest if newest == self.newest_log() => {}
            newest => {
                self.tail =
                    newest.map(|log| Tail::at_start(loader, log)).transpose()?.unwrap_or_default()
            }
        }
        (self.manifest, self.saved_overlays, self.manifest_file) =
            (manifest.into(), saved.into(), None);
        self.set_version(version);
        Ok(())
    }

    pub fn set_version(&mut self, version: Version) {
        self.version = Arc::new(Version { number: self.version.number + 1, ..version });
    }
}
