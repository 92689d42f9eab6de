//! The calls on an open store.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::backup::backup;
use super::handle::{Handle, Role};
use super::scan::Scan;
use super::search::{BatchSearch, ReadContext, Search};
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
use crate::threads::Workers;

/// An open store. Clones share it, and any number of threads may use it at once.
///
/// Dropping the last clone closes the store; [`close`](Self::close) also reports a failure.
#[derive(Clone)]
pub struct Store {
    pub(super) handle: Arc<Handle>,
}

impl Store {
    pub(super) fn new(handle: Handle) -> Self {
        Self { handle: Arc::new(handle) }
    }

    pub(super) fn context(&self) -> Result<ReadContext> {
        Ok(ReadContext::new(self.handle.view()?, &self.handle.config))
    }

    /// The path that the store's directory was opened at.
    pub fn path(&self) -> &Path {
        &self.handle.path
    }

    /// The number of values in each vector.
    pub fn dim(&self) -> usize {
        self.handle.config.schema.dim
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.handle.config.schema.metric
    }

    /// Writes records, replacing any with the same ids. The last of a repeated id wins.
    pub fn upsert(&self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        let mut batch = Batch::new();
        for record in records {
            batch.upsert(record);
        }
        self.write(&batch).map(drop)
    }

    /// Writes new records. If an id exists or repeats, none is written.
    pub fn insert(&self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        let mut batch = Batch::new();
        for record in records {
            batch.insert(record);
        }
        self.write(&batch).map(drop)
    }

    /// Deletes records, and returns how many there were. An absent id is no error.
    pub fn delete(&self, ids: impl IntoIterator<Item = impl Into<Id>>) -> Result<usize> {
        let mut batch = Batch::new();
        for id in ids {
            batch.delete(id);
        }
        self.write(&batch)
    }

    /// Deletes the records that match, in one batch, and returns how many there were.
    pub fn delete_where(&self, filter: Filter) -> Result<usize> {
        self.handle.role()?.primary()?.writer.delete_where(&filter)
    }

    /// Applies a JSON merge patch (RFC 7396) to each record's metadata: null removes a field, and
    /// objects merge. The vectors stay as they are. If an id is absent, nothing changes.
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
    /// After [`Error::InvalidInput`] nothing has changed. After an I/O
    /// error the batch is not visible, but may be there, whole, once the store is resumed or
    /// reopened.
    pub fn write(&self, batch: &Batch) -> Result<usize> {
        self.handle.role()?.primary()?.writer.write_batch(batch)
    }

    /// A view of the store as it is now, which later writes do not change.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.context().map(Snapshot)
    }

    /// The record with this id.
    pub fn get(&self, id: impl Into<Id>) -> Result<Option<Record>> {
        self.snapshot()?.get(id)
    }

    /// Whether there is a record with this id.
    pub fn contains(&self, id: impl Into<Id>) -> Result<bool> {
        self.snapshot()?.contains(id)
    }

    /// The number of records.
    pub fn len(&self) -> Result<usize> {
        Ok(self.snapshot()?.len())
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.snapshot()?.is_empty())
    }

    /// The number of records that match, or of all with `None`.
    pub fn count(&self, filter: impl Into<Option<Filter>>) -> Result<usize> {
        self.snapshot()?.count(filter)
    }

    /// Streams the records that match, or all with `None`.
    pub fn scan(&self, filter: impl Into<Option<Filter>>) -> Result<Scan> {
        self.snapshot()?.scan(filter)
    }

    /// Starts a search for the records nearest to `query`.
    pub fn search<'a>(&self, query: &'a [f32]) -> Search<&'a [f32]> {
        Search::new(self.context(), query)
    }

    /// Starts a search for many queries at once, in one snapshot and on every core.
    pub fn search_batch<'a, Q: AsRef<[f32]> + ?Sized + 'a>(
        &self,
        queries: impl IntoIterator<Item = &'a Q>,
    ) -> BatchSearch<'a> {
        Search::new(self.context(), queries.into_iter().map(AsRef::as_ref).collect())
    }

    /// Writes the memtable out as a segment. Durability does not need this.
    pub fn flush(&self) -> Result<()> {
        self.handle.role()?.primary()?.flush()
    }

    /// Returns once the compactor has nothing left to do.
    pub fn wait_for_compaction(&self) -> Result<()> {
        self.handle.role()?.primary()?.settle()
    }

    /// Flushes, then merges everything into one segment without dead rows, or into as few as
    /// [`max_segment_rows`](crate::Options::max_segment_rows) allows. The compactor makes this
    /// optional.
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
        self.handle.role()?.primary()?.compact_by(policy, &self.workers())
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
    pub fn refresh(&self) -> Result<()> {
        match &**self.handle.role()? {
            Role::Primary(primary) => primary.view().map(drop),
            Role::Follower(follower) => follower.refresh(),
        }
    }

    /// Makes `path`, a new or empty directory, a store that holds what this one holds now.
    ///
    /// Writes and merges go on meanwhile. Segments are hard-linked where the file system allows,
    /// so only a backup on another disk guards against the failure of this one.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let (role, workers) = (self.handle.role()?, self.workers());
        backup(role.dir(), &*role.view()?, path.as_ref(), &workers)
    }

    /// Reads every file afresh, and checks every checksum, graph invariant, id and count.
    ///
    /// Fails with [`Error::Damaged`] for one damaged file, and with
    /// [`Error::SeveralDamaged`] for more.
    pub fn verify(&self) -> Result<()> {
        let role = self.handle.role()?;
        if let Role::Primary(primary) = &**role {
            primary.versions.dir.check_lock()?;
        }
        verify(role.dir(), &self.workers())
    }

    /// Counts and sizes.
    pub fn stats(&self) -> Result<Stats> {
        Stats::of(&**self.handle.role()?, &self.handle.config)
    }

    /// Flushes and closes the store, for every clone, and reports any failure in the background. A
    /// long merge is abandoned. Snapshots stay readable. Of a shared store's writers only the last
    /// flushes, and the others sync the log.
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
        let role = self.handle.role()?;
        let versions = &role.primary()?.versions;
        versions.in_turn(std::time::Instant::now(), || {
            versions.commit(|head| {
                let view = Arc::make_mut(&mut head.view);
                let needed =
                    if to_read { &mut view.features.read } else { &mut view.features.write };
                needed.insert(name.to_owned());
                view.version += 1;
                Ok(())
            })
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
