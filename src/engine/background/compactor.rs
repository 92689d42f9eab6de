//! Merges the segments that the compaction policy chooses.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::{Activity, Compaction};
use super::rewrite::Rewrite;
use super::{outlook, survey};
use crate::compaction::{self, Decision, Mode, Summary};
use crate::engine::config::Config;
use crate::engine::versions::{Logs, VersionSet};
use crate::error::Result;
use crate::sharing::Waiter;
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
    let parts = Vec::from_iter(view.segments().filter(|part| is_eligible(part)));
    let decision = policy(&Vec::from_iter(parts.iter().map(|part| survey::summary(view, part))))?;
    Some(Compaction {
        name: decision.reason.name(),
        reason: decision.reason.to_string(),
        segments: decision.segments.iter().map(|&at| parts[at].number).collect(),
    })
}

pub struct Compactor {
    pub(super) versions: Arc<VersionSet>,
    pub(super) activity: Arc<Activity>,
}

impl Compactor {
    /// Runs the policy's next merge, and returns whether there was one.
    pub fn merge_once(&self, mode: Mode, workers: &Workers) -> Result<bool> {
        self.merge_among(|_| true, mode, workers)
    }

    /// The same among the eligible segments.
    pub fn merge_among(
        &self,
        is_eligible: impl Fn(&Part) -> bool,
        mode: Mode,
        workers: &Workers,
    ) -> Result<bool> {
        let max_rows = self.versions.config.max_segment_rows;
        self.merge_by(is_eligible, |segments| compaction::decide(segments, mode, max_rows), workers)
    }

    /// The same by another `policy`.
    pub fn merge_by(
        &self,
        is_eligible: impl Fn(&Part) -> bool,
        policy: impl FnOnce(&[Summary]) -> Option<Decision>,
        workers: &Workers,
    ) -> Result<bool> {
        let (versions, job) = (&self.versions, Waiter::Job(workers));
        let view = versions.lock_healthy_head()?.view().clone();
        let Some(compaction) = decided_by(&view, is_eligible, policy) else { return Ok(false) };
        let Compaction { name, reason, segments } = &compaction;
        tracing::info!(name, reason, ?segments, "compacting");
        let (inputs, others): (Vec<_>, Vec<_>) =
            view.segments().cloned().partition(|part| segments.contains(&part.number));
        let outlook =
            outlook::beside(others.iter(), inputs.iter().map(Part::live).sum(), &versions.config);
        // Holding the view would keep its memtables in memory for the whole merge.
        drop((view, others));

        let mut rewrite = versions.in_turn(job, |turn| Rewrite::begin(versions, turn, inputs))?;
        rewrite.write(&outlook, workers)?;
        if versions.in_turn(job, |turn| rewrite.commit(turn, Logs::Keep))? {
            self.activity.merges.fetch_add(1, Ordering::Relaxed);
            self.activity.last_compaction.store(Some(Arc::new(compaction)));
        }
        Ok(true)
    }
}
