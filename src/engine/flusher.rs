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
        let mut head = self.versions.lock_healthy_head()?;
        self.versions.health.or_halt(|| head.journal.seal())?;
        drop(head);
        self.flush_sealed(workers)
    }

    /// Flushes the memtables of the sealed logs, as one segment.
    pub fn flush_sealed(&mut self, workers: &Workers) -> Result<()> {
        let versions = &self.versions;
        let Head { view, journal: Journal { sealed, .. }, .. } =
            versions.lock_healthy_head()?.clone();
        if sealed.is_empty() {
            return Ok(());
        }
        let is_sealed = |part: &&Part| sealed.iter().any(|log| log.number == part.number);
        let inputs: Vec<_> = view.memtables().filter(is_sealed).cloned().collect();
        let outlook = outlook::of_flush(&inputs, &view, &self.config, versions.health.is_closing());
        drop(view);

        let rewrite =
            versions.health.or_halt(|| Rewrite::write(versions, inputs, &outlook, workers))?;
        rewrite.commit(versions, sealed.len())?;
        self.activity.flushes.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    /// Flushes a store that has halted, whose head no write can change.
    ///
    /// Its logs cannot be trusted, since a failed sync may have dropped their pages. But every
    /// batch that was acknowledged is in memory, so the commit saves that and names no log.
    pub fn flush_to_resume(&mut self, workers: &Workers) -> Result<()> {
        let inputs = self.versions.lock_head().view.memtables().cloned().collect();
        let rewrite = Rewrite::write(&self.versions, inputs, &Outlook::default(), workers)?;
        self.versions.commit_to_resume(|head| {
            rewrite.install(head)?;
            head.journal = Journal::default();
            Ok(())
        })
    }
}
