//! Real writers of a shared store, killed and stopped at every step and at random moments.

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use drumlin::{Durability, Error, Options, Store};

use crate::workload::{History, options};
use crate::{child, stepped};

const IDS: u64 = 600;

fn shared() -> Options {
    options().shared(true).threads(1)
}

/// A child that writes, and what it has said so far.
struct Writer {
    process: Child,
    lines: Lines<BufReader<ChildStdout>>,
    acknowledged: u64,
}

impl Writer {
    fn start(mut command: Command, acknowledged: u64) -> Self {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { process, lines, acknowledged }
    }

    /// Reads until it says `word`, and returns false if it ends first.
    fn wait_for(&mut self, word: &str) -> bool {
        self.lines.by_ref().map(Result::unwrap).any(|line| {
            if let Some(batches) = line.strip_prefix("acknowledged ") {
                self.acknowledged = batches.parse().unwrap();
            }
            line.starts_with(word)
        })
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    fn kill(&mut self) {
        assert!(self.process.try_wait().unwrap().is_none(), "the writer failed");
        self.process.kill().unwrap();
        self.process.wait().unwrap();
        self.wait_for("nothing");
    }
}

static STEPS_LEFT: AtomicI64 = AtomicI64::new(0);

/// Creates or joins the store, writes, flushes, merges and closes, and pauses at one step of it
/// all.
fn write_and_pause(argument: &str) {
    let (steps, path) = argument.split_once(' ').unwrap();
    STEPS_LEFT.store(steps.parse().unwrap(), Ordering::Relaxed);
    let disk = stepped::disk(|| {
        if STEPS_LEFT.fetch_sub(1, Ordering::Relaxed) == 0 {
            println!("paused");
            std::io::stdin().read_line(&mut String::new()).unwrap();
        }
    });
    let store = shared().fs(disk).auto_compact(false).open(path).unwrap();
    let mut history = History::of_writer(1, IDS);
    for step in "wwwwfwc".chars() {
        match step {
            'w' => {
                store.write(&history.next_batch()).unwrap();
                println!("acknowledged {}", history.batches);
            }
            'f' => store.flush().unwrap(),
            _ => store.compact().unwrap(),
        }
    }
    store.close().unwrap();
}

/// Calls `check` with a writer that has paused at each step in turn, both in a new directory and
/// beside a store that this process has open. Returns the number of steps.
fn at_every_step(check: impl Fn(&Path, Option<Store>, Writer) + Sync) -> u64 {
    let (next, is_done) = (AtomicU64::new(0), AtomicBool::new(false));
    let run = |step: u64| {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("store");
        // The steps of creating the store come first.
        let (own, steps) = match step.checked_sub(16) {
            Some(steps) => {
                (Some(shared().timeout(Duration::from_millis(50)).open(&path).unwrap()), steps)
            }
            None => (None, step),
        };
        let mut writer = Writer::start(child::command(&format!("{steps} {}", path.display())), 0);
        if writer.wait_for("paused") {
            check(&path, own, writer);
        } else {
            assert!(writer.process.wait().unwrap().success());
            is_done.store(true, Ordering::Relaxed);
        }
    };
    // Many at once, since most of the time goes on waiting for a lease to run out.
    std::thread::scope(|scope| {
        for _ in 0..24 {
            let test = std::thread::current().name().unwrap().to_owned();
            let steps = || {
                while !is_done.load(Ordering::Relaxed) {
                    run(next.fetch_add(1, Ordering::Relaxed));
                }
            };
            std::thread::Builder::new().name(test).spawn_scoped(scope, steps).unwrap();
        }
    });
    next.into_inner()
}

/// Repeats a call that timed out behind the store's own background job, whose turn can outlast the
/// short timeout on a busy machine. A wait for the other writer still fails at once.
fn past_own_turns<T>(call: impl Fn() -> Result<T, Error>) -> Result<T, Error> {
    for _ in 0..100 {
        match call() {
            // The error names no holder if the turn has ended meanwhile.
            Err(Error::Busy { holder, .. }) if holder.is_none_or(|id| id == std::process::id()) => {
            }
            outcome => return outcome,
        }
    }
    call()
}

fn kinds_of_file(path: &Path) -> Vec<String> {
    let names = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().file_name());
    let mut kinds: Vec<_> = names
        .map(|name| name.to_str().unwrap().trim_start_matches(char::is_numeric).to_owned())
        .filter(|kind| !kind.starts_with("SHARED"))
        .collect();
    kinds.sort();
    kinds
}

#[test]
fn the_others_go_on_when_a_writer_is_killed_at_any_step() {
    if let Some(argument) = child::argument() {
        return write_and_pause(&argument);
    }
    let steps = at_every_step(|path, own, mut writer| {
        let reader = shared().read_only(true).open(path).ok();
        writer.kill();
        let store = own.unwrap_or_else(|| shared().open(path).unwrap());
        let (mut theirs, mut ours) = (History::of_writer(1, IDS), History::of_writer(0, IDS));
        let seen = theirs.check(&store, writer.acknowledged..=writer.acknowledged + 1).unwrap();

        let batch = ours.next_batch();
        past_own_turns(|| store.write(&batch)).unwrap();
        let held = theirs.check(&store, seen..=writer.acknowledged + 1).unwrap();
        for compacts in [false, true] {
            if compacts {
                past_own_turns(|| store.compact()).unwrap();
            }
            for store in reader.iter().chain([&store]) {
                theirs.check(store, held..=held).and_then(|_| ours.check(store, 1..=1)).unwrap();
            }
        }
        store.verify().and_then(|()| store.close()).unwrap();
        assert_eq!(kinds_of_file(path), [".segment", "LOCK", "MANIFEST"]);
    });
    println!("killed at {steps} steps");
}

