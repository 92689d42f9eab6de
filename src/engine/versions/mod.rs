//! The versions of a store: the newest, the one that readers see, and the one on disk.
//!
//! The *write lock* guards the newest version, and is held while a batch is applied. The *commit
//! lock* guards the one on disk, and is held while the manifest is replaced. Whatever changes
//! either takes a turn first, which begins by catching up with any other writers.

mod commit;
mod duties;
mod file_set;
mod head;

use std::sync::Arc;

use arc_swap::ArcSwap;

pub use self::commit::{Leftovers, Logs};
use self::file_set::FileSet;
pub use self::file_set::ReservedSegment;
pub use self::head::Head;
use super::config::Config;
use super::health::Health;
use crate::clock::Clock;
use crate::directory::FileName;
use crate::error::Result;
use crate::recovery::{Loaded, Loader};
use crate::sharing::{Coordinator, Turn, Waiter};
use crate::threads::{DropSignal, Mutex, MutexGuard};
use crate::view::{Version, View};
use crate::wal::LogWriter;

pub struct VersionSet {
    pub config: Config,
    pub coordinator: Arc<Coordinator>,
    pub health: Health,
    pub clock: Clock,
    published: ArcSwap<Version>,
    write_lock: Mutex<Head>,
    commit_lock: Mutex<FileSet>,
    pub dropped: DropSignal,
}

impl VersionSet {
    pub fn open(coordinator: Coordinator, config: Config) -> Result<Self> {
        let loaded = Loaded::open(&config.loader(&coordinator.dir))?;
        loaded.version.features.check_writable(&coordinator.dir.path(FileName::Manifest))?;
        loaded.version.budget.add(config.cache_budget());
        Ok(Self {
            config,
            coordinator: Arc::new(coordinator),
            health: Health::default(),
            clock: Clock::new(config.now),
            published: ArcSwap::new(loaded.version.clone()),
            write_lock: Mutex::new(Head::new(loaded)),
            commit_lock: Mutex::default(),
            dropped: DropSignal::default(),
        })
    }

    pub fn loader<'a>(&'a self, turn: Option<&'a Turn>) -> Loader<'a> {
        Loader { turn, ..self.config.loader(&self.coordinator.dir) }
    }

    /// The version that readers see.
    pub fn published(&self) -> Arc<Version> {
        self.published.load_full()
    }

    /// The newest view of a column family, unless that has been dropped.
    pub fn newest_view(&self, family: u32) -> Option<Arc<View>> {
        self.lock_head().version().view(family).cloned()
    }

    /// Shows `version` to readers, unless they already have a newer one.
    pub fn publish(&self, version: &Arc<Version>) {
        self.published.rcu(|current| {
            Arc::clone(if current.number < version.number { version } else { current })
        });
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

    /// Shows readers what any other writers have written, and calls `on_change` if there was
    /// anything.
    #[inline]
    pub fn catch_up(&self, on_change: impl FnOnce()) -> Result<()> {
        self.coordinator.catch_up(|| {
            let mut head = self.lock_head();
            let before = (head.version().number, head.is_open);
            self.follow(&mut head, None)?;
            let has_changed = before != (head.version().number, head.is_open);
            drop(head);
            if has_changed {
                on_change();
            }
            Ok(())
        })
    }

    fn follow(&self, head: &mut Head, turn: Option<&Turn>) -> Result<()> {
        head.follow(&self.loader(turn), |log| self.coordinator.is_open(log))?;
        self.publish(head.version());
        Ok(())
    }

    /// Runs `step` in a turn, unless the store has halted.
    pub fn in_turn<T>(&self, waiter: Waiter, step: impl FnOnce(&Turn) -> Result<T>) -> Result<T> {
        self.health.check_not_halted()?;
        self.in_turn_even_if_halted(waiter, |turn| {
            let is_named = |log: &u64| {
                self.lock_head().loaded.manifest.logs.iter().any(|it| it.number == *log)
            };
            if let Some(log) = self.coordinator.failed_log().filter(is_named) {
                self.health.or_halt(|| self.coordinator.check_no_failed_sync(log))?;
            }
            step(turn)
        })
    }

    pub fn in_turn_even_if_halted<T>(
        &self,
        waiter: Waiter,
        step: impl FnOnce(&Turn) -> Result<T>,
    ) -> Result<T> {
        let turn =
            self.health.or_halt(|| self.coordinator.take_turn(waiter, |turn| self.begin(turn)))?;
        let outcome = step(&turn);
        if self.health.failure().is_none() {
            turn.end(|| {
                // Other processes' readers will not wait for the sync, so neither do this one's.
                let head = self.lock_head();
                self.publish(head.version());
                head.open_log()
            });
        }
        outcome
    }

    /// Begins a turn that follows another writer's.
    fn begin(&self, turn: &Turn) -> Result<()> {
        let mut head = self.lock_head();
        self.follow(&mut head, Some(turn))?;
        head.version().publish_rows(turn);
        head.version().features.check_writable(&turn.dir().path(FileName::Manifest))?;
        if let (None, Some(newest)) = (&head.log, head.loaded.newest_log()) {
            head.log = Some(Arc::new(LogWriter::open(turn, newest)?));
        }
        if let Some(log) = &head.log {
            log.skip_to(head.loaded.tail.end);
        }
        // After a turn that was cut short, the log may end in a torn frame, its graph may be half
        // changed, and a commit may be half done.
        head.is_open &= !turn.follows_failure && !head.loaded.tail.is_torn();
        drop(head);
        if turn.follows_failure { self.remove_leftovers(turn) } else { Ok(()) }
    }
}
