//! A store that is open for writing: recovers it, runs what its callers ask for, and closes it.

use std::sync::Arc;
use std::time::Instant;

use super::background::{Compactor, Scheduler};
use super::config::Config;
use super::expirer::Expirer;
use super::versions::{Leftovers, Logs, ReservedSegment, VersionSet};
use super::write::{Counts, Writer};
use crate::batch::Batch;
use crate::compaction::{self, Mode, SMALL_ROWS, Summary};
use crate::error::Result;
use crate::schema::Schema;
use crate::sharing::{Coordinator, Duty, Turn, Waiter};
use crate::text::TextIndex;
use crate::threads::Workers;
use crate::view::{Expiry, Part, Shard, Version};

pub struct Primary {
    pub versions: Arc<VersionSet>,
    pub(super) writer: Arc<Writer>,
    expirer: Arc<Expirer>,
    pub scheduler: Arc<Scheduler>,
}

fn caller() -> Waiter<'static> {
    Waiter::Caller(Instant::now())
}

impl Primary {
    /// Only the first of a store's writers has anything to recover. If that fails, as on a full
    /// disk, the store has halted but can still be read.
    pub fn open(coordinator: Coordinator, config: Config) -> Result<Self> {
        let scheduler = Scheduler::new(VersionSet::open(coordinator, config)?);
        let (versions, writer) = (scheduler.versions.clone(), Arc::new(Writer::new(&scheduler)));
        let primary =
            Self { expirer: Expirer::new(&versions, &writer), versions, writer, scheduler };
        if primary.versions.coordinator.is_first() {
            let _ = primary.recover();
        } else {
            primary.version()?;
        }
        primary.scheduler.schedule();
        primary.expirer.notice(&primary.versions.published());
        Ok(primary)
    }

    /// The first turn tidies up and seals the logs. Many rows are then left to the background,
    /// unless the disk may lack some. A few are flushed at once, or programs that never close the
    /// store would pile up logs and segments.
    fn recover(&self) -> Result<()> {
        let head = self.versions.in_turn(caller(), |_| Ok(self.versions.lock_head().clone()))?;
        let is_small = head
            .version()
            .views
            .iter()
            .flat_map(|view| view.memtables())
            .map(Part::live)
            .sum::<usize>()
            < SMALL_ROWS;
        let flushes = head.log.as_ref().is_some_and(|log| is_small || log.has_failed);
        drop(head);
        if flushes { self.flush_and_merge_small_segments() } else { Ok(()) }
    }

    /// The version that a read starting now sees.
    #[inline]
    pub fn version(&self) -> Result<Arc<Version>> {
        self.versions.catch_up(|| self.scheduler.schedule())?;
        Ok(self.versions.published())
    }

    pub fn write(&self, batch: &Batch) -> Result<Counts> {
        self.writer.write_batch(batch).inspect(|_| self.expirer.notice(&self.versions.published()))
    }

    /// Deletes what has expired so far, and then commits another expiry, or none.
    pub fn expire_by(&self, expiry: Option<Expiry>) -> Result<()> {
        self.versions.clock.step_back(|| self.writer.delete_expired())?;
        self.writer.delete_expired()?;
        if self.version()?.expire_by().as_deref() == expiry.as_ref().map(|it| &*it.name) {
            return Ok(());
        }
        self.change(|version| {
            version.expiry = expiry.clone();
            Ok(())
        })?;
        self.expirer.notice(&self.versions.published());
        Ok(())
    }

    /// Commits what `change` makes of the version.
    pub fn change(&self, change: impl FnMut(&mut Version) -> Result<()>) -> Result<()> {
        self.versions.health.check_writable()?;
        self.versions.in_turn(caller(), |turn| self.versions.commit(turn, Logs::Keep, change))
    }

    /// Does nothing if it is there already.
    pub fn add_field(&self, name: &str, schema: Schema, is_multi: bool) -> Result<()> {
        self.versions.health.check_writable()?;
        schema.check().map_or(Ok(()), |()| self.versions.config.caps.check_memory(&schema))?;
        let add = |version: &mut Version| {
            let more = version.families.with_field(name, schema, is_multi)?;
            more.into_iter().for_each(|families| version.set_families(families.into()));
            Ok(())
        };
        let commit = |turn: &Turn| {
            let mut head = self.versions.lock_head();
            if head.version().families.with_field(name, schema, is_multi)?.is_none() {
                return Ok(());
            }
            // Whoever has read a manifest without the field goes on reading the log that it names.
            head.is_open = false;
            drop(head);
            self.versions.commit(turn, Logs::Keep, add)
        };
        self.writer.while_paused(|| self.versions.in_turn(caller(), commit))?;
        self.scheduler.schedule();
        Ok(())
    }

    /// It leaves no log, so none has ops for a column family that does not exist.
    pub fn drop_field(&self, name: &str) -> Result<()> {
        self.versions.health.check_writable()?;
        self.version()?.families.without_field(name)?;
        self.change_flushed(|version| {
            let fewer = version.families.without_field(name)?;
            version.set_families(fewer.into());
            Ok(())
        })
    }

    /// Flushes, and commits what `change` makes of the version, with no write in between. Only such
    /// a change may touch the rows. It is made once.
    pub fn change_flushed(&self, change: impl FnMut(&mut Version) -> Result<()>) -> Result<()> {
        self.writer.while_paused(|| {
            self.scheduler.with_flusher(|flusher, workers| {
                self.versions.in_turn(Waiter::Job(workers), |turn| {
                    flusher.flush_in_turn(turn, workers)?;
                    self.versions.commit(turn, Logs::Keep, change)
                })
            })
        })
    }

