//! A read-only store, which follows a writer by reading its manifest and its logs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;

use super::config::Config;
use super::health::Health;
use super::replica::Replica;
use crate::directory::Directory;
use crate::error::Result;
use crate::memtable::{LogId, Memtable};
use crate::threads::jobs::{self, Queue};
use crate::threads::{DropSignal, Mutex, Workers};
use crate::view::{Access, View};

/// What has been read so far.
struct State {
    replica: Replica,
    view: Arc<View>,
}

impl State {
    fn new(replica: Replica) -> Self {
        Self { view: Arc::new(replica.loaded.view.clone()), replica }
    }

    /// The memtables whose graphs are this process's to build, and lack rows.
    fn unlinked(&self) -> impl Iterator<Item = (LogId, &Memtable)> {
        let memtables = self.view.parts.iter().filter_map(|part| {
            Some((self.replica.loaded.log_id(part.number), &**part.memtable()?))
        });
        memtables.filter(|(_, memtable)| !memtable.index().is_shared() && !memtable.is_linked())
    }
}

pub struct Follower {
    pub dir: Directory,
    pub health: Health,
    config: Config,
    state: ArcSwap<State>,
    /// Held while catching up.
    refreshing: Mutex<()>,
    /// Whether a job that links the log's rows is queued or running.
    is_linking: AtomicBool,
    pub dropped: DropSignal,
}

impl Follower {
    pub fn open(dir: Directory, config: Config) -> Result<Arc<Self>> {
        let state = State::new(Replica::open(&dir, &config, Access::ReadOnly)?);
        let follower = Arc::new(Self {
            dir,
            health: Health::default(),
            config,
            state: ArcSwap::from_pointee(state),
            refreshing: Mutex::default(),
            is_linking: AtomicBool::new(false),
            dropped: DropSignal::default(),
        });
        follower.read_checkpoints();
        follower.link_in_background();
        Ok(follower)
    }

    /// The view that a read starting now sees.
    pub fn view(self: &Arc<Self>) -> Result<Arc<View>> {
        if self.config.is_shared && self.state.load().replica.is_behind(&self.dir) {
            self.refresh()?;
        }
        Ok(self.state.load().view.clone())
    }

    /// Catches up with the files.
    pub fn refresh(self: &Arc<Self>) -> Result<()> {
        let _refreshing = self.refreshing.lock();
        let State { replica, view } = &*self.state.load_full();
        let replica = replica.advance(&self.dir, &self.config, Access::ReadOnly, &view.parts)?;
        self.state.store(Arc::new(State::new(replica)));
        self.link_in_background();
        Ok(())
    }

    /// Stops any linking.
    pub fn close(&self) {
        self.health.begin_closing();
    }

    fn read_checkpoints(&self) {
        for (log, memtable) in self.state.load_full().unlinked() {
            memtable.read_checkpoint(&self.dir, log);
        }
    }

    /// Rows from the log are scanned until they are linked, so neither opening nor refreshing
    /// waits for a graph.
    fn link_in_background(self: &Arc<Self>) {
        if self.state.load().unlinked().next().is_none()
            || self.health.check_writable().is_err()
            || self.is_linking.swap(true, Ordering::SeqCst)
        {
            return;
        }
        let follower = Arc::downgrade(self);
        let link = move || {
            let Some(follower) = follower.upgrade() else { return };
            let _ = follower.health.or_halt(|| follower.link_some());
            follower.is_linking.store(false, Ordering::SeqCst);
            follower.link_in_background();
        };
        if let Err(error) = jobs::submit(Queue::Links, link) {
            tracing::warn!(%error, "no thread could be started to link new rows");
            self.is_linking.store(false, Ordering::SeqCst);
        }
    }

    /// Only a step, since the writer may soon offer a checkpoint that makes the rest needless.
    fn link_some(&self) -> Result<()> {
        self.read_checkpoints();
        let workers = Workers::in_background(self.config.threads).until(&self.health.closing);
        let state = self.state.load_full();
        state
            .unlinked()
            .take(1)
            .try_for_each(|(_, memtable)| memtable.link_some(&workers).map(drop))
    }
}
