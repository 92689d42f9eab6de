//! Merges the shards that the compaction policy chooses.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::{Activity, Compaction};
use super::flusher::Flusher;
use super::rewrite::{self, Rewrite, keeps_each};
use super::{outlook, survey};
use crate::compaction::{self, Decision, Mode, Reason, Summary};
use crate::directory::JobKind;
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
    let policy = |shards: &[Summary]| {
        compaction::decide(shards, mode, config.caps.segment_rows(&view.schema))
    };
    let shards = view.segment_shards();
    policy(&survey::summaries(view, &shards, config)).map(|decision| describe(&decision, &shards))
}

fn describe(Decision { segments, reason }: &Decision, shards: &[Shard]) -> Compaction {
    Compaction {
        name: reason.name(),
        reason: reason.to_string(),
        segments: segments.iter().map(|&at| shards[at].number()).collect(),
    }
}

/// What a merge writes.
enum Output {
    Segment(Outlook),
    /// A merged graph of these parts, each with whether it is kept.
    Fold(Vec<(Part, bool)>),
    /// A spanning graph, from these graphs in turn.
    Span(Vec<Shard>),
}

pub struct Compactor {
    pub(super) versions: Arc<VersionSet>,
    pub(super) activity: Arc<Activity>,
    pub(super) flusher: Arc<Mutex<Flusher>>,
}

impl Compactor {
    /// Runs the policy's next merge, and returns whether there was one.
    pub fn merge_once(&self, mode: Mode, workers: &Workers) -> Result<bool> {
        self.merge_by(|_| true, (compaction::decide, mode), workers)
    }