    pub fn reserve_segment(&self, workers: &Workers) -> Result<ReservedSegment> {
        self.versions.in_turn(Waiter::Job(workers), |turn| self.versions.reserve_segment(turn))
    }

    /// Commits a text index, or none, and then writes each segment again to suit it.
    pub fn index_text(&self, index: Option<TextIndex>) -> Result<()> {
        let index = index.map(Arc::new);
        self.change(|version| {
            version.set_text_index(index.clone());
            Ok(())
        })?;
        // A flush that is under way may not know of the index.
        self.scheduler.with_flusher(|flusher, workers| flusher.flush(false, workers))?;
        self.merge_while(|compactor, workers| {
            let was_outdated = compactor.merge_by(
                |_| true,
                (|all, _, _| compaction::reindex(all), Mode::Busy),
                workers,
            )?;
            // Writers slow down while any other merge waits.
            if was_outdated && self.versions.config.auto_compact {
                compactor.merge_once(Mode::Busy, workers)?;
            }
            Ok(was_outdated)
        })
    }

    fn delete_any_expired(&self) -> Result<()> {
        if self.version()?.expiry.is_some() { self.writer.delete_expired() } else { Ok(()) }
    }

    pub fn flush(&self) -> Result<()> {
        self.scheduler.with_flusher(|flusher, workers| flusher.flush(true, workers))
    }

    /// Does on this thread all that the background would do once the store is idle.
    pub fn settle(&self) -> Result<()> {
        self.delete_any_expired()?;
        self.scheduler.with_flusher(|flusher, workers| flusher.flush(false, workers))?;
        self.merge_while(|compactor, workers| compactor.merge_once(Mode::Idle, workers))
    }

    pub fn compact(&self) -> Result<()> {
        self.delete_any_expired()?;
        self.flush()?;
        // It keeps the compactor throughout, so that no graph opens.
        self.scheduler.with_compactor(|compactor, workers| {
            compactor.close_open_graphs(|_| true, workers)?;
            // The first round of spanning may only give the segments one centre.
            for policy in [compaction::decide, compaction::to_span, compaction::to_span] {
                // A round would never end beside a writer, so it leaves out the newer shards, its
                // own among them.
                let newest = self.newest_shard();
                let is_old = |shard: &Shard| shard.number() <= newest;
                while compactor.merge_by(is_old, (policy, Mode::Full), workers)? {}
            }
            Ok(())
        })
    }

    pub(super) fn newest_shard(&self) -> u64 {
        let version = self.versions.lock_head().version().clone();
        let shards = version.views.iter().flat_map(|view| view.segment_shards());
        shards.map(|shard| shard.number()).max().unwrap_or(0)
    }

    fn merge_while(
        &self,
        mut merge: impl FnMut(&Compactor, &Workers) -> Result<bool>,
    ) -> Result<()> {
        while self.scheduler.with_compactor(&mut merge)? {}
        Ok(())
    }

    /// Lets a store that has halted take writes again. If this fails, it stays halted.
    pub fn resume(&self) -> Result<()> {
        let health = &self.versions.health;
        self.scheduler.with_flusher(|flusher, workers| {
            if health.failure().is_none() {
                return Ok(());
            }
            self.versions.in_turn_even_if_halted(caller(), |turn| {
                health.or_halt(|| flusher.flush_to_resume(turn, workers))?;
                health.clear_failure();
                tracing::info!("the store has resumed");
                Ok(())
            })
        })
    }

    /// Only the last writer flushes the store. The others sync what they have written.
    pub fn close(&self) -> (Result<()>, Option<Leftovers>) {
        let Self { versions, scheduler, .. } = self;
        versions.health.begin_closing();
        let outcome = match scheduler.while_stopped(|| versions.coordinator.leave_unless_last()) {
            Ok(true) => self.sync(),
            stayed => stayed.and_then(|_| self.flush_and_merge_small_segments()),
        };
        (outcome, scheduler.while_stopped(|| versions.close()))
    }

    fn sync(&self) -> Result<()> {
        let head = self.versions.lock_healthy_head()?.clone();
        // Another writer that flushed this one's log may have died before its commit was durable.
        if head.log.is_some() { head.sync() } else { self.versions.coordinator.dir.sync() }
    }

    /// Programs that exit too soon for the background to get going would otherwise pile them up.
    fn flush_and_merge_small_segments(&self) -> Result<()> {
        self.flush()?;
        let VersionSet { config, coordinator, .. } = &*self.versions;
        // The holder of the lease will see to them, and may be at a long merge.
        if !config.auto_compact || coordinator.is_leased(Duty::Merge) {
            return Ok(());
        }
        let (is_small, even_if_closing) = (
            |shard: &Shard| {
                shard.parts.iter().map(|it| it.rows as usize).sum::<usize>() < SMALL_ROWS
            },
            Workers::in_background(config.threads),
        );
        let families = self.versions.published().families.clone();
        self.scheduler.with_compactor(|compactor, _| {
            families.list.iter().try_for_each(|family| {
                let max_rows = config.caps.segment_rows(&family.schema);
                let policy = |all: &[Summary]| compaction::to_rewrite(all, Mode::Busy, max_rows);
                compactor
                    .merge_in(family.number, is_small, (policy, Mode::Busy), &even_if_closing)
                    .map(drop)
            })
        })
    }
}
