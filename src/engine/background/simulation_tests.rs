//! Runs the plan and the compaction policy on a model of a store, in simulated time.

use std::time::{Duration, Instant};

use super::plan::{Due, Job, KINDS, Kind, OpenLog, Runner, State, plan};
use crate::compaction::{self, MOST_UNCHANGED, Mode, OpenLimits, SMALL_ROWS, Summary};

const MEMTABLE_ROWS: usize = 100_000;
const MOST_OPEN: usize = MEMTABLE_ROWS * MOST_UNCHANGED;
/// Writing a row is as many bytes as writing this many lists of edges.
const LISTS_IN_ROW: usize = 16;
const ROW_BYTES: u64 = 1000;
/// Any job takes this long for each row that it works on.
const TIME_FOR_ROW: Duration = Duration::from_micros(30);
const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Default)]
struct Rows {
    id: usize,
    live: usize,
    dead: usize,
    scored: u64,
    /// Whether the open graph covers it.
    is_open: bool,
}

fn sum<'a>(all: impl Iterator<Item = &'a Rows>) -> Rows {
    all.fold(Rows::default(), |sum, rows| Rows {
        live: sum.live + rows.live,
        dead: sum.dead + rows.dead,
        ..sum
    })
}

struct Running {
    job: Job,
    ends: Instant,
    inputs: Vec<usize>,
}

struct Model {
    now: Instant,
    last_write: Instant,
    max_segment_rows: usize,
    /// Whether it folds and opens graphs, as an exclusive writer in full precision does.
    folds: bool,
    segments: Vec<Rows>,
    sealed: Vec<Rows>,
    open: Rows,
    /// What the open log has besides its live rows, and what its graph lacks.
    wasted_bytes: u64,
    is_linked: bool,
    is_checkpointed: bool,
    running: Vec<Running>,
    elsewhere: Option<Kind>,
    ids: usize,
    rows_upserted: usize,
    rows_written: usize,
    most_segments: usize,
}

impl Model {
    fn new(max_segment_rows: usize) -> Self {
        let now = Instant::now();
        let (segments, sealed, open, running) = Default::default();
        let (wasted_bytes, [ids, rows_upserted, rows_written, most_segments]) = (0, [0; 4]);
        let (is_linked, is_checkpointed, elsewhere) = (true, true, None);
        Self {
            now,
            last_write: now,
            max_segment_rows,
            folds: false,
            segments,
            sealed,
            open,
            wasted_bytes,
            is_linked,
            is_checkpointed,
            running,
            elsewhere,
            ids,
            rows_upserted,
            rows_written,
            most_segments,
        }
    }