    /// The same among the eligible shards, by another `policy`, which is given the cap on rows.
    pub fn merge_by(
        &self,
        is_eligible: impl Fn(&Shard) -> bool,
        (policy, mode): (impl Fn(&[Summary], Mode, usize) -> Option<Decision>, Mode),
        workers: &Workers,
    ) -> Result<bool> {
        let families = self.versions.lock_head().version().families.clone();
        for family in &families.list {
            let max_rows = self.versions.config.caps.segment_rows(&family.schema);
            let policy = |shards: &[Summary]| policy(shards, mode, max_rows);
            if self.merge_in(family.number, &is_eligible, (policy, mode), workers)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The same in one column family.
    pub fn merge_in(
        &self,
        family: u32,
        is_eligible: impl Fn(&Shard) -> bool,
        (policy, mode): (impl FnOnce(&[Summary]) -> Option<Decision>, Mode),
        workers: &Workers,
    ) -> Result<bool> {
        let (versions, config, job) = (&self.versions, &self.versions.config, Waiter::Job(workers));
        let Some(view) = versions.lock_healthy_head()?.version().view(family).cloned() else {
            return Ok(false);
        };
        let shards = Vec::from_iter(view.segment_shards().into_iter().filter(is_eligible));
        let Some(decision) = policy(&survey::summaries(&view, &shards, config)) else {
            return Ok(false);
        };
        let inputs = Vec::from_iter(decision.segments.iter().map(|&at| shards[at].clone()));
        if inputs.iter().any(|shard| view.is_open(&shard.parts[0])) {
            drop((view, shards, inputs));
            return self.close_open_graphs(|it| it == family, workers).map(|()| true);
        }
        let listed = self.activity.running.begin(JobKind::Merge, versions, workers);
        let (workers, compaction) = (&listed.workers, describe(&decision, &shards));
        let Compaction { name, reason, segments } = &compaction;
        tracing::info!(name, reason, ?segments, "compacting");
        let inputs = in_fold_order(&view, inputs, config);
        let output = match decision.reason {
            Reason::Span { .. } => Output::Span(graphs_to_fold(&view, &inputs, config)),
            Reason::Recentre { like } => {
                let encoder = Some(shards[like].encoder().clone());
                Output::Segment(Outlook { encoder, needs_encoder: true, ..Outlook::default() })
            }
            Reason::Fragmented { .. } => Output::Segment(outlook::of_merge(&inputs, &view, config)),
            reason => match kept_in_fold(&view, &inputs, (reason, mode), config) {
                Some(parts) => Output::Fold(parts),
                None => Output::Segment(outlook::of_merge(&inputs, &view, config)),
            },
        };
        // Holding the view would keep its memtables in memory for the whole merge.
        let schema = view.schema;
        drop((view, shards));

        let mut rewrite =
            versions.in_turn(job, |turn| Rewrite::begin(versions, turn, family, inputs))?;
        match output {
            Output::Segment(outlook) => rewrite.write(&outlook, workers)?,
            Output::Fold(parts) => {
                let open = || folding::open(&schema, &rewrite.shards, 0, workers);
                let open = Arc::new(versions.health.or_halt(open)?);
                rewrite.save(Saving { open, parts, later: Vec::new() }, None, workers)?;
            }
            Output::Span(graphs) => rewrite.span(&graphs, workers)?,
        }
        if versions
            .in_turn(job, |turn| rewrite::commit(versions, turn, vec![rewrite], Logs::Keep))?
        {
            self.activity.merges.fetch_add(1, Ordering::Relaxed);
            self.activity.last_compaction.store(Some(Arc::new(compaction)));
        }
        Ok(true)
    }

    /// Closes those of the chosen column families. A merge of a graph's members would lose the
    /// edges of its memtables, so those are flushed first. No graph opens again while this thread
    /// has the compactor.
    pub fn close_open_graphs(
        &self,
        is_chosen: impl Fn(u32) -> bool,
        workers: &Workers,
    ) -> Result<()> {
        let flusher = self.flusher.lock_interruptibly()?;
        let is_closed = |view: &View| is_chosen(view.family.number) && view.open.is_some();
        let version = self.versions.lock_head().version().clone();
        let graphs =
            version.views.iter().filter(|view| is_closed(view)).flat_map(|view| &view.open);
        let graphs = Vec::from_iter(graphs.cloned());
        drop(version);
        if graphs.is_empty() {
            return Ok(());
        }
        graphs.into_iter().for_each(|open| open.close());
        flusher.flush(true, workers)?;
        self.versions.change_in_memory(|version| {
            version
                .views
                .iter_mut()
                .filter(|view| is_closed(view))
                .for_each(|view| Arc::make_mut(view).open = None);
        })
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

/// The widest graphs that cover some `shards` and no others, in the order to fold them.
fn graphs_to_fold(view: &View, shards: &[Shard], config: &Config) -> Vec<Shard> {
    let is_among = |number| shards.iter().flat_map(|it| &it.parts).any(|it| it.number == number);
    let widest = |shard: &Shard| match view.spanning_graph_of(shard) {
        Some(graph) if graph.segments().all(is_among) => view.shard_of(graph),
        _ => shard.clone(),
    };
    let mut graphs = Vec::from_iter(shards.iter().map(widest));
    graphs.sort_by_key(Shard::number);
    graphs.dedup_by_key(|graph| graph.number());
    in_fold_order(view, graphs, config)
}

/// Each part of the `shards` and whether it is kept, unless all are better written anew.
fn kept_in_fold(
    view: &View,
    shards: &[Shard],
    (reason, mode): (Reason, Mode),
    config: &Config,
) -> Option<Vec<(Part, bool)>> {
    let parts = Vec::from_iter(shards.iter().flat_map(|shard| &shard.parts));
    let is_foldable = survey::summaries(view, &shards[..1], config)[0].is_foldable;
    if let Reason::Purge | Reason::Patches = reason {
        let is_kept = |part: &Part| match reason {
            Reason::Purge => part.overlay.is_empty(),
            _ => part.overlay.patches.len() == 0,
        };
        let each = Vec::from_iter(parts.iter().map(|&part| (part.clone(), is_kept(part))));
        return (is_foldable && each.iter().any(|it| it.1)).then_some(each);
    }
    let each = keeps_each(view, &parts, Some(mode));
    let live = |kept| each.iter().filter(|it| it.1 == kept).map(|it| it.0.live()).sum::<usize>();
    let folds = is_foldable
        && parts.len() <= MOST_RANGES
        && live(true) >= live(false)
        && folding::keeps_encoder(&parts);
    folds.then_some(each)
}
