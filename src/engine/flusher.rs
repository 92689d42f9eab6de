//! Turns memtables into segments, after which their logs can go.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::Activity;
use super::config::Config;
use super::journal::Journal;
use super::rewrite::Rewrite;
use super::version_set::{Head, VersionSet};
use crate::compaction::{self, Mode, Summary};
use crate::error::Result;
use crate::segment::Lifetime;
use crate::threads::Workers;
use crate::view::{Part, View};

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
        let lifetime = self.lifetime_of(&inputs, &view);
        drop(view);

        let rewrite =
            versions.health.or_halt(|| Rewrite::write(versions, inputs, lifetime, workers))?;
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
        let rewrite = Rewrite::write(&self.versions, inputs, Lifetime::Long, workers)?;
        self.versions.commit_to_resume(|head| {
            rewrite.install(head)?;
            head.journal = Journal::default();
            Ok(())
        })
    }

    /// Short if the compactor will merge the new segment as soon as writes pause.
    fn lifetime_of(&self, memtables: &[Part], view: &View) -> Lifetime {
        let mut summaries: Vec<_> = view.parts.iter().filter_map(Part::summary).collect();
        let is_compacting = self.config.auto_compact && !self.versions.health.is_closing();
        // Where it lies matters only at the cap, so any centroid will do.
        let Some(&other) = summaries.first().filter(|_| is_compacting) else {
            return Lifetime::Long;
        };
        let new = summaries.len();
        summaries.push(Summary { live: memtables.iter().map(Part::live).sum(), stale: 0, ..other });
        match compaction::decide(&summaries, Mode::Idle, self.config.max_segment_rows) {
            Some(decision) if decision.segments.contains(&new) => Lifetime::Short,
            _ => Lifetime::Long,
        }
    }
}
