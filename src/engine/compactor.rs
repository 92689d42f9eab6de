//! Merges the segments that the compaction policy chooses.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::{Activity, Compaction};
use super::config::Config;
use super::outlook;
use super::rewrite::Rewrite;
use super::version_set::VersionSet;
use crate::compaction::{self, Decision, Mode, SMALL_ROWS, Summary};
use crate::error::Result;
use crate::threads::Workers;
use crate::view::{Part, View};

/// What the policy would do next with the segments of a view.
pub fn next_compaction(view: &View, mode: Mode, config: &Config) -> Option<Compaction> {
    decided_by(
        view,
        |_| true,
        |segments| compaction::decide(segments, mode, config.max_segment_rows),
    )
}

fn decided_by(
    view: &View,
    is_eligible: impl Fn(&Part) -> bool,
    policy: impl FnOnce(&[Summary]) -> Option<Decision>,
) -> Option<Compaction> {
    let summary = |part| {
        let is_outdated = Part::segment(part)?.is_outdated_for(view.text_index.as_deref());
        Some((part.number, Summary { is_outdated, ..part.summary() }))
    };
    let (numbers, summaries): (Vec<_>, Vec<_>) =
        view.parts.iter().filter(|part| is_eligible(part)).filter_map(summary).unzip();
    let decision = policy(&summaries)?;
    Some(Compaction {
        name: decision.reason.name(),
        reason: decision.reason.to_string(),
        segments: decision.segments.iter().map(|&at| numbers[at]).collect(),
    })
}

pub struct Compactor {
    pub config: Config,
    pub versions: Arc<VersionSet>,
    pub activity: Arc<Activity>,
}

impl Compactor {
    /// Runs the policy's next merge, and returns whether there was one. Closing abandons it.
    pub fn merge_once(&mut self, mode: Mode) -> Result<bool> {
        self.merge_once_with(mode, &self.workers())
    }

    /// The same with other workers than all of the store's.
    pub fn merge_once_with(&mut self, mode: Mode, workers: &Workers) -> Result<bool> {
        self.merge_among(|_| true, mode, workers)
    }

    /// The same among the segments with numbers up to `newest`.
    pub fn merge_once_up_to(&mut self, newest: u64, mode: Mode) -> Result<bool> {
        self.merge_among(|part| part.number <= newest, mode, &self.workers())
    }

    /// Writes a segment again if its postings are outdated, and returns whether one was. Any
    /// merge that is due follows, since writers slow down while it waits.
    pub fn reindex_once(&mut self) -> Result<bool> {
        let was_outdated = self.merge_by(|_| true, compaction::reindex, &self.workers())?;
        if was_outdated && self.config.auto_compact {
            self.merge_once(Mode::Busy)?;
        }
        Ok(was_outdated)
    }

    /// Merges the small segments, even while the store closes. Programs that exit too soon for the
    /// background to get going would otherwise pile them up.
    pub fn merge_small_segments(&mut self) -> Result<()> {
        if self.config.auto_compact {
            let workers = Workers::in_background(self.config.threads);
            self.merge_among(|part| (part.rows as usize) < SMALL_ROWS, Mode::Busy, &workers)?;
        }
        Ok(())
    }

    fn workers(&self) -> Workers {
        Workers::in_background(self.config.threads).until(&self.versions.health.closing)
    }

    fn merge_among(
        &mut self,
        is_eligible: impl Fn(&Part) -> bool,
        mode: Mode,
        workers: &Workers,
    ) -> Result<bool> {
        let max_rows = self.config.max_segment_rows;
        self.merge_by(is_eligible, |segments| compaction::decide(segments, mode, max_rows), workers)
    }

    /// Runs the merge that `policy` chooses among the eligible segments, and returns whether there
    /// was one.
    pub fn merge_by(
        &mut self,
        is_eligible: impl Fn(&Part) -> bool,
        policy: impl FnOnce(&[Summary]) -> Option<Decision>,
        workers: &Workers,
    ) -> Result<bool> {
        let versions = &self.versions;
        let view = versions.lock_healthy_head()?.view.clone();
        let Some(compaction) = decided_by(&view, is_eligible, policy) else {
            return Ok(false);
        };
        let Compaction { name, reason, segments } = &compaction;
        tracing::info!(name, reason, ?segments, "compacting");
        let inputs = view.segments().filter(|part| segments.contains(&part.number));
        let inputs: Vec<_> = inputs.cloned().collect();
        let others = view.segments().filter(|part| !segments.contains(&part.number));
        let outlook = outlook::beside(others, inputs.iter().map(Part::live).sum(), &self.config);
        // Holding the view would keep its memtables in memory for the whole merge.
        drop(view);

        let rewrite =
            versions.health.or_halt(|| Rewrite::write(versions, &inputs, &outlook, workers))?;
        if rewrite.commit(versions, &[], workers)? {
            self.activity.merges.fetch_add(1, Ordering::Relaxed);
            self.activity.last_compaction.store(Some(Arc::new(compaction)));
        }
        Ok(true)
    }
}
