//! The one way in which the files of a store change, besides a batch being appended to its log.

use std::sync::Arc;

use super::VersionSet;
use super::file_set::{ReservedSegment, write_manifest};
use crate::directory::{FileName, LockedDirectory};
use crate::error::Result;
use crate::fs::{LockMode, release_free_memory};
use crate::manifest::LogEntry;
use crate::sharing::Turn;
use crate::view::Version;
use crate::wal::{HEADER_LEN, LogWriter};

/// What a commit does with the logs.
#[derive(Clone, Copy, PartialEq)]
pub enum Logs {
    Keep,
    /// Adds one, once the others are sealed. It takes no batch until the manifest names it.
    Start,
    /// Drops so many of the oldest, whose rows are now in a segment.
    Drop(usize),
    /// Drops them all, in a store that has halted and whose last commit may be half done.
    Abandon,
}

impl VersionSet {
    /// Makes what `change` does to the version durable, and then shows it to readers. A failure
    /// halts the store, unless it is that of `change`.
    ///
    /// Writes go on meanwhile. If there were any, `change` is made again to the version that they
    /// left, so the head never names a file that the manifest does not.
    pub fn commit(
        &self,
        turn: &Turn,
        logs: Logs,
        change: impl FnMut(&mut Version) -> Result<()>,
    ) -> Result<()> {
        self.commit_then(turn, logs, change, |_| Ok(()))
    }

    /// The same. Then, before any further write, `finish` changes what is only in memory.
    pub fn commit_then(
        &self,
        turn: &Turn,
        logs: Logs,
        mut change: impl FnMut(&mut Version) -> Result<()>,
        finish: impl FnOnce(&mut Version) -> Result<()>,
    ) -> Result<()> {
        let mut files = self.commit_lock.lock();
        let before =
            if logs == Logs::Abandon { self.lock_head() } else { self.lock_healthy_head()? }
                .clone();
        let mut version = Version::clone(before.version());
        change(&mut version)?;

        let after = self.health.or_halt(|| {
            let mut entries = before.loaded.manifest.logs.clone();
            match logs {
                Logs::Drop(count) => drop(entries.drain(..count)),
                Logs::Abandon => turn.dir().remove_next_manifest().map(|()| entries.clear())?,
                Logs::Keep | Logs::Start => {}
            }
            // The overlays may hold deletes from the newest log, which must not outlive the rest of
            // their batches. Nor may the batches of a later log.
            if let Some(newest) = entries.last_mut() {
                before.sync()?;
                newest.synced = before.loaded.tail.end;
            }
            files.catch_up(turn, &before.loaded.manifest)?;
            let create = || {
                LogWriter::create(turn, files.take_number())
                    .map_err(|error| error.advising_read_only())
            };
            let started = (logs == Logs::Start).then(create).transpose()?;
            entries.extend(
                started.as_ref().map(|log| LogEntry { number: log.number, synced: HEADER_LEN }),
            );
            let (manifest, saved) =
                write_manifest(turn, &mut files, &before.loaded, &version, entries)?;

            let mut head = self.lock_head();
            if !Arc::ptr_eq(head.version(), before.version()) {
                version = Version::clone(head.version());
                change(&mut version)?;
            }
            finish(&mut version)?;
            head.loaded.commit(&self.loader(Some(turn)), manifest, saved, version)?;
            if started.is_some() || head.loaded.newest_log().is_none() {
                (head.is_open, head.log) = (started.is_some(), started.map(Arc::new));
            }
            Ok(head.clone())
        })?;
        drop(before);
        self.health.or_halt(|| after.sync())?;
        self.publish(after.version());

        let mut obsolete = files.obsolete(turn, &after.loaded.manifest).unwrap_or_default();
        // Numbers are never used twice, so the next commit need not wait for the removal.
        drop(files);
        obsolete.retain(|&file| !turn.dir().remove_or_leave(file));
        self.commit_lock.lock().unremoved = obsolete;
        if self.config.caps.memory.0.is_some() {
            release_free_memory();
        }
        Ok(())
    }

    /// Changes the head in a way that no file records, and shows it to readers.
    pub fn change_in_memory(&self, change: impl FnOnce(&mut Version)) -> Result<()> {
        let mut head = self.lock_healthy_head()?;
        let mut version = Version::clone(head.version());
        change(&mut version);
        head.loaded.set_version(version);
        let after = head.clone();
        drop(head);
        // It may have batches that readers must not see before they are durable.
        self.health.or_halt(|| after.sync())?;
        self.publish(after.version());
        Ok(())
    }

    pub fn reserve_segment(&self, turn: &Turn) -> Result<ReservedSegment> {
        let mut files = self.commit_lock.lock();
        let manifest = self.lock_head().loaded.manifest.clone();
        self.health.or_halt(|| files.catch_up(turn, &manifest).and_then(|()| files.reserve(turn)))
    }

    /// Removes what a crash left behind.
    pub(super) fn remove_leftovers(&self, turn: &Turn) -> Result<()> {
        let (mut files, dir) = (self.commit_lock.lock(), turn.dir());
        let manifest = self.lock_head().loaded.manifest.clone();
        dir.remove_next_manifest()?;
        files.catch_up(turn, &manifest)?;
        let is_left = |file: &FileName| {
            matches!(file, FileName::Running { .. })
                && matches!(dir.is_locked(*file, LockMode::Shared), Ok(false))
        };
        let mut obsolete = files.obsolete(turn, &manifest).unwrap_or_default();
        obsolete.extend(dir.files().unwrap_or_default().into_iter().filter(is_left));
        if !obsolete.is_empty() {
            // A killed writer may have renamed the manifest without syncing the directory.
            dir.sync()?;
            obsolete.into_iter().for_each(|file| _ = dir.remove_or_leave(file));
        }
        Ok(())
    }

    /// Durably removes every file that the store no longer needs, or fails.
    pub fn remove_obsolete(&self, turn: &Turn) -> Result<()> {
        let (files, dir) = (self.commit_lock.lock(), turn.dir());
        let manifest = self.lock_head().loaded.manifest.clone();
        // The manifest that does without them must be durable first.
        dir.sync()?;
        for file in files.obsolete(turn, &manifest)? {
            dir.remove(file)
                .or_else(|error| if error.is_missing_file() { Ok(()) } else { Err(error) })?;
        }
        dir.sync()
    }

    /// Waits for any commit or write that is under way, and lets another writer in: at once, or
    /// when the leftovers have been removed.
    pub fn close(&self) -> Option<Leftovers> {
        let (files, _no_write) = (self.commit_lock.lock(), self.write_lock.lock());
        let (dir, files) = (self.coordinator.leave(), files.unremoved.clone());
        (!files.is_empty()).then_some(Leftovers { dir, files })
    }
}

/// Obsolete files that a closing store has yet to remove. Windows refuses while they are mapped,
/// and the commit that makes them obsolete still has them mapped.
pub struct Leftovers {
    /// Still locked, so that no other store can have taken these names.
    dir: LockedDirectory,
    files: Vec<FileName>,
}

impl Leftovers {
    /// Tries once more, and lets another writer in. That one removes whatever a reader still holds.
    pub fn remove(self) {
        self.files.into_iter().for_each(|file| _ = self.dir.remove_or_leave(file));
    }
}
