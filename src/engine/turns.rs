//! How the versions of a shared store stay in step with those of its other writers.
//!
//! Every change is made in a *turn*, which one process has at a time and which begins by catching
//! up with the files. In a store that is not shared, all of this does nothing.

use std::time::{Duration, Instant};

use super::journal::Journal;
use super::peers::{Peers, Turn};
use super::version_set::{Head, VersionSet};
use crate::directory::FileName;
use crate::error::Result;
use crate::sharing::Patience;
use crate::threads::Workers;
use crate::view::{Access, Loaded};
use crate::wal::LogWriter;

/// A flush or merge waits at least this long for a turn, rather than throw its work away.
const LEAST_PATIENCE_OF_JOBS: Duration = Duration::from_secs(10);

impl VersionSet {
    /// Shows readers what the other writers have written, and gives `on_change` the new head if
    /// there was anything. It never waits for another process.
    #[inline]
    pub fn catch_up(&self, on_change: impl FnOnce(&Head)) -> Result<()> {
        let Some(peers) = self.peers.as_ref().filter(|peers| peers.may_be_ahead(&self.dir)) else {
            return Ok(());
        };
        peers.catch_up_once(|| {
            let mut head = self.lock_head();
            let loaded = &head.follow(peers, &self.dir, Access::Shared)?.loaded;
            // The open log may be gone already. It is needed only in a turn, which asks again.
            if let Ok(journal) = peers.journal(&self.dir, loaded, &head.journal) {
                head.journal = journal;
            }
            self.publish(&head.view);
            on_change(&head);
            Ok(())
        })
    }

    /// Runs `step` in a turn, for a caller who began to wait at `since`.
    pub fn in_turn<T>(&self, since: Instant, step: impl FnOnce() -> Result<T>) -> Result<T> {
        self.in_healthy_turn(Patience { since, timeout: self.timeout, job: None }, step)
    }

    /// The same for a flush, a merge or a repair.
    pub fn in_turn_of_job<T>(&self, job: &Workers, step: impl FnOnce() -> Result<T>) -> Result<T> {
        let timeout = self.timeout.max(LEAST_PATIENCE_OF_JOBS);
        self.in_healthy_turn(Patience { job: Some(job), ..Patience::from_now(timeout) }, step)
    }

    /// The same for a store that may have halted.
    pub fn in_turn_to_resume(&self, step: impl FnOnce() -> Result<()>) -> Result<()> {
        let Some(peers) = &self.peers else { return step() };
        self.run_turn(peers, Patience::from_now(self.timeout), step)
    }

    fn in_healthy_turn<T>(&self, wait: Patience, step: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(peers) = self.peers.as_ref().filter(|peers| !peers.is_in_turn()) else {
            return step();
        };
        self.health.check_not_halted()?;
        self.run_turn(peers, wait, || {
            self.health.or_halt(|| peers.check_logs(&self.dir))?;
            step()
        })
    }

    fn run_turn<T>(
        &self,
        peers: &Peers,
        wait: Patience,
        step: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let turn = self.health.or_halt(|| {
            let (turn, catching_up) = peers.take_turn(&self.dir, wait)?;
            let mut head = self.lock_head();
            let loaded = &head.follow(peers, &self.dir, Access::InTurn)?.loaded;
            self.publish(&head.view);
            turn.caught_up(catching_up);
            head.view.publish_shared_indexes();
            loaded.view.features.check_writable(&self.dir.path(FileName::Manifest))?;
            head.journal = peers.journal(&self.dir, loaded, &head.journal)?;
            let is_torn = head.journal.open.is_some() && loaded.tail.end != loaded.tail.file_len;
            drop(head);
            if turn.follows_failure || is_torn {
                self.recover(peers, loaded)?;
            }
            Ok(turn)
        })?;
        let outcome = step();
        self.end_unless_halted(turn);
        outcome
    }

    /// After a turn that was cut short, the log may end in a torn frame, its graph may be half
    /// changed, and a commit may be half done. The log is therefore sealed, and soon flushed.
    fn recover(&self, peers: &Peers, loaded: &Loaded) -> Result<()> {
        self.dir.remove_next_manifest()?;
        self.dir.sync()?;
        let mut sealed = loaded.manifest.logs.clone();
        if let Some(newest) = sealed.last_mut().filter(|_| peers.check_logs(&self.dir).is_ok()) {
            let log = LogWriter::open(&self.dir, newest.number, peers.control())?;
            log.skip_to(loaded.tail.end);
            *newest = log.sync()?;
        }
        self.lock_head().journal = Journal { sealed, open: None };
        Ok(())
    }

    fn end_unless_halted(&self, turn: Turn) {
        if self.health.failure().is_none() {
            turn.end(&self.lock_head().journal);
        }
    }
}
