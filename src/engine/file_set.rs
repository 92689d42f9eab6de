//! Which files make up the store on disk: writes the manifest, and finds what it no longer needs.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};

use crate::directory::{FileName, LockedDirectory};
use crate::error::Result;
use crate::fs::{LockMode, OpenFile};
use crate::manifest::{LogEntry, Manifest, SegmentEntry};
use crate::segment::Overlay;
use crate::view::{Loaded, View};

/// The number of a segment that is being written. Its file is not obsolete while this lives.
pub struct ReservedNumber {
    pub number: Arc<u64>,
    /// Tells the other writers of a shared store, and stops doing so if this process dies.
    lock: Option<Box<dyn OpenFile>>,
}

impl ReservedNumber {
    /// For when the segment has been committed or removed.
    pub fn release(self, dir: &LockedDirectory) {
        if self.lock.map(drop).is_some() {
            dir.remove_or_leave(FileName::SegmentLock(*self.number));
        }
    }
}

pub struct FileSet {
    identity: u64,
    next_number: u64,
    /// The files that the manifest names.
    committed: HashSet<FileName>,
    reserved: Vec<Weak<u64>>,
    /// For each segment, its overlay as it is on disk, and the number of the file that holds it.
    saved_overlays: HashMap<u64, (Arc<Overlay>, u64)>,
}

impl FileSet {
    pub fn new(dir: &LockedDirectory, loaded: &Loaded) -> Result<Self> {
        let manifest = &loaded.manifest;
        // A crash may have left files with numbers that no manifest knew of.
        let numbers = dir.files()?.into_iter().filter_map(FileName::number);
        let highest = numbers.filter(|&number| number < u64::MAX / 4).max().unwrap_or(0);
        let saved = manifest.segments.iter().zip(&loaded.saved_overlays);
        let saved_overlays = saved
            .filter_map(|(entry, overlay)| Some((entry.number, (overlay.clone(), entry.overlay?))))
            .collect();
        Ok(Self {
            identity: manifest.identity,
            next_number: manifest.next_number.max(highest + 1),
            committed: manifest.files().collect(),
            reserved: Vec::new(),
            saved_overlays,
        })
    }

    /// A number that no file has had.
    pub fn take_number(&mut self) -> u64 {
        self.next_number += 1;
        self.next_number - 1
    }

    pub fn reserve_number(
        &mut self,
        dir: &LockedDirectory,
        is_shared: bool,
    ) -> Result<ReservedNumber> {
        let number = Arc::new(self.take_number());
        self.reserved.retain(|reserved| reserved.strong_count() > 0);
        self.reserved.push(Arc::downgrade(&number));
        let name = FileName::SegmentLock(*number);
        let lock = if is_shared { dir.try_lock(name, LockMode::Exclusive)? } else { None };
        Ok(ReservedNumber { number, lock })
    }

    /// Durably makes the store consist of the segments of `view` and of `logs`, which are synced.
    pub fn write_manifest(
        &mut self,
        dir: &LockedDirectory,
        view: &View,
        logs: Vec<LogEntry>,
        applied: Option<u64>,
    ) -> Result<()> {
        let segments = self.save_overlays(dir, view)?;
        let manifest = Manifest {
            schema: view.schema,
            features: view.features.clone(),
            text_index: view.text_index.as_deref().cloned(),
            identity: self.identity,
            id_kind: view.id_kind,
            next_number: self.next_number,
            segments,
            logs,
            applied,
        };
        manifest.write(dir)?;
        self.committed = manifest.files().collect();
        Ok(())
    }

    /// Writes the overlays that have changed since they were last saved.
    fn save_overlays(&mut self, dir: &LockedDirectory, view: &View) -> Result<Vec<SegmentEntry>> {
        let (mut entries, mut saved) = (Vec::new(), HashMap::new());
        for part in &view.parts {
            let Some(segment) = part.segment() else { continue };
            let overlay = match self.saved_overlays.get(&part.number) {
                _ if part.overlay.is_empty() => None,
                Some((on_disk, number)) if Arc::ptr_eq(on_disk, &part.overlay) => Some(*number),
                _ => {
                    let number = self.take_number();
                    part.overlay.write(dir, number, part.number)?;
                    Some(number)
                }
            };
            if let Some(number) = overlay {
                saved.insert(part.number, (part.overlay.clone(), number));
            }
            let fingerprint = segment.fingerprint();
            entries.push(SegmentEntry { number: part.number, fingerprint, overlay });
        }
        self.saved_overlays = saved;
        Ok(entries)
    }

    /// The data files in `dir` that nothing needs. After a failed commit either manifest may be the
    /// one on disk, so the answer holds only once the manifest is known to be durable.
    pub fn obsolete(&self, dir: &LockedDirectory) -> Vec<FileName> {
        let mut files = dir.files().unwrap_or_default();
        let is_held = |file: &&FileName| {
            matches!(file, FileName::SegmentLock(_))
                && dir.is_locked(**file, LockMode::Shared).unwrap_or(true)
        };
        let reserved: Vec<u64> = (files.iter().filter(is_held).filter_map(|file| file.number()))
            .chain(self.reserved.iter().filter_map(Weak::upgrade).map(|number| *number))
            .collect();
        files.retain(|file| {
            file.number().is_some_and(|number| !reserved.contains(&number))
                && !self.committed.contains(&file.owner())
        });
        files
    }
}
