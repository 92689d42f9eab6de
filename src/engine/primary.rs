//! A store that is open for writing: puts its parts together, and recovers, resumes and closes it.

use std::sync::Arc;

use super::activity::Activity;
use super::compactor::Compactor;
use super::config::Config;
use super::flusher::Flusher;
use super::scheduler::Scheduler;
use super::version_set::VersionSet;
use super::writer::Writer;
use crate::compaction::Mode;
use crate::directory::{FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::manifest::Manifest;
use crate::view::Loaded;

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
        let has_logs = !manifest.logs.is_empty();
        let loaded =
            Loaded::read(&dir, manifest, config.memtable_rows).map_err(Error::missing_as_damage)?;
        let (versions, activity) = (Arc::new(VersionSet::new(dir, loaded)?), Arc::default());
        let scheduler = Scheduler::new(config, &versions, &activity);
        scheduler.listen_to_searches();
        let writer = Writer::new(config, &versions, &scheduler);
        let primary = Self { versions, writer, activity, scheduler };

        // If recovery fails, as on a full disk, the store has halted but can still be read.
        let versions = &primary.versions;
        if versions.health.or_halt(|| versions.remove_leftovers()).is_ok() && has_logs {
            let _ = primary.flush_and_merge_small_segments();
        }
        primary.scheduler.schedule(&versions.lock_head());
        Ok(primary)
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
            if health.failure().is_some() {
                health.or_halt(|| flusher.flush_to_resume(workers))?;
                health.clear_failure();
                tracing::info!("the store has resumed");
            }
            Ok(())
        })
    }

    pub fn close(&self) -> Result<()> {
        self.versions.health.begin_closing();
        let outcome = self.flush_and_merge_small_segments();
        self.scheduler.while_stopped(|| self.versions.close());
        outcome
    }

    fn flush_and_merge_small_segments(&self) -> Result<()> {
        self.flush()?;
        self.scheduler.with_compactor(Compactor::merge_small_segments)
    }
}
