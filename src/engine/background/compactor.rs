//! Merges the shards that the compaction policy chooses.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::{Activity, Compaction};
use super::flusher::Flusher;
use super::rewrite::{Rewrite, keeps_each};
use super::{outlook, survey};
use crate::compaction::{self, Decision, Mode, Summary};
use crate::distance::MOST_RANGES;
use crate::engine::config::Config;
use crate::engine::versions::{Logs, VersionSet};
use crate::error::Result;
use crate::folding::{self, Saving};
use crate::merge::mos::{self, Costs};
use crate::segment::Outlook;
use crate::sharing::Waiter;
use crate::threads::{Mutex, Workers};
use crate::view::{Part, Shard, View};

/// What the policy would do next with the segments of a view.
pub fn next_compaction(view: &View, mode: Mode, config: &Config) -> Option<Compaction> {
    let policy = |shards: &[Summary]| compaction::decide(shards, mode, config.max_segment_rows);
    decided_by(view, config, |_| true, policy)
}

fn decided_by(
    view: &View,
    config: &Config,
    is_eligible: impl Fn(&Shard) -> bool,
    policy: impl FnOnce(&[Summary]) -> Option<Decision>,
) -> Option<Compaction> {
    let shards = Vec::from_iter(view.segment_shards().into_iter().filter(is_eligible));
    let decision = policy(&survey::summaries(view, &shards, config))?;
    Some(Compaction {
        name: decision.reason.name(),
        reason: decision.reason.to_string(),
        segments: decision.segments.iter().map(|&at| shards[at].number()).collect(),
    })
}

pub struct Compactor {
    pub(super) versions: Arc<VersionSet>,
    pub(super) activity: Arc<Activity>,
    pub(super) flusher: Arc<Mutex<Flusher>>,
}

impl Compactor {
    /// Runs the policy's next merge, and returns whether there was one.
    pub fn merge_once(&self, mode: Mode, workers: &Workers) -> Result<bool> {
        self.merge_among(|_| true, mode, workers)
    }

    /// The same among the eligible shards.
    pub fn merge_among(
        &self,
        is_eligible: impl Fn(&Shard) -> bool,
        mode: Mode,
        workers: &Workers,
    ) -> Result<bool> {
        let max_rows = self.versions.config.max_segment_rows;
        self.merge_by(is_eligible, (|all| compaction::decide(all, mode, max_rows), mode), workers)
    }

    /// The same by another `policy`.
    pub fn merge_by(
        &self,
        is_eligible: impl Fn(&Shard) -> bool,
        (policy, mode): (impl FnOnce(&[Summary]) -> Option<Decision>, Mode),
        workers: &Workers,
    ) -> Result<bool> {
        let (versions, config, job) = (&self.versions, &self.versions.config, Waiter::Job(workers));
        let view = versions.lock_healthy_head()?.view().clone();
        let Some(compaction) = decided_by(&view, config, is_eligible, policy) else {
            return Ok(false);
        };
        let Compaction { name, reason, segments } = &compaction;
        let (inputs, others): (Vec<_>, Vec<_>) =
            view.segment_shards().into_iter().partition(|it| segments.contains(&it.number()));
        if inputs.iter().any(|shard| view.is_open(&shard.parts[0])) {
            drop((view, inputs, others));
            return self.close_open_graph(workers).map(|()| true);
        }
        tracing::info!(name, reason, ?segments, "compacting");
        let rows = inputs.iter().map(Shard::live).sum();
        let mut outlook = outlook::beside(&others, rows, config);
        if others.iter().any(|shard| shard.live() > rows) {
            outlook.encoder = survey::common_encoder(&view, config);
        }
        let inputs = in_fold_order(&view, inputs, config);
        let fold = kept_in_fold(&view, &inputs, (&outlook, mode), config);
        // Holding the view would keep its memtables in memory for the whole merge.
        drop((view, others));

        let mut rewrite = versions.in_turn(job, |turn| Rewrite::begin(versions, turn, inputs))?;
        if let Some(parts) = fold {
            let open = || folding::open(&config.schema, &rewrite.shards, 0, workers);
            let open = Arc::new(versions.health.or_halt(open)?);
            rewrite.save(Saving { open, parts, later: Vec::new() }, None, workers)?;
        } else {
            rewrite.write(&outlook, workers)?;
        }
        if versions.in_turn(job, |turn| rewrite.commit(turn, Logs::Keep))? {
            self.activity.merges.fetch_add(1, Ordering::Relaxed);
            self.activity.last_compaction.store(Some(Arc::new(compaction)));
        }
        Ok(true)
    }

    /// A merge of its members would lose the edges of its memtables, so those are flushed first. No
    /// graph opens again while this thread has the compactor.
    pub fn close_open_graph(&self, workers: &Workers) -> Result<()> {
        let flusher = self.flusher.lock_interruptibly()?;
        let Some(open) = self.versions.lock_head().view().open.clone() else { return Ok(()) };
        open.close();
        drop(open);
        flusher.flush(true, workers)?;
        self.versions.change_in_memory(|view| view.open = None)
    }
}

/// From the largest, in the order that MOS gives.
fn in_fold_order(view: &View, shards: Vec<Shard>, config: &Config) -> Vec<Shard> {
    let summaries = survey::summaries(view, &shards, config);
    let (centroids, sizes): (Vec<_>, Vec<_>) =
        summaries.iter().map(|it| (it.centroid, it.live)).unzip();
    let order = mos::fold_order(&Costs::between(&centroids), &sizes);
    order.into_iter().map(|at| shards[at].clone()).collect()
}

/// Each part of the `shards` and whether it is kept, unless all are better written anew.
fn kept_in_fold(
    view: &View,
    shards: &[Shard],
    (outlook, mode): (&Outlook, Mode),
    config: &Config,
) -> Option<Vec<(Part, bool)>> {
    let parts = Vec::from_iter(shards.iter().flat_map(|shard| &shard.parts));
    let each = keeps_each(view, &parts, Some(mode));
    let live = |kept| each.iter().filter(|it| it.1 == kept).map(|it| it.0.live()).sum::<usize>();
    let folds = survey::summaries(view, &shards[..1], config)[0].is_foldable
        && outlook.partners.is_empty()
        && parts.len() <= MOST_RANGES
        && live(true) >= live(false)
        && folding::keeps_encoder(&parts);
    folds.then_some(each)
}