#[test]
#[cfg_attr(windows, ignore = "Windows has no signal that stops a process")]
fn a_stopped_writer_delays_only_writes_and_only_in_its_turn() {
    if let Some(argument) = child::argument() {
        return write_and_pause(&argument);
    }
    let (refused, overtaken) = (AtomicU64::new(0), AtomicU64::new(0));
    let steps = at_every_step(|path, own, mut writer| {
        writer.signal("STOP");
        let (mut theirs, mut ours) = (History::of_writer(1, IDS), History::of_writer(0, IDS));
        let mut go_on = || {
            let open = || shared().timeout(Duration::from_millis(50)).open(path);
            let store = own.clone().map_or_else(open, Ok)?;
            theirs.check(&store, writer.acknowledged..=writer.acknowledged + 1).unwrap();
            let batch = ours.next_batch();
            past_own_turns(|| store.write(&batch))?;
            past_own_turns(|| store.compact())
        };
        let outcome = go_on();
        writer.signal("CONT");
        writeln!(writer.process.stdin.as_ref().unwrap()).unwrap();
        writer.wait_for("nothing");
        assert!(writer.process.wait().unwrap().success());

        let (count, batches) = match outcome {
            Ok(()) => (&overtaken, 1),
            Err(Error::Busy { holder, .. }) if holder == Some(writer.process.id()) => (&refused, 0),
            Err(error) => panic!("{error}"),
        };
        count.fetch_add(1, Ordering::Relaxed);
        let store = shared().open(path).unwrap();
        theirs.check(&store, 5..=5).and_then(|_| ours.check(&store, batches..=batches)).unwrap();
        store.verify().unwrap();
    });
    println!("stopped at {steps} steps: {refused:?} in its turn, {overtaken:?} outside");
    assert!(refused.into_inner() > 0 && overtaken.into_inner() > 0);
}

fn write_until_killed(argument: &str) {
    let (writer, path) = argument.split_once(' ').unwrap();
    let writer: u64 = writer.parse().unwrap();
    let durability = if writer == 0 { Durability::Buffered } else { Durability::Sync };
    let store = shared()
        .durability(durability)
        .memtable_rows(100 + 200 * writer as usize)
        .open(path)
        .unwrap();
    // A turn settles whether the last batch of the writer before this one stands.
    store.delete([u64::MAX]).unwrap();
    let mut history = History::of_writer(writer, IDS);
    history.check(&store, 0..=u64::MAX).unwrap();
    loop {
        println!("acknowledged {}", history.batches);
        store.write(&history.next_batch()).unwrap();
    }
}

#[test]
fn every_acknowledged_batch_survives_random_kills_of_three_writers() {
    if let Some(argument) = child::argument() {
        return write_until_killed(&argument);
    }
    let rounds: usize =
        std::env::var("DRUMLIN_KILL_ROUNDS").map_or(40, |rounds| rounds.parse().unwrap());
    // Each writer replays its history so far, so a long run is spread over several stores.
    for first in (0..rounds).step_by(50) {
        kill_writers(50.min(rounds - first), first as u64);
    }
}

fn kill_writers(rounds: usize, seed: u64) {
    let (dir, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
    let start = |number, acknowledged| {
        Writer::start(child::command(&format!("{number} {}", dir.path().display())), acknowledged)
    };
    let mut writers = [0, 1, 2].map(|number| start(number, 0));
    let mut histories = [0, 1, 2].map(|number| History::of_writer(number, IDS));
    assert!(writers[0].wait_for("acknowledged"));
    let reader = shared().read_only(true).open(dir.path()).unwrap();

    for _ in 0..rounds {
        let number = rng.usize(..3);
        let (writer, history) = (&mut writers[number], &mut histories[number]);
        let until = Instant::now() + Duration::from_millis(rng.u64(0..60));
        while Instant::now() < until {
            assert!(writer.wait_for("acknowledged"), "the writer failed");
            history.check(&reader, writer.acknowledged.max(history.batches)..=u64::MAX).unwrap();
        }
        writer.kill();
        // A writer that was killed as it started has said nothing of the batch before it.
        let least = writer.acknowledged.max(history.batches);
        let held = history.check(&reader, least..=least + 1).unwrap();
        *writer = start(number as u64, held);
    }
    writers.iter_mut().for_each(Writer::kill);
    let store = Store::open(dir.path()).unwrap();
    for (writer, history) in writers.iter().zip(&mut histories) {
        let least = writer.acknowledged.max(history.batches);
        history.check(&store, least..=least + 1).unwrap();
    }
    store.verify().unwrap();
    let newest = store.stats().unwrap().segment_stats.iter().map(|segment| segment.number).max();
    println!(
        "{rounds} kills, batches {:?}, files {newest:?}",
        histories.map(|history| history.batches)
    );
}
