//! Which files make up the store on disk: numbers them, writes the manifest, and finds what that no
//! longer needs.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use crate::directory::FileName;
use crate::error::Result;
use crate::fs::{LockMode, OpenFile};
use crate::manifest::{Contents, FamilyFiles, LogEntry, Manifest, SegmentEntry};
use crate::recovery::{Loaded, SavedOverlays};
use crate::sharing::{Coordinator, Turn};
use crate::view::Version;

/// The number of a segment that is being written, or of a merged graph, or of both. Their files are
/// not obsolete while this lives, and are removed with it unless they have been [kept](Self::keep).
pub struct ReservedSegment {
    pub number: Arc<u64>,
    pub coordinator: Arc<Coordinator>,
    lock: Option<Box<dyn OpenFile>>,
    is_kept: AtomicBool,
}

impl ReservedSegment {
    /// Leaves the file to the manifest, once a commit has begun to name it, even one that may fail.
    pub fn keep(&self) {
        self.is_kept.store(true, Ordering::Relaxed);
    }
}

impl Drop for ReservedSegment {
    fn drop(&mut self) {
        // After a panic, the next commit finds the files obsolete.
        if std::thread::panicking() {
            return;
        }
        // Resuming may need the space.
        if !*self.is_kept.get_mut() {
            self.coordinator.dir.remove_or_leave(FileName::Segment(*self.number));
            self.coordinator.dir.remove_or_leave(FileName::MergedGraph(*self.number));
        }
        if self.lock.take().map(drop).is_some() {
            self.coordinator.dir.remove_or_leave(FileName::SegmentLock(*self.number));
        }
    }
}

#[derive(Default)]
pub struct FileSet {
    next_number: u64,
    reserved: Vec<Weak<u64>>,
    /// The obsolete files that the last commit could not remove.
    pub unremoved: Vec<FileName>,
}

impl FileSet {
    /// Another writer, or a crash, may have left files with numbers that no manifest knows of.
    pub fn catch_up(&mut self, turn: &Turn, manifest: &Manifest) -> Result<()> {
        let numbers = turn.dir().files()?.into_iter().filter_map(FileName::number);
        let highest = numbers.filter(|&number| number < u64::MAX / 4).max().unwrap_or(0);
        self.next_number = self.next_number.max(manifest.next_number).max(highest + 1);
        Ok(())
    }

    /// A number that no file has had, once this has caught up.
    pub fn take_number(&mut self) -> u64 {
        self.next_number += 1;
        self.next_number - 1
    }

    pub fn reserve(&mut self, turn: &Turn) -> Result<ReservedSegment> {
        let number = Arc::new(self.take_number());
        self.reserved.retain(|reserved| reserved.strong_count() > 0);
        self.reserved.push(Arc::downgrade(&number));
        let (lock, coordinator) = (turn.lock_segment(*number)?, turn.coordinator.clone());
        Ok(ReservedSegment { number, coordinator, lock, is_kept: false.into() })
    }

    /// The data files that nothing needs, if `manifest` is the one on disk and is durable.
    pub fn obsolete(&self, turn: &Turn, manifest: &Manifest) -> Result<Vec<FileName>> {
        let (dir, named) = (turn.dir(), HashSet::<_>::from_iter(manifest.files()));
        let mut files = dir.files()?;
        let is_held = |file: &&FileName| {
            matches!(file, FileName::SegmentLock(_))
                && dir.is_locked(**file, LockMode::Shared).unwrap_or(true)
        };
        let reserved: Vec<u64> = (files.iter().filter(is_held).filter_map(|file| file.number()))
            .chain(self.reserved.iter().filter_map(Weak::upgrade).map(|number| *number))
            .collect();
        files.retain(|file| {
            file.number().is_some_and(|number| !reserved.contains(&number))
                && !named.contains(&file.owner())
        });
        Ok(files)
    }
}

/// Durably makes the store consist of the segments of `version` and of `logs`, which are synced as
/// far as the version has had their batches. Only the overlays that `earlier` has not saved are
/// written.
pub fn write_manifest(
    turn: &Turn,
    files: &mut FileSet,
    earlier: &Loaded,
    version: &Version,
    logs: Vec<LogEntry>,
) -> Result<(Manifest, SavedOverlays)> {
    let (mut of_each, mut saved) = (Vec::new(), SavedOverlays::new());
    for view in &version.views {
        let mut segments = Vec::new();
        for (part, segment) in view.parts.iter().filter_map(|part| Some((part, part.segment()?))) {
            let overlay = match earlier.saved_entry(part) {
                Some(entry) => entry.overlay,
                None if part.overlay.is_empty() => None,
                None => {
                    let number = files.take_number();
                    part.overlay.write(turn.dir(), number, part.number).map(|()| Some(number))?
                }
            };
            saved.insert(part.number, Arc::downgrade(&part.overlay));
            segments.push(SegmentEntry {
                number: part.number,
                fingerprint: segment.fingerprint(),
                overlay,
            });
        }
        of_each.push(FamilyFiles {
            segments,
            graphs: view.merged.iter().map(|graph| graph.entry()).collect(),
        });
    }
    let manifest = Manifest {
        contents: Contents { families: version.families.clone(), files: of_each },
        features: version.needed_features(),
        text_index: version.text_index.as_deref().cloned(),
        expire_by: version.expire_by(),
        identity: version.identity,
        id_kind: version.id_kind,
        next_number: files.next_number,
        applied: logs.last().map(|newest| newest.synced),
        logs,
    };
    manifest.write(turn.dir()).map(|()| (manifest, saved))
}
