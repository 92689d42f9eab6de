//! The versions of a store: the newest, the one that readers see, and the one on disk.
//!
//! The *write lock* guards the newest version, and is held while a batch is applied. The *commit
//! lock* guards the one on disk, and is held while the manifest is replaced. A commit takes the
//! write lock only for a moment, so writes go on while the manifest is synced. In a shared store,
//! whatever changes a file must also run in a turn.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;

use super::file_set::{FileSet, ReservedNumber};
use super::health::Health;
use super::journal::Journal;
use super::leftovers::Leftovers;
use super::peers::Peers;
use super::replica::Replica;
use crate::directory::{FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::memtable::Memtable;
use crate::threads::{DropSignal, Mutex, MutexGuard};
use crate::view::{Access, Loaded, Part, View};
use crate::wal::LogWriter;

/// The newest version, which may hold batches that are not durable yet.
#[derive(Clone)]
pub struct Head {
    pub view: Arc<View>,
    pub journal: Journal,
    pub last_write: Instant,
}

impl Head {
    /// The memtable of the open log, if there is such a log and it has rows.
    pub fn open_memtable(&self) -> Option<(&Part, &Arc<Memtable>)> {
        self.view.memtable_of(self.journal.open.as_ref()?.number)
    }

    /// Takes the view that the files of a shared store hold now.
    pub fn follow(
        &mut self,
        peers: &Peers,
        dir: &LockedDirectory,
        access: Access,
    ) -> Result<Arc<Replica>> {
        let (before, now) = (peers.replica(), peers.advance(dir, access, &self.view)?);
        if now.loaded.tail.end != before.loaded.tail.end && !now.loaded.manifest.logs.is_empty() {
            self.last_write = Instant::now();
        }
        self.view = Arc::new(View {
            version: self.view.version + 1,
            cost_listener: self.view.cost_listener.clone(),
            ..now.loaded.view.clone()
        });
        Ok(now)
    }
}

pub struct VersionSet {
    pub dir: Arc<LockedDirectory>,
    pub health: Health,
    /// The other writers, if the store is shared.
    pub peers: Option<Peers>,
    pub timeout: Duration,
    /// Drawn when the store was created.
    pub identity: u64,
    published: ArcSwap<View>,
    write_lock: Mutex<Head>,
    commit_lock: Mutex<FileSet>,
    /// The obsolete files that the last commit could not remove.
    unremoved: Mutex<Vec<FileName>>,
    pub dropped: DropSignal,
}

impl VersionSet {
    /// The logs that were replayed count as sealed, so no log is appended to by two writers.
    pub fn new(
        dir: LockedDirectory,
        loaded: &Loaded,
        peers: Option<Peers>,
        timeout: Duration,
    ) -> Result<Self> {
        let files = FileSet::new(&dir, loaded)?;
        let view = Arc::new(loaded.view.clone());
        let journal = Journal { sealed: loaded.manifest.logs.clone(), open: None };
        Ok(Self {
            dir: Arc::new(dir),
            health: Health::default(),
            peers,
            timeout,
            identity: loaded.manifest.identity,
            published: ArcSwap::new(view.clone()),
            write_lock: Mutex::new(Head { view, journal, last_write: Instant::now() }),
            commit_lock: Mutex::new(files),
            unremoved: Mutex::default(),
            dropped: DropSignal::default(),
        })
    }

    /// The view that readers see.
    pub fn published(&self) -> Arc<View> {
        self.published.load_full()
    }

    /// Shows `view` to readers, unless they already have a newer one.
    pub fn publish(&self, view: &Arc<View>) {
        self.published
            .rcu(|current| Arc::clone(if current.version < view.version { view } else { current }));
    }

    /// Takes the write lock.
    pub fn lock_head(&self) -> MutexGuard<'_, Head> {
        self.write_lock.lock()
    }

    /// Takes the write lock, unless the store has halted.
    pub fn lock_healthy_head(&self) -> Result<MutexGuard<'_, Head>> {
        let head = self.write_lock.lock();
        self.health.check_not_halted()?;
        Ok(head)
    }

    /// Takes the commit lock.
    fn lock_files(&self) -> Result<MutexGuard<'_, FileSet>> {
        let mut files = self.commit_lock.lock();
        if let Some(peers) = &self.peers {
            *files = FileSet::new(&self.dir, &peers.replica().loaded)?;
        }
        Ok(files)
    }

    pub fn reserve_number(&self) -> Result<ReservedNumber> {
        self.lock_files()?.reserve_number(&self.dir, self.peers.is_some())
    }

    /// The replica must know of this handle's own commits too.
    fn follow_own_commit(&self) -> Result<()> {
        let Some(peers) = &self.peers else { return Ok(()) };
        self.lock_head().follow(peers, &self.dir, Access::InTurn).map(drop)
    }

    /// Creates a log for new batches, unless there is one. It takes none until the manifest names
    /// it.
    pub fn open_log(&self) -> Result<()> {
        let mut files = self.lock_files()?;
        // With no log and no other commit, nothing can change the head meanwhile.
        let Head { view, mut journal, .. } = self.lock_healthy_head()?.clone();
        if journal.open.is_some() {
            return Ok(());
        }
        self.health.or_halt(|| {
            let control = self.peers.as_ref().map(Peers::control);
            let log = LogWriter::create(&self.dir, files.take_number(), control);
            journal.open = Some(Arc::new(log.map_err(Error::advising_read_only)?));
            files.write_manifest(&self.dir, &view, journal.sync()?, journal.end())?;
            self.follow_own_commit()
        })?;
        self.write_lock.lock().journal = journal;
        Ok(())
    }

    /// Applies `change` to the head, makes the result durable, and shows it to readers. A failure
    /// halts the store.
    pub fn commit(&self, change: impl FnOnce(&mut Head) -> Result<()>) -> Result<()> {
        let files = self.lock_files()?;
        self.health.check_not_halted()?;
        self.commit_with(files, change)
    }

    /// The same for a change to the view alone.
    pub fn commit_change(&self, change: impl FnOnce(&mut View)) -> Result<()> {
        self.commit(|head| {
            let view = Arc::make_mut(&mut head.view);
            change(view);
            view.version += 1;
            Ok(())
        })
    }

    /// The same for a store that has halted, whose last commit may have been left half done.
    pub fn commit_to_resume(&self, change: impl FnOnce(&mut Head) -> Result<()>) -> Result<()> {
        let files = self.lock_files()?;
        self.dir.remove_next_manifest()?;
        self.commit_with(files, change)
    }

    fn commit_with(
        &self,
        mut files: MutexGuard<FileSet>,
        change: impl FnOnce(&mut Head) -> Result<()>,
    ) -> Result<()> {
        self.health.or_halt(|| {
            let mut head = self.write_lock.lock();
            change(&mut head)?;
            let (view, journal) = (head.view.clone(), head.journal.clone());
            let applied = journal.end();
            drop(head);
            // The overlays may hold deletes from the open log. It is synced first, so that they
            // cannot outlive the rest of their batches.
            let logs = journal.sync()?;
            files.write_manifest(&self.dir, &view, logs, applied)?;
            self.publish(&view);
            self.follow_own_commit()
        })?;
        let mut obsolete = files.obsolete(&self.dir);
        // Numbers are never used twice, so the next commit need not wait for the removal.
        drop(files);
        obsolete.retain(|&file| !self.dir.remove_or_leave(file));
        *self.unremoved.lock() = obsolete;
        Ok(())
    }

    /// Removes what a crash left behind. This runs once, before anything else changes the store.
    pub fn remove_leftovers(&self) -> Result<()> {
        self.dir.remove_next_manifest()?;
        let obsolete = self.lock_files()?.obsolete(&self.dir);
        if !obsolete.is_empty() {
            // A killed writer may have renamed the manifest without syncing the directory.
            self.dir.sync()?;
            for file in obsolete {
                self.dir.remove_or_leave(file);
            }
        }
        Ok(())
    }

    /// Waits for any commit or write that is under way, and lets another writer in: at once, or when
    /// the leftovers have been removed.
    pub fn close(&self) -> Option<Leftovers> {
        let _no_change = (self.commit_lock.lock(), self.write_lock.lock());
        self.peers.iter().for_each(|peers| peers.member.leave());
        let (dir, files) = (self.dir.hand_over(), self.unremoved.lock().clone());
        (!files.is_empty()).then_some(Leftovers { dir, files })
    }
}
