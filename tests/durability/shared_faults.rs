//! Loss of power and a failing disk, at every operation of two writers that share a store.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::time::Duration;

use drumlin::{Durability, Error, Record, Store};

use crate::disk::{Crash, Disk};
use crate::failing_disk::fail_at;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, Script, on, recover, recover_as};

fn open(fs: &Simulated) -> Store {
    on(fs).shared(true).open(PATH).unwrap()
}

#[test]
fn every_acknowledged_batch_survives_a_crash_at_any_operation() {
    let [sync, buffered] = [Durability::Sync, Durability::Buffered];
    for script in [Script::new(sync), Script::new(buffered), Script::folding(sync)] {
        let (fs, durability) = (Simulated::new(Disk::default()), script.durability);
        let moments = Arc::new(Mutex::new(Vec::new()));
        let (recorded, watched) = (moments.clone(), script.clone());
        fs.observe(move |fs, action, _| {
            if action != Action::Read {
                recorded.lock().unwrap().push((fs.disk().clone(), watched.progress()));
            }
            Verdict::Proceed
        });
        script.run_shared(&fs).unwrap();
        let moments = moments.lock().unwrap();
        for (at, (disk, progress)) in (0..).zip(moments.iter()) {
            let crashes = [
                Crash::Kill,
                Crash::DropAll,
                Crash::KeepNames,
                Crash::KeepLastName,
                Crash::Random(at),
            ];
            for (crash, is_shared) in
                crashes.into_iter().flat_map(|crash| [(crash, true), (crash, false)])
            {
                let is_kill = matches!(crash, Crash::Kill);
                let least = if is_kill { progress.acknowledged } else { progress.durable };
                recover_as(is_shared, disk.after(crash), least..=progress.started)
                    .unwrap_or_else(|loss| panic!("{crash:?} before operation {at}: {loss}"));
            }
        }
        println!("{durability:?}: {} crashes at {} operations", 10 * moments.len(), moments.len());
    }
}

#[test]
fn after_one_writer_fails_the_other_goes_on_and_both_resume() {
    let operations = (0..).find(|&first| {
        let (fs, script) = (Simulated::new(Disk::default()), Script::new(Durability::Sync));
        let (failing, other) = (open(&fs), open(&fs));
        let reader = on(&fs).shared(true).read_only(true).open(PATH).unwrap();
        script.write(&other).unwrap();
        let count = fail_at(&fs, first, ErrorKind::Other);
        let _ = script.run_steps(&fs, &failing, "wwfwfwcw");
        fs.stop_observing();
        let has_failed = count.load(Ordering::Relaxed) > first;

        let mut second = History::of_writer(1, Script::IDS);
        let batch = second.next_batch();
        if let Err(error) = other.write(&batch) {
            assert!(
                error.to_string().contains("a sync by another writer failed"),
                "at {first}: {error}"
            );
            other.resume().and_then(|()| other.write(&batch)).unwrap();
        }
        let (mut history, progress) = (History::of_writer(0, Script::IDS), script.progress());
        let held = history.check(&other, progress.acknowledged..=progress.started).unwrap();
        let mut check = |store: &Store, batches| {
            let checked = history
                .check(store, held..=held)
                .and_then(|_| second.check(store, batches..=batches));
            checked.unwrap_or_else(|loss| panic!("at {first}: {loss}"));
        };
        check(&failing, 1);
        check(&reader, 1);
        check(&on(&Simulated::new(fs.disk().after(Crash::DropAll))).open(PATH).unwrap(), 1);

        let mut again = History::of_writer(1, Script::IDS);
        again.skip_to(1);
        failing.resume().and_then(|()| failing.write(&again.next_batch())).unwrap();
        check(&other, 2);
        check(&on(&Simulated::new(fs.disk().after(Crash::DropAll))).open(PATH).unwrap(), 2);
        other.verify().unwrap();
        !has_failed
    });
    println!("{} operations", operations.unwrap());
}

