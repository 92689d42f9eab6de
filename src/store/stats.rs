//! Counts and sizes.

use std::sync::atomic::Ordering;

use serde::Serialize;

use super::disk_use::DiskUse;
use super::handle::Role;
use crate::compaction::Mode;
use crate::distance::kernels::kernel;
use crate::distance::{Metric, Precision};
use crate::engine::{Activity, Compaction, Config, RunningJob, next_compaction};
use crate::error::Result;
use crate::graph::EdgeRule;
use crate::id::IdKind;
use crate::recall::RecallStats;
use crate::text::TextIndex;
use crate::view::{Part, Shard, View};

/// The state of a store, from [`Store::stats`](crate::Store::stats).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// The number of records.
    pub rows: usize,
    /// Deleted and replaced rows whose space has not come back yet.
    pub dead_rows: usize,
    /// The number of segments, of which each vector field has its own. Those that have been folded
    /// into one graph count as one.
    pub segments: usize,
    /// The size of the store's files.
    pub disk_bytes: u64,
    /// The number of values in a vector of the default field, or 0 if there is none.
    pub dim: usize,
    /// How distances are measured.
    pub metric: Metric,
    /// The instruction set that distances are computed with.
    pub kernel: &'static str,
    /// The kind of id; none before the first write.
    pub id_kind: Option<IdKind>,
    /// Which edges the graphs keep.
    pub edge_rule: EdgeRule,
    /// The records that are in the log and the memtable, and in no segment yet.
    pub unflushed_rows: usize,
    /// The flushes since the store was opened.
    pub flushes: u64,
    /// The merges since the store was opened. A flush that adds its rows to the graph of earlier
    /// segments is one too.
    pub merges: u64,
    /// Each segment.
    pub segment_stats: Vec<SegmentStats>,
    /// The numbers of the segments that the compactor would merge next, once the store is idle.
    pub next_merge: Vec<u64>,
    /// The failure that has stopped all writing, if there was one.
    pub failure: Option<String>,
    /// What the compactor would do next, once the store is idle, and why.
    pub next_compaction: Option<Compaction>,
    /// What it did last since the store was opened, and why.
    pub last_compaction: Option<Compaction>,
    /// The fields whose text is searchable, if there are any.
    pub text_index: Option<TextIndex>,
    /// How exactly vectors are kept.
    pub precision: Precision,
    /// The recall of the searches that were audited since the store was opened.
    pub recall: RecallStats,
    /// The field by which records [expire](crate::Store::expire_by), if there is one.
    pub expire_by: Option<String>,
    /// The background jobs that are at work, in any process.
    pub running: Vec<RunningJob>,
    /// What the bytes of its files are spent on.
    pub disk: DiskUse,
}

/// The state of one segment.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SegmentStats {
    /// The number in the name of its file, or of the file with its graph.
    pub number: u64,
    /// Its live rows.
    pub rows: usize,
    /// Its deleted and replaced rows.
    pub dead_rows: usize,
    /// The size of its files.
    pub disk_bytes: u64,
    /// The vector field that it has the vectors of, unless it has only records without any.
    pub field: Option<String>,
}

impl Stats {
    pub(super) fn of(role: &Role, config: &Config) -> Result<Self> {
        let (version, dir, no_activity) = (role.version()?, role.dir(), Activity::default());
        let activity = role.primary().map_or(&no_activity, |primary| &primary.scheduler.activity);
        let (views, schema) = (|| version.views.iter(), version.families.default_schema());
        let dead_rows = |part: &Part| part.overlay.dead_count() as usize;
        let describe = |view: &View, shard: Shard| SegmentStats {
            number: shard.number(),
            rows: shard.live(),
            dead_rows: shard.parts.iter().map(dead_rows).sum(),
            disk_bytes: shard.size(),
            field: view.schema.has_vectors().then(|| view.family.name.clone()),
        };
        let segment_stats = Vec::from_iter(
            views().flat_map(|view| view.segment_shards().into_iter().map(|it| describe(view, it))),
        );
        let (disk, disk_bytes) = DiskUse::of(dir, &version)?;
        let next_compaction = views().find_map(|view| next_compaction(view, Mode::Idle, config));
        let of_records = views().filter(|view| view.family.has_records());
        Ok(Self {
            rows: version.len(),
            dead_rows: version.parts().map(dead_rows).sum(),
            segments: segment_stats.len(),
            disk_bytes,
            disk,
            expire_by: version.expire_by(),
            running: activity.running.list(dir)?,
            dim: schema.dim,
            metric: schema.metric,
            kernel: kernel().name,
            id_kind: version.id_kind,
            edge_rule: schema.edge_rule,
            unflushed_rows: of_records.flat_map(|view| view.memtables()).map(Part::live).sum(),
            flushes: activity.flushes.load(Ordering::Relaxed),
            merges: activity.merges.load(Ordering::Relaxed),
            segment_stats,
            next_merge: next_compaction.iter().flat_map(|next| next.segments.clone()).collect(),
            failure: role.failure().map(|error| error.to_string()),
            next_compaction,
            last_compaction: activity.last_compaction.load().as_deref().cloned(),
            text_index: version.text_index.as_deref().cloned(),
            precision: schema.precision,
            recall: views()
                .map(|view| view.observer.auditor.stats())
                .fold(RecallStats::default(), RecallStats::joined),
        })
    }
}
