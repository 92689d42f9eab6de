//! Turns memtables into segments, after which their logs can go.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::Activity;
use super::config::Config;
use super::journal::Journal;
use super::outlook;
use super::rewrite::Rewrite;
use super::version_set::{Head, VersionSet};
use crate::error::Result;
use crate::segment::Outlook;
use crate::threads::Workers;
use crate::view::Part;

pub struct Flusher {
    pub config: Config,
    pub versions: Arc<VersionSet>,
    pub activity: Arc<Activity>,
}

impl Flusher {
    /// Flushes everything written so far.
    pub fn flush_all(&mut self, workers: &Workers) -> Result<()> {
        let versions = &self.versions;
        versions.in_turn_of_job(workers, || {
            let mut head = versions.lock_healthy_head()?;
            versions.health.or_halt(|| head.journal.seal())
        })?;
        self.flush_sealed(workers)
    }

    /// Flushes the memtables of the sealed logs, as one segment.
    pub fn flush_sealed(&mut self, workers: &Workers) -> Result<()> {
        // Another process may commit some of the same logs first, and leave the rest.
        while !self.try_flush_sealed(workers)? {}
        Ok(())
    }

    fn try_flush_sealed(&mut self, workers: &Workers) -> Result<bool> {
        let versions = &self.versions;
        // Only in a turn is it certain which logs the other writers have sealed.
        let Head { view, journal: Journal { sealed, .. }, .. } =
            versions.in_turn_of_job(workers, || Ok(versions.lock_healthy_head()?.clone()))?;
        if sealed.is_empty() {
            return Ok(true);
        }
        let logs: Vec<_> = sealed.iter().map(|log| log.number).collect();
        let is_sealed = |part: &&Part| logs.contains(&part.number);
        let inputs: Vec<_> = view.memtables().filter(is_sealed).cloned().collect();
        let outlook = outlook::of_flush(&inputs, &view, &self.config, versions.health.is_closing());
        drop(view);

        let rewrite =
            versions.health.or_halt(|| Rewrite::write(versions, &inputs, &outlook, workers))?;
        let is_committed = rewrite.commit(versions, &logs, workers)?;
        self.activity.flushes.fetch_add(is_committed.into(), Ordering::Relaxed);
        Ok(is_committed)
    }

    /// Flushes a store that has halted, whose head no write can change.
    ///
    /// Its logs cannot be trusted, since a failed sync may have dropped their pages. But every
    /// batch that was acknowledged is in memory, so the commit saves that and names no log.
    pub fn flush_to_resume(&mut self, workers: &Workers) -> Result<()> {
        let inputs: Vec<_> = self.versions.lock_head().view.memtables().cloned().collect();
        Rewrite::write(&self.versions, &inputs, &Outlook::default(), workers)?
            .commit_to_resume(&self.versions)
    }
}