#[test]
fn a_failed_sync_stops_every_writer_until_one_resumes() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(Script::IDS));
    let (failing, other) = (open(&fs), open(&fs));
    other.write(&history.next_batch()).unwrap();
    fs.observe(|_, action, _| {
        if action == Action::Sync { Verdict::Fail(ErrorKind::Other) } else { Verdict::Proceed }
    });
    failing.write(&history.next_batch()).unwrap_err();
    fs.stop_observing();

    let third = history.next_batch();
    for store in [&other, &open(&fs)] {
        assert!(store.write(&third).unwrap_err().to_string().contains("another writer"));
    }
    other.resume().and_then(|()| other.write(&third)).unwrap();
    recover(fs.disk().after(Crash::DropAll), 3..=3).unwrap();
}

#[test]
fn threads_that_write_while_one_syncs_share_the_next_sync() {
    for is_shared in [false, true] {
        let fs = Simulated::new(Disk::default());
        let store = on(&fs).shared(is_shared).open(PATH).unwrap();
        store.upsert([Record::new(100, [1.0; 4])]).unwrap();
        let (syncs, frames) = (Arc::new(AtomicUsize::new(0)), AtomicUsize::new(0));
        let (counted, reader) = (syncs.clone(), on(&fs).read_only(true).open(PATH).unwrap());
        fs.observe(move |_, action, _| {
            // The first sync lasts until every thread has appended its batch.
            if action == Action::Sync && counted.fetch_add(1, Ordering::Relaxed) == 0 {
                while frames.load(Ordering::Relaxed) < 9 {
                    reader.refresh().unwrap();
                    frames.store(reader.len().unwrap(), Ordering::Relaxed);
                }
            }
            Verdict::Proceed
        });
        std::thread::scope(|scope| {
            for id in 0..8 {
                let store = &store;
                scope.spawn(move || store.upsert([Record::new(id, [1.0; 4])]).unwrap());
            }
        });
        // A reader can see the last frame a moment before its writer counts it as appended.
        assert!(syncs.load(Ordering::Relaxed) <= 3, "{syncs:?}");
        fs.stop_observing();
    }
}

#[test]
fn a_waiting_writer_times_out_or_is_interrupted_while_reads_go_on() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(Script::IDS));
    let (holder, patient) = (open(&fs), open(&fs));
    let hasty = on(&fs).shared(true).timeout(Duration::from_millis(20)).open(PATH).unwrap();
    holder.write(&history.next_batch()).unwrap();
    let (gate, is_first) = (Arc::new(Barrier::new(2)), AtomicBool::new(true));
    let held = gate.clone();
    fs.observe(move |_, action, path| {
        if action == Action::Write
            && has_extension(path, "wal")
            && is_first.swap(false, Ordering::Relaxed)
        {
            held.wait();
            held.wait();
        }
        Verdict::Proceed
    });
    let batch = history.next_batch();
    std::thread::scope(|scope| {
        scope.spawn(|| holder.write(&batch).unwrap());
        gate.wait();
        let timed_out = hasty.delete([0]);
        let interrupted = drumlin::interruptible(|| true, || patient.delete([0]));
        let reads = [&holder, &hasty, &open(&fs)].map(|store| history.check(store, 1..=1));
        gate.wait();
        assert!(
            matches!(timed_out, Err(Error::Busy { holder, .. }) if holder == Some(std::process::id()))
        );
        assert!(matches!(interrupted, Err(Error::Interrupted)));
        assert_eq!(reads, [Ok(1), Ok(1), Ok(1)]);
    });
    history.check(&hasty, 2..=2).unwrap();
    hasty.write(&history.next_batch()).unwrap();
}

#[test]
fn a_file_system_that_cannot_share_is_refused() {
    let mut fs = Simulated::new(Disk::default());
    fs.observe(|_, action, path| match action == Action::Create && path.ends_with("SHARED") {
        true => Verdict::Fail(ErrorKind::Unsupported),
        false => Verdict::Proceed,
    });
    let refusal = |fs: &Simulated| on(fs).shared(true).open(PATH).unwrap_err().to_string();
    assert!(refusal(&fs).contains("needs a local file system with locks and shared memory"));
    fs.is_remote = true;
    assert!(refusal(&fs).contains("network file system"));
    on(&fs).open(PATH).unwrap();
}

