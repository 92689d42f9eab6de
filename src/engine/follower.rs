//! A read-only store, which follows a writer by reading its manifest and its logs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;

use super::config::Config;
use super::health::Health;
use super::linker::{self, Caller};
use crate::clock::Clock;
use crate::directory::Directory;
use crate::error::Result;
use crate::recovery::Loaded;
use crate::threads::jobs::{self, Queue};
use crate::threads::{DropSignal, Mutex, Workers};
use crate::view::{Part, Version, View};

pub struct Follower {
    pub dir: Directory,
    pub health: Health,
    pub clock: Clock,
    config: Config,
    loaded: ArcSwap<Loaded>,
    /// Held while catching up.
    refreshing: Mutex<()>,
    /// Whether a job that links the log's rows is queued or running.
    is_linking: AtomicBool,
    pub dropped: DropSignal,
}

/// The first memtable whose graph is this process's to build, and lacks rows.
fn unlinked(version: &Version) -> Option<(&View, &Part)> {
    let is_unlinked = |part: &&Part| {
        part.memtable().is_some_and(|it| !it.dense.is_shared() && !it.dense.is_linked())
    };
    version.views.iter().find_map(|view| Some((&**view, view.parts.iter().find(is_unlinked)?)))
}

impl Follower {
    pub fn open(dir: Directory, config: Config) -> Result<Arc<Self>> {
        let loaded = Loaded::open(&config.loader(&dir))?;
        loaded.version.budget.add(config.cache_budget());
        for view in &loaded.version.views {
            view.memtables().for_each(|part| linker::read_checkpoint(&dir, view, part));
        }
        let follower = Arc::new(Self {
            dir,
            health: Health::default(),
            clock: Clock::new(config.now),
            config,
            loaded: ArcSwap::from_pointee(loaded),
            refreshing: Mutex::default(),
            is_linking: AtomicBool::new(false),
            dropped: DropSignal::default(),
        });
        follower.link_in_background();
        Ok(follower)
    }

    /// The version that a read starting now sees.
    pub fn version(self: &Arc<Self>) -> Result<Arc<Version>> {
        if self.config.is_shared && self.loaded.load().is_behind(&self.dir) {
            self.refresh()?;
        }
        Ok(self.published())
    }

    /// The latest version that it has loaded.
    pub fn published(&self) -> Arc<Version> {
        self.loaded.load().version.clone()
    }

    /// Catches up with the files.
    pub fn refresh(self: &Arc<Self>) -> Result<()> {
        let _refreshing = self.refreshing.lock();
        if let Some(loaded) = self.loaded.load_full().advance(&self.config.loader(&self.dir))? {
            self.loaded.store(Arc::new(loaded));
            self.link_in_background();
        }
        Ok(())
    }

    /// Rows from the log are scanned until they are linked, so neither opening nor refreshing
    /// waits for a graph. Closing stops it.
    fn link_in_background(self: &Arc<Self>) {
        if unlinked(&self.loaded.load().version).is_none()
            || self.health.check_writable().is_err()
            || self.is_linking.swap(true, Ordering::SeqCst)
        {
            return;
        }
        let follower = Arc::downgrade(self);
        let link = move || {
            let Some(follower) = follower.upgrade() else { return };
            let Self { dir, health, config, loaded, .. } = &*follower;
            let (version, workers) = (
                loaded.load().version.clone(),
                Workers::in_background(config.threads).until(&health.closing),
            );
            if let Some((view, part)) = unlinked(&version) {
                let _ =
                    health.or_halt(|| linker::link(dir, view, part, Caller::Follower, &workers));
            }
            follower.is_linking.store(false, Ordering::SeqCst);
            follower.link_in_background();
        };
        if let Err(error) = jobs::submit(Queue::Links, link) {
            tracing::warn!(%error, "no thread could be started to link new rows");
            self.is_linking.store(false, Ordering::SeqCst);
        }
    }
}
