//! A real writer, killed at random moments, with a reader in another process beside it.

use std::io::Read;
use std::process::Stdio;
use std::time::{Duration, Instant};

use drumlin::{Durability, Store};

use crate::child;
use crate::workload::{History, options};

const IDS: u64 = 3000;
const ROUNDS_FOR_A_STORE: usize = 50;

/// Prints each batch's number once it is acknowledged, and how many merges have run.
fn write_until_killed(argument: &str) {
    let (durability, path) = argument.split_once(' ').unwrap();
    let store = options()
        .durability(durability.parse::<Durability>().unwrap())
        .memtable_rows(90)
        .open(path)
        .unwrap();
    let mut history = History::new(IDS);
    history.check(&store, 0..=u64::MAX).unwrap();
    loop {
        store.write(&history.next_batch()).unwrap();
        println!("acknowledged {} {}", history.batches, store.stats().unwrap().merges);
    }
}

#[test]
fn every_acknowledged_batch_survives_sigkill() {
    if let Some(argument) = child::argument() {
        return write_until_killed(&argument);
    }
    let rounds: usize =
        std::env::var("DRUMLIN_KILL_ROUNDS").map_or(36, |rounds| rounds.parse().unwrap());
    // Each writer replays the history so far, so a long run is spread over several stores.
    for first in (0..rounds).step_by(ROUNDS_FOR_A_STORE) {
        kill_writers(ROUNDS_FOR_A_STORE.min(rounds - first), first as u64);
    }
}

fn kill_writers(rounds: usize, seed: u64) {
    let (dir, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
    options().open(dir.path()).unwrap().close().unwrap();
    let reader = options().read_only(true).open(dir.path()).unwrap();
    let (mut history, mut held, mut merges) = (History::new(IDS), 0, 0);

    for round in 0..rounds {
        let argument = format!("{} {}", ["sync", "buffered"][round % 2], dir.path().display());
        let mut writer = child::command(&argument).stdout(Stdio::piped()).spawn().unwrap();
        // Most rounds wait for writing to start. The others kill it while it opens or recovers.
        let (mut seen, wanted) = (held, held + rng.u64(0..4) * rng.u64(0..30));
        let mut until = Instant::now() + Duration::from_millis(rng.u64(0..30));
        while seen < wanted || Instant::now() < until {
            assert!(writer.try_wait().unwrap().is_none(), "the writer failed");
            if seen < wanted {
                until = Instant::now() + Duration::from_micros(rng.u64(0..5000));
            }
            reader.refresh().unwrap();
            seen = history.check(&reader, seen..=u64::MAX).unwrap();
        }
        writer.kill().unwrap();
        let mut printed = String::new();
        writer.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
        writer.wait().unwrap();

        let last = printed
            .lines()
            .rev()
            .find_map(|line| line.strip_prefix("acknowledged ")?.split_once(' '));
        let acknowledged = last.map_or(held, |(batch, _)| batch.parse().unwrap());
        merges += last.map_or(0, |(_, merges)| merges.parse::<u64>().unwrap());
        // Every third round leaves the recovery to the next writer.
        reader.refresh().unwrap();
        let store = if round % 3 == 0 { reader.clone() } else { Store::open(dir.path()).unwrap() };
        held = history.check(&store, acknowledged.max(seen)..=acknowledged + 1).unwrap();
        store.verify().unwrap();
    }
    println!("{rounds} kills, {held} batches, {merges} merges");
    assert!(merges > 0);
}
