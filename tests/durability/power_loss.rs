//! A crash before every operation in turn, and again before every operation of the recovery.

use std::path::Path;
use std::sync::{Arc, Mutex};

use drumlin::Durability;

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{PATH, Progress, Script, on, recover, reopen};

/// Every place where the store syncs.
#[derive(Clone, Copy, Debug, PartialEq)]
enum SyncOf {
    LogHeader,
    LogFrames,
    Segment,
    MergedGraph,
    Overlay,
    Manifest,
    ParentDirectory,
    DirectoryBeforeRename,
    DirectoryAfterRename,
    DirectoryBeforeSweep,
}

/// Records the disk before each operation that changes it, and ignores one kind of sync.
fn record(
    fs: &Simulated,
    ignored: Option<SyncOf>,
    script: &Script,
) -> Arc<Mutex<Vec<(Disk, Progress)>>> {
    let moments = Arc::new(Mutex::new(Vec::new()));
    let (recorded, script, last_two) =
        (moments.clone(), script.clone(), Mutex::new([Action::Read; 2]));
    fs.observe(move |fs, action, path| {
        if action == Action::Read {
            return Verdict::Proceed;
        }
        recorded.lock().unwrap().push((fs.disk().clone(), script.progress()));
        let mut last_two = last_two.lock().unwrap();
        let sync = match (action, *last_two) {
            (Action::Sync, [Action::Create, _]) if has_extension(path, "wal") => {
                Some(SyncOf::LogHeader)
            }
            (Action::Sync, _) if has_extension(path, "wal") => Some(SyncOf::LogFrames),
            (Action::Sync, _) if has_extension(path, "segment") => Some(SyncOf::Segment),
            (Action::Sync, _) if has_extension(path, "edges") => Some(SyncOf::MergedGraph),
            (Action::Sync, _) if has_extension(path, "edits") => Some(SyncOf::Overlay),
            (Action::Sync, _) => Some(SyncOf::Manifest),
            (Action::SyncDirectory, _) if path != Path::new(PATH) => Some(SyncOf::ParentDirectory),
            (Action::SyncDirectory, [_, Action::Sync]) => Some(SyncOf::DirectoryBeforeRename),
            (Action::SyncDirectory, [_, Action::Rename]) => Some(SyncOf::DirectoryAfterRename),
            (Action::SyncDirectory, _) => Some(SyncOf::DirectoryBeforeSweep),
            _ => None,
        };
        *last_two = [last_two[1], action];
        if sync.is_some() && sync == ignored { Verdict::Pretend } else { Verdict::Proceed }
    });
    moments
}

/// Returns the numbers of operations and of crashes, or the first loss.
fn sweep(script: Script, ignored: Option<SyncOf>) -> Result<(usize, usize), String> {
    let fs = Simulated::new(Disk::default());
    let moments = record(&fs, ignored, &script);
    script.run(&fs, |_| {}).unwrap();
    let mut moments = std::mem::take(&mut *moments.lock().unwrap());
    moments.push((fs.disk().clone(), script.progress()));

    let mut crashes = 0;
    for (at, (disk, progress)) in (0..).zip(&moments) {
        let fixed = [Crash::Kill, Crash::DropAll, Crash::KeepNames, Crash::KeepLastName];
        let random = (0..4).map(|seed| Crash::Random(at * 4 + seed));
        for (kind, crash) in fixed.into_iter().chain(random).enumerate() {
            let place = |loss| format!("{crash:?} before operation {at}: {loss}");
            let least = if kind == 0 { progress.acknowledged } else { progress.durable };
            let recovered = recover(disk.after(crash), least..=progress.started).map_err(place)?;
            crashes += 1;
            // What a kill and one random crash left is crashed again.
            if kind % 4 == 0 {
                let fs = Simulated::new(disk.after(crash));
                let during_recovery = record(&fs, ignored, &script);
                reopen(on(&fs), recovered..=recovered).map_err(place)?;
                for (again, (disk, _)) in (0..).zip(during_recovery.lock().unwrap().iter()) {
                    for crash in [Crash::KeepLastName, Crash::Random(at * 100 + again)] {
                        recover(disk.after(crash), progress.durable..=recovered).map_err(
                            |loss| place(format!("{crash:?} at {again} in recovery: {loss}")),
                        )?;
                        crashes += 1;
                    }
                }
            }
        }
    }
    Ok((moments.len() - 1, crashes))
}

#[test]
fn every_acknowledged_batch_survives() {
    let (operations, crashes) = sweep(Script::new(Durability::Sync), None).unwrap();
    println!("sync: {crashes} crashes at {operations} operations");
}

#[test]
fn buffered_writes_lose_only_the_newest_whole_batches() {
    let (operations, crashes) = sweep(Script::new(Durability::Buffered), None).unwrap();
    println!("buffered: {crashes} crashes at {operations} operations");
}

#[test]
fn merged_graphs_and_open_ones_lose_nothing_either() {
    for durability in [Durability::Sync, Durability::Buffered] {
        let (operations, crashes) = sweep(Script::folding(durability), None).unwrap();
        println!("{durability:?}: {crashes} crashes at {operations} operations");
    }
    sweep(Script::folding(Durability::Sync), Some(SyncOf::MergedGraph)).unwrap_err();
}

#[test]
fn the_sweep_finds_a_loss_when_any_sync_is_taken_out() {
    use SyncOf::*;
    let files = [LogHeader, LogFrames, Segment, Overlay, Manifest];
    let directories =
        [ParentDirectory, DirectoryBeforeRename, DirectoryAfterRename, DirectoryBeforeSweep];
    for sync in files.into_iter().chain(directories) {
        let loss = sweep(Script::new(Durability::Sync), Some(sync))
            .expect_err(&format!("{sync:?} is needless"));
        println!("without {sync:?}: {loss}");
    }
}
