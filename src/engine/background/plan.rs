//! Which background jobs are due, as a pure function of a store's state and the time.

use std::time::{Duration, Instant};

use crate::compaction::{self, Mode, OpenLimits, Summary};

/// A store counts as idle this long after its last write.
pub const IDLE_AFTER: Duration = Duration::from_secs(2);
/// A process that has the lease for a job may die, so the job is looked at again this often.
const WATCH_INTERVAL: Duration = Duration::from_millis(500);
/// An idle store does not flush for the sake of fewer wasted bytes in its log than this.
const LEAST_WASTED_BYTES: u64 = 1 << 20;
/// The pause after which a graph that has no checkpoint gets one. The less of it is new, the longer
/// the pause must be, so that a store which nobody follows writes little.
const SHORTEST_CHECKPOINT_PAUSE: Duration = Duration::from_millis(20);
/// A writer that never pauses for long enough writes one this often, if this share is new.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(10);
const SHARE_FOR_INTERVAL: f32 = 1.0 / 16.0;

/// A store runs at most one job of each kind at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Flush,
    Merge,
    Repair,
    Link,
    Checkpoint,
}

pub const KINDS: [Kind; 5] = [Kind::Flush, Kind::Merge, Kind::Repair, Kind::Link, Kind::Checkpoint];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Job {
    /// Flushes the sealed logs, having first sealed the open one if it `seals`.
    Flush {
        seals: bool,
    },
    /// Opens a graph. It is of the kind of a flush, and no merge may run beside it either.
    Open,
    Merge(Mode),
    /// These take the dead rows out of a graph.
    RepairOpenGraph,
    RepairMemtable,
    /// Links the rows of the open memtable that no write has.
    Link,
    /// Saves that memtable's own graph for readers.
    Checkpoint,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Runner {
    #[default]
    Nobody,
    ThisHandle,
    AnotherProcess,
}

pub struct State<'a> {
    pub auto_compact: bool,
    pub max_segment_rows: usize,
    pub open_limits: OpenLimits,
    /// The first so many of the parts are shards of segments, and the rest memtables.
    pub segments: usize,
    pub parts: Vec<Summary<'a>>,
    pub open_graph: Option<Summary<'static>>,
    pub sealed_logs: usize,
    pub open_log: OpenLog,
    /// Who is running each of the [`KINDS`].
    pub runners: [Runner; KINDS.len()],
    pub last_write: Instant,
    pub last_checkpoint: Instant,
}

/// The open log and its memtable. All is zero if there is none.
#[derive(Clone, Copy, Default)]
pub struct OpenLog {
    /// Its length, and how much of that is live rows.
    pub bytes: u64,
    pub live_bytes: u64,
    pub live_rows: usize,
    pub dead_rows: usize,
    /// Its own graph, if every row is linked in that.
    pub graph: Option<Summary<'static>>,
    pub has_unlinked_rows: bool,
    /// The share of the graph that its last checkpoint lacks, if it should get another.
    pub not_checkpointed: Option<f32>,
}

#[derive(Debug, Default)]
pub struct Plan {
    pub start: Vec<Kind>,
    /// When to plan again if nothing happens meanwhile.
    pub wake_at: Option<Instant>,
}

/// When a job of some kind will be due, if nothing changes.
#[derive(Debug, PartialEq)]
pub enum Due {
    Now(Job),
    Perhaps(Instant),
    Never,
}

pub fn plan(state: &State, now: Instant) -> Plan {
    let mut plan = Plan::default();
    // Whoever runs a job here plans again when it ends.
    for kind in KINDS.into_iter().filter(|&kind| state.runner(kind) != Runner::ThisHandle) {
        let wake_at = match state.due(kind, now) {
            Due::Now(_) if state.runner(kind) == Runner::AnotherProcess => {
                Some(now + WATCH_INTERVAL)
            }
            Due::Now(_) => {
                plan.start.push(kind);
                None
            }
            Due::Perhaps(at) => Some(at),
            Due::Never => None,
        };
        plan.wake_at = plan.wake_at.into_iter().chain(wake_at).min();
    }
    plan
}