    fn state(&self) -> State<'static> {
        let summary = |&Rows { live, dead, scored, is_open, .. }: &Rows| Summary {
            is_open,
            is_foldable: self.folds && live >= SMALL_ROWS,
            live,
            stale: dead,
            scored,
            centroid: &[0.0],
            rewritten_row: 200.0,
            ..Summary::default()
        };
        let memtables = self.sealed.iter().chain((self.open.live > 0).then_some(&self.open));
        let runner = |kind| match self.running.iter().any(|it| kind_of(it.job) == kind) {
            true => Runner::ThisHandle,
            false if self.elsewhere == Some(kind) => Runner::AnotherProcess,
            false => Runner::Nobody,
        };
        let live_bytes = self.open.live as u64 * ROW_BYTES;
        State {
            auto_compact: true,
            max_segment_rows: self.max_segment_rows,
            open_limits: OpenLimits {
                memtable_rows: MEMTABLE_ROWS,
                most_rows: if self.folds { MOST_OPEN } else { 0 },
            },
            open_graph: self.has_open_graph().then(|| {
                let members = self.segments.iter().chain(&self.sealed).chain([&self.open]);
                summary(&sum(members.filter(|rows| rows.is_open)))
            }),
            segments: self.segments.len(),
            parts: self.segments.iter().chain(memtables).map(summary).collect(),
            sealed_logs: self.sealed.len(),
            open_log: OpenLog {
                bytes: live_bytes + self.wasted_bytes,
                live_bytes,
                live_rows: self.open.live,
                dead_rows: self.open.dead,
                graph: None,
                has_unlinked_rows: !self.is_linked,
                not_checkpointed: (self.is_linked && !self.is_checkpointed).then_some(0.5),
            },
            runners: KINDS.map(runner),
            last_write: self.last_write,
            last_checkpoint: self.last_write,
        }
    }

    /// Writes rows, of which so many replace rows in the segments.
    fn upsert(&mut self, rows: usize, replaced: usize) {
        let all: usize = self.segments.iter().map(|segment| segment.live).sum();
        for segment in &mut self.segments {
            let dying = segment.live.min(replaced * segment.live / all.max(1));
            (segment.live, segment.dead) = (segment.live - dying, segment.dead + dying);
        }
        if self.open.live == 0 {
            let members = self.segments.iter().chain(&self.sealed).filter(|rows| rows.is_open);
            self.open.is_open = (1..=MOST_OPEN).contains(&sum(members).live) && !self.is_closing();
        }
        self.open.live += rows;
        self.rows_upserted += rows;
        (self.last_write, self.is_linked, self.is_checkpointed) =
            (self.now, self.sealed.is_empty(), false);
        if self.open.live >= MEMTABLE_ROWS {
            self.seal();
        }
    }

    fn search(&mut self, scored: u64) {
        if self.segments.len() + usize::from(self.open.live > 0) > 1 {
            let mut parts = Vec::from_iter(self.segments.iter_mut().chain([&mut self.open]));
            // The members of the open graph are searched as one.
            let is_one = parts.iter().all(|part| part.is_open);
            parts.retain(|part| !is_one && !part.is_open);
            parts.into_iter().for_each(|part| part.scored += scored);
        }
    }

    fn has_open_graph(&self) -> bool {
        self.segments.iter().any(|rows| rows.is_open)
    }

    /// Whether a merge is flushing the open graph, so as to take its segments.
    fn is_closing(&self) -> bool {
        self.running.iter().any(|it| matches!(it.job, Job::Merge(_)) && it.inputs.is_empty())
    }

    fn seal(&mut self) {
        self.ids += 1;
        self.open.id = self.ids;
        self.sealed.push(std::mem::take(&mut self.open));
        (self.wasted_bytes, self.is_linked, self.is_checkpointed) = (0, true, true);
    }

    /// Lets time pass. Returns whether the store then has nothing to do, and nothing to wake for.
    fn wait(&mut self, time: Duration) -> bool {
        let end = self.now + time;
        for _ in 0..10_000 {
            let planned = plan(&self.state(), self.now);
            planned.start.iter().for_each(|&kind| self.start(kind));
            let next = self.running.iter().map(|job| job.ends).chain(planned.wake_at).min();
            assert!(planned.wake_at.is_none_or(|at| at > self.now));
            self.now = next.map_or(end, |next| next.min(end));
            let (now, mut running) = (self.now, std::mem::take(&mut self.running));
            running.extract_if(.., |job| job.ends <= now).for_each(|job| self.finish(job));
            self.running = running;
            if next.is_none_or(|next| next > end) {
                return next.is_none();
            }
        }
        panic!("the store never comes to rest");
    }

    fn start(&mut self, kind: Kind) {
        let state = self.state();
        let Due::Now(job) = state.due(kind, self.now) else { return };
        if job == (Job::Flush { seals: true }) {
            self.seal();
        }
        let mut inputs = match job {
            Job::Flush { .. } => self.sealed.clone(),
            Job::Merge(mode) => {
                let chosen =
                    compaction::decide(&state.parts[..state.segments], mode, self.max_segment_rows);
                chosen.unwrap().segments.iter().map(|&at| self.segments[at]).collect()
            }
            Job::Open => {
                let chosen = compaction::to_open(&state.parts, state.segments, state.open_limits);
                let parts =
                    self.segments.iter_mut().chain(&mut self.sealed).chain([&mut self.open]);
                let chosen = chosen.unwrap();
                parts.enumerate().for_each(|(at, part)| part.is_open = chosen.contains(&at));
                Vec::new()
            }
            _ => Vec::new(),
        };
        if matches!(job, Job::Merge(_)) && inputs.iter().any(|input| input.is_open) {
            inputs.clear();
        }
        let rows = inputs.iter().map(|input| input.live as u32).sum::<u32>();
        let (ends, inputs) =
            (self.now + TIME_FOR_ROW * (1000 + rows), inputs.iter().map(|it| it.id).collect());
        self.running.push(Running { job, ends, inputs });
    }

    fn finish(&mut self, Running { job, inputs, .. }: Running) {
        match job {
            Job::Flush { .. } => self.flush(&inputs),
            Job::Merge(_) if inputs.is_empty() => {
                self.seal();
                self.flush(&Vec::from_iter(self.sealed.iter().map(|it| it.id)));
                self.close_open_graph();
            }
            Job::Merge(mode) => {
                let inputs = self.segments.extract_if(.., |it| inputs.contains(&it.id)).collect();
                self.rewrite(inputs, Some(mode), 0, false);
            }
            Job::Link => self.is_linked = true,
            Job::Checkpoint => self.is_checkpointed = true,
            Job::Open | Job::RepairOpenGraph | Job::RepairMemtable => {}
        }
    }

    fn close_open_graph(&mut self) {
        let parts = self.segments.iter_mut().chain(&mut self.sealed).chain([&mut self.open]);
        parts.for_each(|part| part.is_open = false);
    }

    fn flush(&mut self, ids: &[usize]) {
        for memtable in Vec::from_iter(self.sealed.extract_if(.., |it| ids.contains(&it.id))) {
            let members = sum(self.segments.iter().filter(|it| it.is_open));
            let changes = memtable.live + members.dead;
            if memtable.is_open && changes * MOST_UNCHANGED >= members.live {
                let inputs =
                    self.segments.extract_if(.., |it| it.is_open).chain([memtable]).collect();
                self.rewrite(inputs, None, 0, true);
                continue;
            }
            if memtable.is_open {
                self.close_open_graph();
            }
            self.rewrite(vec![memtable], None, memtable.scored, false);
        }
    }

    /// A shard counts as one segment here, which is kept or written again as a whole.
    fn rewrite(&mut self, inputs: Vec<Rows>, mode: Option<Mode>, scored: u64, is_open: bool) {
        let live = sum(inputs.iter()).live;
        let is_kept = |rows: &&Rows| {
            let summary = Summary { live: rows.live, stale: rows.dead, ..Summary::default() };
            self.folds
                && inputs.len() > 1
                && 2 * rows.live > live
                && compaction::keeps(&summary, live, mode)
        };
        let kept = sum(inputs.iter().filter(is_kept));
        self.rows_written += live - kept.live + kept.live / LISTS_IN_ROW;
        self.ids += 1;
        assert!(live <= self.max_segment_rows);
        let result = Rows { id: self.ids, live, dead: kept.dead, scored, is_open };
        self.segments.extend((live > 0).then_some(result));
        self.most_segments = self.most_segments.max(self.segments.len());
    }

    /// What must hold of any store that has been left alone.
    fn assert_settles(&mut self) {
        assert!(self.wait(12 * HOUR));
        let is_unfinished = |it: &&Rows| !compaction::is_finished(it.live, self.max_segment_rows);
        assert!(self.segments.iter().filter(is_unfinished).count() <= 2);
        assert!(self.segments.iter().all(|segment| 3 * segment.dead < segment.live));
        assert!(self.sealed.is_empty() && self.is_linked && self.is_checkpointed);
        let written = self.rows_written;
        assert!(self.wait(HOUR) && self.rows_written == written);
    }
}

