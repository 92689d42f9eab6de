//! A store that is open for writing: puts its parts together, and recovers, resumes and closes it.

use std::sync::Arc;
use std::time::Instant;

use super::activity::Activity;
use super::compactor::Compactor;
use super::config::Config;
use super::flusher::Flusher;
use super::leftovers::Leftovers;
use super::peers::Peers;
use super::scheduler::Scheduler;
use super::version_set::VersionSet;
use super::writer::Writer;
use crate::compaction::Mode;
use crate::directory::{FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::manifest::Manifest;
use crate::sharing::{Duty, Member};
use crate::text::TextIndex;
use crate::view::{Access, Loaded, View};

pub struct Primary {
    pub versions: Arc<VersionSet>,
    pub writer: Writer,
    pub activity: Arc<Activity>,
    scheduler: Arc<Scheduler>,
}

impl Primary {
    /// Opens the files that `manifest` names, and recovers whatever a crash left.
    pub fn open(dir: LockedDirectory, manifest: Manifest, config: Config) -> Result<Self> {
        manifest.features.check_writable(&dir.path(FileName::Manifest))?;
        let loaded = Loaded::read(&dir, manifest, config.loading(Access::Private))
            .map_err(Error::missing_as_damage)?;
        let versions = VersionSet::new(dir, &loaded, None, config.timeout)?;
        drop(loaded);
        Ok(Self::assemble(versions, config).recovered())
    }

    /// The same as one of several writers. Only the first of them has anything to recover.
    pub fn join(dir: LockedDirectory, member: Member, config: Config) -> Result<Self> {
        let (is_first, peers) = (member.is_first, Peers::new(&dir, member, config)?);
        let replica = peers.replica();
        replica.loaded.view.features.check_writable(&dir.path(FileName::Manifest))?;
        let versions = VersionSet::new(dir, &replica.loaded, Some(peers), config.timeout)?;
        drop(replica);
        let primary = Self::assemble(versions, config);
        if is_first {
            return Ok(primary.recovered());
        }
        primary.view()?;
        primary.scheduler.schedule(&primary.versions.lock_head());
        Ok(primary)
    }

    fn assemble(versions: VersionSet, config: Config) -> Self {
        let (versions, activity) = (Arc::new(versions), Arc::default());
        let scheduler = Scheduler::new(config, &versions, &activity);
        scheduler.listen_to_searches();
        let writer = Writer::new(config, &versions, &scheduler);
        Self { versions, writer, activity, scheduler }
    }

    /// If recovery fails, as on a full disk, the store has halted but can still be read.
    fn recovered(self) -> Self {
        let versions = &self.versions;
        let tidy = || versions.health.or_halt(|| versions.remove_leftovers());
        if versions.in_turn(Instant::now(), tidy).is_ok()
            && !versions.lock_head().journal.sealed.is_empty()
        {
            let _ = self.flush_and_merge_small_segments();
        }
        self.scheduler.schedule(&versions.lock_head());
        self
    }

    /// The view that a read starting now sees.
    #[inline]
    pub fn view(&self) -> Result<Arc<View>> {
        self.versions.catch_up(|head| self.scheduler.schedule(head))?;
        Ok(self.versions.published())
    }

    /// Flushes, and commits what `change` makes of the view, with no write in between.
    pub fn change_flushed(&self, change: impl FnOnce(&mut View) -> Result<()>) -> Result<()> {
        let versions = &self.versions;
        self.scheduler.with_flusher(|flusher, workers| {
            versions.in_turn_of_job(workers, || {
                flusher.flush_all(workers)?;
                let mut view = View::clone(&versions.lock_healthy_head()?.view);
                change(&mut view)?;
                view.version += 1;
                versions.commit(|head| {
                    head.view = Arc::new(view);
                    Ok(())
                })
            })
        })
    }

    /// Commits a text index, or none, and then writes each segment again to suit it.
    pub fn index_text(&self, index: Option<TextIndex>) -> Result<()> {
        let versions = &self.versions;
        versions.health.check_writable()?;
        // Even if the head has it already: that may be another thread's commit, not yet durable.
        versions.in_turn(Instant::now(), || {
            versions.commit_change(|view| view.set_text_index(index.map(Arc::new)))
        })?;
        // A flush that is under way may not know of the index.
        self.scheduler.with_flusher(Flusher::flush_sealed)?;
        while self.scheduler.with_compactor(Compactor::reindex_once)? {}
        Ok(())
    }

    pub fn flush(&self) -> Result<()> {
        self.scheduler.with_flusher(Flusher::flush_all)
    }

    /// Does on this thread all that the background would do once the store is idle.
    pub fn settle(&self) -> Result<()> {
        self.scheduler.with_flusher(Flusher::flush_sealed)?;
        while self.scheduler.with_compactor(|compactor| compactor.merge_once(Mode::Idle))? {}
        Ok(())
    }

    pub fn compact(&self) -> Result<()> {
        self.flush()?;
        // This would never end beside a writer, so after its first merge it leaves out the newer
        // segments, its own among them.
        let mut newest = None;
        let mut merge_next = |compactor: &mut Compactor| {
            let present = self.versions.lock_head().view.segments().map(|part| part.number).max();
            compactor.merge_once_up_to(*newest.get_or_insert(present.unwrap_or(0)), Mode::Full)
        };
        while self.scheduler.with_compactor(&mut merge_next)? {}
        Ok(())
    }

    #[cfg(feature = "unstable")]
    pub fn compact_by(
        &self,
        policy: impl FnOnce(&[crate::compaction::Summary]) -> Option<crate::compaction::Decision>,
        workers: &crate::threads::Workers,
    ) -> Result<bool> {
        self.scheduler.with_compactor(|compactor| compactor.merge_by(|_| true, policy, workers))
    }

    /// Lets a store that has halted take writes again. If this fails, it stays halted.
    pub fn resume(&self) -> Result<()> {
        let health = &self.versions.health;
        self.scheduler.with_flusher(|flusher, workers| {
            if health.failure().is_none() {
                return Ok(());
            }
            self.versions.in_turn_to_resume(|| {
                health.or_halt(|| flusher.flush_to_resume(workers))?;
                health.clear_failure();
                tracing::info!("the store has resumed");
                Ok(())
            })
        })
    }

    pub fn close(&self) -> (Result<()>, Option<Leftovers>) {
        self.versions.health.begin_closing();
        let outcome = match &self.versions.peers {
            Some(peers) => self.leave(peers),
            None => self.flush_and_merge_small_segments(),
        };
        (outcome, self.scheduler.while_stopped(|| self.versions.close()))
    }

    /// Only the last writer of a shared store flushes it. The others sync what they have written.
    fn leave(&self, peers: &Peers) -> Result<()> {
        let versions = &self.versions;
        let leave = || peers.member.leave_unless_last(&versions.dir, versions.timeout);
        if !self.scheduler.while_stopped(leave)? {
            return self.flush_and_merge_small_segments();
        }
        let open = versions.lock_healthy_head()?.journal.open.clone();
        open.map_or(Ok(()), |log| log.sync().map(drop))
    }

    fn flush_and_merge_small_segments(&self) -> Result<()> {
        self.flush()?;
        if self.versions.is_leased(Duty::Merge) {
            // Its holder will see to them, and may be at a long merge.
            return Ok(());
        }
        self.scheduler.with_compactor(Compactor::merge_small_segments)
    }
}
