//! Runs the plan and the compaction policy on a model of a store, in simulated time.

use std::time::{Duration, Instant};

use super::plan::{Due, Job, KINDS, Kind, OpenLog, Runner, State, Waiting, plan};
use crate::compaction::{self, Summary};

const MEMTABLE_ROWS: usize = 100_000;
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
        let summary = |&Rows { live, dead, scored, .. }: &Rows| Summary {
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
            segments: self.segments.len(),
            parts: self.segments.iter().chain(memtables).map(summary).collect(),
            sealed_logs: self.sealed.len(),
            open_log: OpenLog {
                bytes: live_bytes + self.wasted_bytes,
                live_bytes,
                live_rows: self.open.live,
                dead_rows: self.open.dead,
                graph: None,
                waiting: (!self.is_linked)
                    .then(|| Waiting { is_searched: false, insertable_by: self.now + HOUR }),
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
            self.segments.iter_mut().chain([&mut self.open]).for_each(|part| part.scored += scored);
        }
    }

    fn seal(&mut self) {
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
        let inputs = match job {
            Job::Flush { .. } => self.sealed.clone(),
            Job::Merge(mode) => {
                let chosen =
                    compaction::decide(&state.parts[..state.segments], mode, self.max_segment_rows);
                chosen.unwrap().segments.iter().map(|&at| self.segments[at]).collect()
            }
            _ => Vec::new(),
        };
        let rows = inputs.iter().map(|input| input.live as u32).sum::<u32>();
        self.rows_written += rows as usize;
        let (ends, inputs) =
            (self.now + TIME_FOR_ROW * (1000 + rows), inputs.iter().map(|it| it.id).collect());
        self.running.push(Running { job, ends, inputs });
    }

    fn finish(&mut self, Running { job, inputs, .. }: Running) {
        let inputs: Vec<_> = match job {
            Job::Flush { .. } => self.sealed.drain(..inputs.len()).collect(),
            Job::Merge(_) => self.segments.extract_if(.., |it| inputs.contains(&it.id)).collect(),
            Job::Link => return self.is_linked = true,
            Job::Checkpoint | Job::Repair => return self.is_checkpointed = true,
        };
        self.ids += 1;
        let live = inputs.iter().map(|input| input.live).sum();
        let scored =
            if let Job::Flush { .. } = job { inputs.iter().map(|it| it.scored).sum() } else { 0 };
        assert!(live <= self.max_segment_rows);
        self.segments.extend((live > 0).then_some(Rows { id: self.ids, live, dead: 0, scored }));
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
        Job::Flush { .. } => Kind::Flush,
        Job::Merge(_) => Kind::Merge,
        Job::Repair => Kind::Repair,
        Job::Link => Kind::Link,
        Job::Checkpoint => Kind::Checkpoint,
    }
}

#[test]
fn over_a_year_of_writes_the_store_settles_every_night_and_writes_each_row_few_times() {
    for (percent_replaced, scored, most_writes) in [(0, 0, 15), (90, 0, 15), (90, 30_000_000, 25)] {
        let (mut model, mut rng) = (Model::new(7_000_000), fastrand::Rng::with_seed(1));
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