fn kind_of(job: Job) -> Kind {
    match job {
        Job::Flush { .. } | Job::Open => Kind::Flush,
        Job::Merge(_) => Kind::Merge,
        Job::RepairOpenGraph | Job::RepairMemtable => Kind::Repair,
        Job::Link => Kind::Link,
        Job::Checkpoint => Kind::Checkpoint,
    }
}

#[test]
fn over_a_year_of_writes_the_store_settles_every_night_and_writes_each_row_few_times() {
    let cases = [(0, 0, 15), (90, 0, 15), (90, 30_000_000, 25)];
    for ((percent_replaced, scored, most_writes), folds) in
        cases.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let (mut model, mut rng) =
            (Model { folds, ..Model::new(7_000_000) }, fastrand::Rng::with_seed(1));
        for _day in 0..365 {
            for _ in 0..rng.usize(..40) {
                let rows = rng.usize(1..20_000);
                model.upsert(rows, rows * percent_replaced / 100);
                model.search(scored);
                model.wait(Duration::from_millis(if rng.u8(..10) == 0 { 60_000 } else { 700 }));
            }
            model.assert_settles();
        }
        let Model { rows_upserted, rows_written, most_segments, .. } = model;
        println!(
            "{rows_written} rows written for {rows_upserted}, in up to {most_segments} segments"
        );
        assert!(rows_written <= most_writes * rows_upserted && most_segments <= 25);
    }
}

#[test]
fn a_load_that_never_pauses_keeps_few_segments() {
    let mut model = Model::new(usize::MAX);
    for _ in 0..5000 {
        model.upsert(10_000, 0);
        model.wait(Duration::from_millis(1900));
    }
    assert!(model.most_segments <= 64 && model.rows_written <= 7 * model.rows_upserted);
    model.assert_settles();
}

#[test]
fn a_load_into_an_open_graph_keeps_one_graph_and_writes_each_row_about_once() {
    let mut model = Model { folds: true, ..Model::new(usize::MAX) };
    for _ in 0..200 {
        model.upsert(10_000, 0);
        model.wait(Duration::from_millis(1900));
    }
    assert!(model.most_segments == 1 && model.rows_written <= 2 * model.rows_upserted);
    model.assert_settles();
}

#[test]
fn a_log_of_patches_is_flushed_once_the_store_is_idle_and_not_before() {
    let mut model = Model::new(usize::MAX);
    model.upsert(1000, 0);
    model.wasted_bytes = 200 << 20;
    model.wait(Duration::from_secs(1));
    assert_eq!(model.rows_written, 0);
    model.assert_settles();
    assert_eq!((model.rows_written, model.wasted_bytes), (1000, 0));
}

#[test]
fn a_job_that_another_process_has_is_watched_and_taken_over() {
    let mut model = Model { elsewhere: Some(Kind::Flush), ..Model::new(usize::MAX) };
    model.upsert(MEMTABLE_ROWS, 0);
    assert!(!model.wait(Duration::from_secs(60)) && model.rows_written == 0);
    model.elsewhere = None;
    model.assert_settles();
    assert_eq!(model.rows_written, MEMTABLE_ROWS);
}
