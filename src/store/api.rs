//! The calls on an open store.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::backup::backup;
use super::context::ReadContext;
use super::handle::{Handle, Role};
use super::snapshot::Snapshot;
use super::stats::Stats;
use super::verify::verify;
use crate::batch::Batch;
use crate::directory::LockedDirectory;
use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::fs::LockMode;
use crate::id::Id;
use crate::manifest::Manifest;
use crate::record::Record;
use crate::text::TextIndex;
use crate::threads::Workers;

/// An open store. Clones share it, and any number of threads may use it at once.
///
/// Dropping the last clone closes the store; [`close`](Self::close) also reports a failure.
///
/// # Errors of any call
///
/// Every call fails with [`Error::Closed`] once the store is closed, and with [`Error::Forked`] if
/// an unshared handle came through `fork`. One that reads records fails with [`Error::Damaged`] if
/// they are not as they were written. A shared handle first catches up with the other processes,
/// which can fail with [`Error::Io`] or [`Error::Removed`]. A long call can be
/// [interrupted](crate::interruptible).
#[derive(Clone)]
pub struct Store {
    pub(super) handle: Arc<Handle>,
}

impl Store {
    pub(super) fn new(handle: Handle) -> Self {
        Self { handle: Arc::new(handle) }
    }

    pub(super) fn context(&self) -> Result<ReadContext> {
        Ok(ReadContext::new(self.handle.version()?, &self.handle.config))
    }

    /// The path that the store's directory was opened at.
    pub fn path(&self) -> &Path {
        &self.handle.path
    }

    /// The number of values in each vector of the default field, or 0 if there is none.
    pub fn dim(&self) -> usize {
        self.handle.families().default_schema().dim
    }

    /// How distances are measured in the default vector field.
    pub fn metric(&self) -> Metric {
        self.handle.families().default_schema().metric
    }

    /// Writes records, replacing any with the same ids. The last of a repeated id wins.
    ///
    /// ```
    /// # use drumlin::{Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"year": 2024}))])?;
    /// assert_eq!(store.get(7)?.unwrap().vector, [0.6, 0.8]);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`write`](Self::write).
    pub fn upsert(&self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        let mut batch = Batch::new();
        for record in records {
            batch.upsert(record);
        }
        self.write(&batch).map(drop)
    }

    /// Writes new records. If an id exists or repeats, none is written.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for such an id, and those of [`write`](Self::write).
    pub fn insert(&self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        let mut batch = Batch::new();
        for record in records {
            batch.insert(record);
        }
        self.write(&batch).map(drop)
    }

    /// Deletes records, and returns how many there were. An absent id is no error.
    ///
    /// # Errors
    ///
    /// Those of [`write`](Self::write).
    pub fn delete(&self, ids: impl IntoIterator<Item = impl Into<Id>>) -> Result<usize> {
        let mut batch = Batch::new();
        for id in ids {
            batch.delete(id);
        }
        self.write(&batch)
    }

    /// Deletes the records that match, in one batch, and returns how many there were.
    ///
    /// ```
    /// # use drumlin::{Filter, Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"year": 1999}))])?;
    /// assert_eq!(store.delete_where(Filter::field("year").lt(2000))?, 1);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for a filter that makes no sense, and those of
    /// [`write`](Self::write).
    pub fn delete_where(&self, filter: Filter) -> Result<usize> {
        self.write(Batch::new().delete_where(filter))
    }

    /// Applies a JSON merge patch to the metadata of the records that match, in one batch, and
    /// returns how many there were.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for a filter that makes no sense or a patch that is no object, and
    /// those of [`write`](Self::write).
    pub fn update_where(&self, filter: Filter, patch: serde_json::Value) -> Result<usize> {
        Ok(self.handle.role()?.primary()?.write(Batch::new().update_where(filter, patch))?.updated)
    }

    /// Applies a JSON merge patch (RFC 7396) to each record's metadata: null removes a field, and
    /// objects merge. The vectors stay as they are. If an id is absent, nothing changes.
    ///
    /// ```
    /// # use drumlin::{Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"draft": true}))])?;
    /// store.update_metadata([(7, json!({"draft": null, "year": 2024}))])?;
    /// assert_eq!(store.get(7)?.unwrap().metadata, Some(json!({"year": 2024})));
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for an absent id or a patch that is no object, and those of
    /// [`write`](Self::write).
    pub fn update_metadata(
        &self,
        patches: impl IntoIterator<Item = (impl Into<Id>, serde_json::Value)>,
    ) -> Result<()> {
        let mut batch = Batch::new();
        for (id, patch) in patches {
            batch.update_metadata(id, patch);
        }
        self.write(&batch).map(drop)
    }