#[test]
fn the_manifest_records_the_whole_length_of_a_log_that_another_writer_sealed() {
    let fs = Simulated::new(Disk::default());
    let (first, second) = (open(&fs), open(&fs));
    let (gate, is_first) = (Arc::new(Barrier::new(2)), AtomicBool::new(true));
    let held = gate.clone();
    // The flush of the full log is held up, so that the next manifest still names it.
    fs.observe(move |_, action, path| {
        let is_flush = action == Action::Create && has_extension(path, "segment");
        if is_flush && is_first.swap(false, Ordering::Relaxed) {
            held.wait();
        }
        Verdict::Proceed
    });
    first.upsert((0..64).map(|id| Record::new(id, [id as f32; 4]))).unwrap();
    second.upsert([Record::new(64, [0.0; 4])]).unwrap();
    let files = fs.files_in(PATH);
    gate.wait();

    let (_, log) = files.iter().find(|(path, _)| has_extension(path, "wal")).unwrap();
    let (_, manifest) = files.iter().find(|(path, _)| path.ends_with("MANIFEST")).unwrap();
    assert!(String::from_utf8_lossy(manifest).contains(&format!(r#""synced":{}}}"#, log.len())));
}

#[test]
fn others_see_a_batch_that_was_acknowledged_although_its_writer_halted_in_that_turn() {
    let fs = Simulated::new(Disk::default());
    let (writer, reader) = (open(&fs), on(&fs).shared(true).read_only(true).open(PATH).unwrap());
    let write = |id: u64| writer.upsert([Record::new(id, [id as f32; 4])]).unwrap();
    for id in 0..3 {
        write(id);
        if id < 2 {
            writer.flush().unwrap();
        }
    }
    assert_eq!(reader.len().unwrap(), 3);

    // A merge fails while the batch is being appended.
    let (steps, watched) = (Arc::new(Barrier::new(2)), writer.clone());
    let (has_begun, is_first_write) = (steps.clone(), AtomicBool::new(true));
    fs.observe(move |_, action, path| {
        if action == Action::Create && has_extension(path, "segment") {
            steps.wait();
            steps.wait();
            return Verdict::Fail(ErrorKind::StorageFull);
        }
        if action == Action::Write
            && has_extension(path, "wal")
            && is_first_write.swap(false, Ordering::SeqCst)
        {
            steps.wait();
            while watched.stats().unwrap().failure.is_none() {
                std::thread::yield_now();
            }
        }
        Verdict::Proceed
    });
    std::thread::scope(|scope| {
        scope.spawn(|| writer.wait_for_compaction().unwrap_err());
        has_begun.wait();
        write(3);
    });
    fs.stop_observing();
    assert_eq!(reader.len().unwrap(), 4);
}

#[test]
fn closing_makes_batches_durable_although_their_flush_failed_after_its_rename() {
    let fs = Simulated::new(Disk::default());
    let open = || on(&fs).shared(true).durability(Durability::Buffered).open(PATH).unwrap();
    let (flusher, writer) = (open(), open());
    writer.upsert([Record::new(1, [1.0; 4])]).unwrap();
    let is_renamed = AtomicBool::new(false);
    fs.observe(move |_, action, _| {
        let was_renamed = is_renamed.fetch_or(action == Action::Rename, Ordering::SeqCst);
        let fails = was_renamed && action == Action::SyncDirectory;
        if fails { Verdict::Fail(ErrorKind::Other) } else { Verdict::Proceed }
    });
    flusher.flush().unwrap_err();
    fs.stop_observing();
    assert_eq!(writer.stats().unwrap().unflushed_rows, 0);
    writer.close().unwrap();
    let crashed = Simulated::new(fs.disk().after(Crash::DropAll));
    assert_eq!(on(&crashed).open(PATH).unwrap().len().unwrap(), 1);
}
