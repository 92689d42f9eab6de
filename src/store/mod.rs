//! The public handle, and the threads and locks behind it.

mod background;
mod backup;
mod batch;
mod commit;
mod follow;
mod ingest;
mod open;
mod options;
mod resolve;
mod rewrite;
mod scan;
mod search;
mod shared;
mod snapshot;
mod stats;
mod verify;
mod write;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use self::background::Handle;
pub use self::batch::Batch;
pub use self::ingest::{Merge, Merged, merge};
pub use self::options::{Durability, Options};
pub use self::scan::Scan;
pub use self::search::{BatchSearch, Search};
use self::shared::Shared;
pub use self::snapshot::Snapshot;
pub use self::stats::{SegmentStats, Stats};
use crate::compaction::Mode;
use crate::directory::Directory;
use crate::distance::Metric;
use crate::error::Result;
use crate::filter::Filter;
use crate::id::Id;
use crate::record::Record;

/// An open store. Clones share it, and any number of threads may use it at once.
///
/// Dropping the last clone closes the store; [`close`](Self::close) also reports a failure.
#[derive(Clone)]
pub struct Store {
    handle: Arc<Handle>,
}

impl Store {
    /// Opens an existing store for writing. [`Options`] creates one, or opens it in other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    fn shared(&self) -> Result<&Shared> {
        self.handle.shared()
    }

    /// The store's directory.
    pub fn path(&self) -> &Path {
        &self.handle.config().dir.root
    }

    /// The number of values in each vector.
    pub fn dim(&self) -> usize {
        self.handle.config().schema.dim
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.handle.config().schema.metric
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
        self.shared()?.delete_where(&filter)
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
    /// After [`Error::InvalidInput`](crate::Error::InvalidInput) nothing has changed. After an I/O
    /// error the batch is not visible, but may be there, whole, once the store is reopened.
    pub fn write(&self, batch: &Batch) -> Result<usize> {
        self.shared()?.write_batch(batch)
    }

    /// A view of the store as it is now, which later writes do not change.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let shared = self.shared()?;
        Ok(Snapshot::new(shared.view()?, &shared.config))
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
        Search::new(self.snapshot(), query)
    }

    /// Starts a search for many queries at once, in one snapshot and on every core.
    pub fn search_batch<'a, Q: AsRef<[f32]> + ?Sized + 'a>(
        &self,
        queries: impl IntoIterator<Item = &'a Q>,
    ) -> BatchSearch<'a> {
        Search::new(self.snapshot(), queries.into_iter().map(AsRef::as_ref).collect())
    }

    /// Writes the memtable out as a segment. Durability does not need this.
    pub fn flush(&self) -> Result<()> {
        self.shared()?.flush()
    }

    /// Returns once the compactor has nothing left to do.
    pub fn wait_for_compaction(&self) -> Result<()> {
        let shared = self.shared()?;
        shared.flush_sealed(&shared.workers())?;
        shared.merge_until_done(Mode::Idle)
    }

    /// Flushes, then merges everything into one segment without dead rows, or into as few as
    /// [`Options::max_segment_rows`] allows. The compactor makes this optional.
    pub fn compact(&self) -> Result<()> {
        let shared = self.shared()?;
        shared.flush()?;
        shared.merge_until_done(Mode::Full)
    }

    /// Makes a read-only store see what the writer has written since it was opened or last
    /// refreshed. A store that is open for writing is always up to date.
    pub fn refresh(&self) -> Result<()> {
        self.shared()?.refresh()
    }

    /// Makes `path`, a new or empty directory, a store that holds what this one holds now.
    ///
    /// Writes and merges go on meanwhile. Segments are hard-linked where the file system allows,
    /// so only a backup on another disk guards against the failure of this one.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let shared = self.shared()?;
        shared.backup(&Directory::new(shared.config.dir.fs.clone(), path.as_ref())?)
    }

    /// Reads every file afresh, and checks every checksum, graph invariant, id and count.
    ///
    /// Fails with [`Error::Damaged`](crate::Error::Damaged) for one damaged file, and with
    /// [`Error::SeveralDamaged`](crate::Error::SeveralDamaged) for more.
    pub fn verify(&self) -> Result<()> {
        self.shared()?.verify()
    }

    /// Counts and sizes.
    pub fn stats(&self) -> Result<Stats> {
        self.shared()?.stats()
    }

    /// Flushes and closes the store, for every clone, and reports any failure in the background.
    /// A long merge is abandoned. Snapshots stay readable.
    pub fn close(self) -> Result<()> {
        self.handle.close()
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