    /// Applies a batch, whole or not at all, and returns how many records it deleted.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidInput`] names a row whose id, vector or metadata is refused. Nothing has
    ///   changed, as after [`Error::Conflict`], [`Error::ReadOnly`] and [`Error::Busy`].
    /// - [`Error::Io`] and [`Error::Removed`] halt the store. The batch is not visible, but may be
    ///   there, whole, once the store is [resumed](Self::resume) or reopened.
    /// - [`Error::Halted`] says that an earlier failure has done so.
    pub fn write(&self, batch: &Batch) -> Result<usize> {
        Ok(self.handle.role()?.primary()?.write(batch)?.deleted)
    }

    /// A view of the store as it is now, which later writes do not change.
    ///
    /// ```
    /// # use drumlin::{Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let before = store.snapshot()?;
    /// store.upsert([Record::new(7, [0.6, 0.8])])?;
    /// assert_eq!((before.len(), store.len()?), (0, 1));
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Only [those of any call](Self#errors-of-any-call).
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.context().map(Snapshot)
    }

    /// The number of records.
    ///
    /// # Errors
    ///
    /// Only [those of any call](Self#errors-of-any-call).
    pub fn len(&self) -> Result<usize> {
        Ok(self.snapshot()?.len())
    }

    /// Whether there are no records.
    ///
    /// # Errors
    ///
    /// Only [those of any call](Self#errors-of-any-call).
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.snapshot()?.is_empty())
    }

    /// Makes the text in some fields of the metadata searchable, in the records that are stored
    /// and in all later ones. It replaces any other text index, and one with no fields removes it.
    ///
    /// The change is one commit. The call then writes each segment again with its postings, while
    /// writes go on. If that is cut short, the index stands, and the compactor finishes the work.
    ///
    /// ```
    /// # use drumlin::{Options, Record, TextIndex, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.index_text(TextIndex::new(["title"]))?;
    /// store.upsert([Record::new("a", [1.0, 0.0]).metadata(json!({"title": "Glacial hills"}))])?;
    /// assert_eq!(store.search_text("hill").run()?[0].id, "a".into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for an unknown language, a field whose
    /// name is empty or starts with `$`, or over 64 fields. Otherwise it fails as a write does.
    pub fn index_text(&self, index: TextIndex) -> Result<()> {
        self.handle.role()?.primary()?.index_text(index.checked()?)
    }

    /// Writes the memtable out as a segment. Durability does not need this.
    ///
    /// # Errors
    ///
    /// [`Error::ReadOnly`], [`Error::Halted`], or the failure that halts the store now, such as
    /// [`Error::Io`] on a full disk.
    pub fn flush(&self) -> Result<()> {
        self.handle.role()?.primary()?.flush()
    }

    /// Returns once the compactor has nothing left to do.
    ///
    /// # Errors
    ///
    /// Those of [`flush`](Self::flush), which include [`Error::Damaged`] for a segment that was to
    /// be merged.
    pub fn wait_for_compaction(&self) -> Result<()> {
        self.handle.role()?.primary()?.settle()
    }

    /// Flushes, then merges everything into one segment without dead rows, or into as few as
    /// [`max_segment_rows`](crate::Options::max_segment_rows) allows. The compactor makes this
    /// optional.
    ///
    /// # Errors
    ///
    /// Those of [`flush`](Self::flush), which include [`Error::Damaged`] for a segment that was to
    /// be merged.
    pub fn compact(&self) -> Result<()> {
        self.handle.role()?.primary()?.compact()
    }

    /// Runs the merge that `policy` chooses, and returns whether there was one. No part of the
    /// interface.
    #[cfg(feature = "unstable")]
    pub fn compact_by(
        &self,
        policy: impl FnOnce(&[crate::unstable::Summary]) -> Option<crate::unstable::Decision>,
    ) -> Result<bool> {
        let role = self.handle.role()?;
        role.primary()?.scheduler.with_compactor(|it, workers| {
            it.merge_in(
                crate::family::ORIGINAL,
                |_| true,
                (policy, crate::compaction::Mode::Idle),
                workers,
            )
        })
    }

    /// Whether new rows are being linked into the graph of the segments. No part of the interface.
    #[cfg(feature = "unstable")]
    pub fn has_open_graph(&self) -> bool {
        self.handle.version().is_ok_and(|it| it.views.iter().any(|view| view.open.is_some()))
    }

    /// Lets a store that a failure has halted take writes again, once the cause is mended. A store
    /// that has not halted is left as it is.
    ///
    /// Every acknowledged batch is kept. The batch whose write failed may be there too, whole.
    ///
    /// ```
    /// # use drumlin::{Error, Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let record = Record::new(1, [0.6, 0.8]);
    /// if let Err(Error::Io { .. } | Error::Halted { .. }) = store.upsert([record.clone()]) {
    ///     // Make room on the disk here.
    ///     store.resume()?;
    ///     store.upsert([record])?;
    /// }
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Resuming writes the unflushed rows as a segment. If that fails, as it does on a disk that
    /// is still full, the store stays halted and the call can be repeated.
    pub fn resume(&self) -> Result<()> {
        self.handle.role()?.primary()?.resume()
    }

    /// Makes a read-only store see what the writer has written since it was opened or last
    /// refreshed. A store that is open for writing, or shared, is always up to date.
    ///
    /// ```
    /// # use drumlin::{Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let reader = Options::new().read_only(true).open(store.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8])])?;
    /// assert!(!reader.contains(7)?);
    /// reader.refresh()?;
    /// assert!(reader.contains(7)?);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Removed`] if the store is gone, and otherwise those of
    /// [opening](crate::Options::open) it.
    pub fn refresh(&self) -> Result<()> {
        match &**self.handle.role()? {
            Role::Primary(primary) => primary.version().map(drop),
            Role::Follower(follower) => follower.refresh(),
        }
    }

    /// Makes `path`, a new or empty directory, a store that holds what this one holds now.
    ///
    /// Writes and merges go on meanwhile. Segments are hard-linked where the file system allows,
    /// so only a backup on another disk guards against the failure of this one.
    ///
    /// ```
    /// # use drumlin::{Options, Record, Store};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path().join("notes"))?;
    /// # let copy = dir.path().join("copy");
    /// store.upsert([Record::new(7, [0.6, 0.8])])?;
    /// store.backup(&copy)?;
    /// assert!(Store::open(&copy)?.contains(7)?);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::NotEmpty`] if `path` holds a store or other files, and [`Error::Io`] if it cannot
    /// be written. No store is left there.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let (role, workers) = (self.handle.role()?, self.workers());
        backup(
            role.dir(),
            &*role.version()?,
            path.as_ref(),
            (self.handle.config.caps.memory, &workers),
        )
    }

    /// Reads every file afresh, and checks every checksum, graph invariant, id and count.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] for one damaged file, and [`Error::SeveralDamaged`] for more.
    pub fn verify(&self) -> Result<()> {
        let role = self.handle.role()?;
        if let Role::Primary(primary) = &**role {
            primary.versions.coordinator.dir.check_lock()?;
        }
        verify(role.dir(), &self.workers())
    }

    /// Counts and sizes.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the directory cannot be listed.
    pub fn stats(&self) -> Result<Stats> {
        Stats::of(&**self.handle.role()?, &self.handle.config)
    }

    /// Flushes and closes the store, for every clone, and reports any failure in the background. A
    /// long merge is abandoned. Snapshots stay readable. Of a shared store's writers only the last
    /// flushes, and the others sync the log.
    ///
    /// # Errors
    ///
    /// Those of [`flush`](Self::flush), except that a read-only store has none. The store is closed
    /// all the same, and its next opening recovers the log.
    pub fn close(self) -> Result<()> {
        self.handle.close()
    }

    /// Closes a store that a failed import or merge created, and removes its files if it has no
    /// rows, and then its directory unless that is to be kept. No part of the interface.
    #[doc(hidden)]
    pub fn discard_if_empty(self, keeps_directory: bool) -> Result<()> {
        let dir = self.handle.role()?.dir().clone();
        // A store that has halted may be empty all the same, which its manifest shows.
        let _ = self.close();
        let locked = match LockedDirectory::lock(dir.clone(), LockMode::Exclusive) {
            // Someone else has a use for it.
            Err(Error::Locked { .. }) => return Ok(()),
            locked => locked?,
        };
        if Manifest::read(&locked)?.files().count() == 0 {
            locked.remove_store()?;
        }
        if !keeps_directory {
            dir.remove_if_empty();
        }
        Ok(())
    }

    /// Makes the store need a feature, to read it or only to write it. No part of the interface.
    #[cfg(feature = "unstable")]
    pub fn require_feature(&self, name: &str, to_read: bool) -> Result<()> {
        self.handle.role()?.primary()?.change(|crate::view::Version { features, .. }| {
            let needed = if to_read { &mut features.read } else { &mut features.write };
            needed.insert(name.to_owned());
            Ok(())
        })
    }

    pub(super) fn workers(&self) -> Workers {
        Workers::in_background(self.handle.config.threads)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("path", &self.path())
            .field("dim", &self.dim())
            .field("metric", &self.metric())
            .finish_non_exhaustive()
    }
}