impl State<'_> {
    fn runner(&self, kind: Kind) -> Runner {
        self.runners[kind as usize]
    }

    /// It does not matter who is running a job of that kind already.
    pub fn due(&self, kind: Kind, now: Instant) -> Due {
        let next = match kind {
            Kind::Flush => self.next_flush(now),
            Kind::Merge => self.next_merge(now),
            Kind::Repair => self.next_repair().map(|job| (job, now)),
            Kind::Link => self.open_log.has_unlinked_rows.then_some((Job::Link, now)),
            Kind::Checkpoint => self.next_checkpoint().map(|at| (Job::Checkpoint, at)),
        };
        next.map_or(
            Due::Never,
            |(job, at)| if at <= now { Due::Now(job) } else { Due::Perhaps(at) },
        )
    }

    fn idle_at(&self) -> Instant {
        self.last_write + IDLE_AFTER
    }

    fn next_flush(&self, now: Instant) -> Option<(Job, Instant)> {
        if self.has_graph_to_open(now) {
            return Some((Job::Open, now));
        }
        if self.sealed_logs > 0 {
            return Some((Job::Flush { seals: false }, now));
        }
        let OpenLog { bytes, live_bytes, live_rows, dead_rows, .. } = self.open_log;
        let wasted = bytes.saturating_sub(live_bytes);
        // Dead rows, patches and deletes give their space back only once their log is flushed.
        let is_wasteful = (dead_rows > 0 && compaction::is_wasteful(live_rows, dead_rows))
            || (wasted >= LEAST_WASTED_BYTES
                && compaction::is_wasteful(live_bytes as usize, wasted as usize));
        let is_stale =
            bytes > 0 && self.open_graph.as_ref().is_some_and(compaction::is_due_for_flush);
        let at = if is_stale || self.has_memtable_to_merge() {
            Some(now)
        } else {
            is_wasteful.then(|| self.idle_at())
        };
        at.filter(|_| self.auto_compact).map(|at| (Job::Flush { seals: true }, at))
    }

    fn has_graph_to_open(&self, now: Instant) -> bool {
        self.open_graph.is_none()
            && self.runner(Kind::Merge) == Runner::Nobody
            && compaction::to_open(&self.parts, self.segments, self.open_limits).is_some()
            && !self.has_merge(self.mode(now))
    }

    /// Whether searches have paid for merging the open memtable with segments, and the compactor is
    /// free to do so. The segment that it becomes inherits its costs, and so is merged next.
    fn has_memtable_to_merge(&self) -> bool {
        self.runner(Kind::Merge) == Runner::Nobody
            && compaction::paid_by_searches(&self.parts, self.max_segment_rows)
                .is_some_and(|paid| paid.segments.iter().any(|&at| at >= self.segments))
            && !self.has_merge(Mode::Busy)
    }

    fn has_merge(&self, mode: Mode) -> bool {
        compaction::decide(&self.parts[..self.segments], mode, self.max_segment_rows).is_some()
    }

    /// An idle store settles only once its last flush is in.
    fn mode(&self, now: Instant) -> Mode {
        if now >= self.idle_at() && self.sealed_logs == 0 { Mode::Idle } else { Mode::Busy }
    }

    fn next_merge(&self, now: Instant) -> Option<(Job, Instant)> {
        let mode = self.mode(now);
        match self.auto_compact && self.segments > 0 {
            true if self.has_merge(mode) => Some((Job::Merge(mode), now)),
            true if now < self.idle_at() => Some((Job::Merge(Mode::Idle), self.idle_at())),
            _ => None,
        }
    }

    fn next_repair(&self) -> Option<Job> {
        let is_due = |graph: Option<Summary>| graph.as_ref().is_some_and(compaction::is_repair_due);
        // A flush repairs the open graph itself.
        if is_due(self.open_graph) && self.runner(Kind::Flush) == Runner::Nobody {
            return Some(Job::RepairOpenGraph);
        }
        is_due(self.open_log.graph).then_some(Job::RepairMemtable)
    }

    fn next_checkpoint(&self) -> Option<Instant> {
        let share = self
            .open_log
            .not_checkpointed
            .filter(|_| self.runner(Kind::Flush) == Runner::Nobody)?;
        let pause = SHORTEST_CHECKPOINT_PAUSE.div_f32(share.max(0.01).powi(2)).min(IDLE_AFTER);
        let by_interval =
            (share >= SHARE_FOR_INTERVAL).then(|| self.last_checkpoint + CHECKPOINT_INTERVAL);
        by_interval.into_iter().chain([self.last_write + pause]).min()
    }
}
