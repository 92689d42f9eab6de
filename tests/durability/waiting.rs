//! Who waits for whom, shown by holding an operation back rather than by timing.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use drumlin::{Error, Merge, Record};
use rayon::prelude::*;

use crate::disk::{Crash, Disk};
use crate::failing_disk::fail_at;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, on, options, recover};

#[test]
fn concurrent_writers_share_a_sync_and_readers_wait_for_none() {
    const WRITERS: usize = 8;
    let fs = Simulated::new(Disk::default());
    let store = on(&fs).open(PATH).unwrap();
    store.upsert([Record::new(100, [0.0; 4])]).unwrap();
    let (appends, syncs) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let (counted, reader) = (syncs.clone(), store.clone());
    fs.observe(move |_, action, _| {
        if action == Action::Write {
            appends.fetch_add(1, Ordering::SeqCst);
        } else if action == Action::Sync && counted.fetch_add(1, Ordering::SeqCst) == 0 {
            while appends.load(Ordering::SeqCst) < WRITERS {
                thread::yield_now();
            }
            assert_eq!(
                reader.search(&[0.0; 4]).run().unwrap().len(),
                1,
                "an unsynced row is visible"
            );
        }
        Verdict::Proceed
    });
    thread::scope(|scope| {
        for id in 0..WRITERS as u64 {
            let store = &store;
            scope.spawn(move || store.upsert([Record::new(id, [0.0; 4])]).unwrap());
        }
    });
    // The sync that was held, one for those behind it, and one if the last append was just late.
    assert!(syncs.load(Ordering::SeqCst) <= 3);
    assert_eq!(store.len().unwrap(), WRITERS + 1);
    fs.stop_observing();
}

#[test]
fn an_insert_that_is_refused_can_read_the_record_that_was_in_its_way() {
    let fs = Simulated::new(Disk::default());
    let store = on(&fs).open(PATH).unwrap();
    store.upsert([Record::new(100, [0.0; 4])]).unwrap();
    let ((held, is_held), (answered, has_answer)) = (mpsc::channel(), mpsc::channel::<()>());
    let has_answer = Mutex::new(has_answer);
    fs.observe(move |_, action, _| {
        if action == Action::Sync {
            let _ = held.send(());
            // A refusal that waits, as it should, comes only after this.
            let _ = has_answer.lock().unwrap().recv_timeout(Duration::from_millis(200));
        }
        Verdict::Proceed
    });
    let insert = || store.insert([Record::new(1, [0.0; 4])]);
    thread::scope(|scope| {
        scope.spawn(|| insert().unwrap());
        is_held.recv().unwrap();
        assert!(matches!(insert(), Err(Error::InvalidInput { .. })));
        assert!(store.contains(1).unwrap());
        drop(answered);
    });
    fs.stop_observing();
}

#[test]
fn interrupted_calls_lose_nothing_and_leave_the_store_usable() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    drumlin::interruptible(
        || true,
        || {
            for broken_off in
                [store.compact(), store.verify(), store.search_batch([&[0.0; 4]]).run().map(drop)]
            {
                assert!(matches!(broken_off, Err(Error::Interrupted)));
            }
            store.write(&history.next_batch()).unwrap();
        },
    );
    history.check(&store, 3..=3).unwrap();
    store.compact().and_then(|()| store.verify()).unwrap();
    history.check(&store, 3..=3).unwrap();
}

#[test]
fn closing_abandons_a_merge() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    let ((started, has_started), watched) = (mpsc::channel(), store.clone());
    fs.observe(move |_, action, path| {
        if action == Action::Create && has_extension(path, "segment") {
            started.send(()).unwrap();
            while watched.delete([999]).is_ok() {
                thread::yield_now();
            }
        }
        Verdict::Proceed
    });
    thread::scope(|scope| {
        let merge = scope.spawn(|| store.compact());
        has_started.recv().unwrap();
        store.clone().close().unwrap();
        assert!(matches!(merge.join().unwrap(), Err(Error::Closed)));
    });
    fs.stop_observing();
    assert_eq!(fs.disk().names.keys().filter(|path| has_extension(path, "segment")).count(), 2);
    history.check(&on(&fs).open(PATH).unwrap(), 2..=2).unwrap();
}

/// Holds back the first operation that `is_held` accepts, while `meanwhile` runs on this thread.
pub fn while_held(
    fs: &Simulated,
    is_held: fn(Action, &Path) -> bool,
    start: impl FnOnce() + Send,
    meanwhile: impl FnOnce(),
) {
    let ((reached, has_reached), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(Some(released));
    fs.observe(move |_, action, path| {
        let released = is_held(action, path).then(|| released.lock().unwrap().take()).flatten();
        if let Some(released) = released {
            reached.send(()).unwrap();
            let _ = released.recv();
        }
        Verdict::Proceed
    });
    thread::scope(|scope| {
        scope.spawn(start);
        has_reached.recv().unwrap();
        meanwhile();
        drop(release);
    });
}

#[test]
fn writes_go_on_while_a_manifest_is_synced() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    store.write(&history.next_batch()).unwrap();
    while_held(
        &fs,
        |action, path| action == Action::Sync && has_extension(path, "next"),
        || store.wait_for_compaction().unwrap(),
        || {
            store.write(&history.next_batch()).unwrap();
            history.check(&store, 4..=4).unwrap();
            recover(fs.disk().after(Crash::DropAll), 4..=4).unwrap();
        },
    );
    recover(fs.disk().after(Crash::DropAll), 4..=4).unwrap();
}

#[test]
fn a_background_flush_does_not_wait_for_the_merge_of_another_store() {
    let (merging, flushing) = (Simulated::new(Disk::default()), Simulated::new(Disk::default()));
    let large = on(&merging).auto_compact(true).threads(2).open(PATH).unwrap();
    large.upsert((0..3).map(|id| Record::new(id, [0.0; 4]))).and_then(|()| large.flush()).unwrap();
    while_held(
        &merging,
        |action, path| action == Action::Create && has_extension(path, "segment"),
        // A segment that is mostly dead is rewritten in the background.
        || assert_eq!(large.delete(0..2).unwrap(), 2),
        || {
            let small = on(&flushing).threads(2).open(PATH).unwrap();
            small.upsert((0..64).map(|id| Record::new(id, [id as f32; 4]))).unwrap();
            while small.stats().unwrap().flushes == 0 {
                thread::yield_now();
            }
        },
    );
}

#[test]
fn a_writer_is_slowed_but_not_stopped_by_a_merge_that_takes_long() {
    let fs = Simulated::new(Disk::default());
    let store = on(&fs).auto_compact(true).memtable_rows(3).open(PATH).unwrap();
    let write = |first: u64| store.upsert((first..first + 3).map(|id| Record::new(id, [0.0; 4])));
    write(0).and_then(|()| store.flush()).unwrap();
    while_held(
        &fs,
        |action, _| action == Action::Create && thread::current().name() == Some("drumlin-compact"),
        || assert_eq!(store.delete(0..2).unwrap(), 2),
        || {
            (1..=40).for_each(|batch| write(3 * batch).and_then(|()| store.flush()).unwrap());
            assert_eq!(store.stats().unwrap().segments, 41);
        },
    );
    store.wait_for_compaction().unwrap();
    assert_eq!(store.len().unwrap(), 121);
}

#[test]
fn a_segment_that_is_flushed_while_others_are_spanned_is_searched_too() {
    const ROWS: u64 = 2000;
    let (fs, mut rng) = (Simulated::new(Disk::default()), fastrand::Rng::with_seed(1));
    let rows = Vec::from_iter((0..3 * ROWS).map(|_| [0; 4].map(|_| rng.f32())));
    let options = on(&fs).auto_compact(false).memtable_rows(2000).max_segment_rows(2000);
    let store = options.open(PATH).unwrap();
    let flush = |segment: u64| {
        let ids = segment * ROWS..(segment + 1) * ROWS;
        store.upsert(ids.map(|id| Record::new(id, rows[id as usize]))).unwrap();
        store.flush().unwrap();
    };
    (0..2).for_each(flush);
    store.delete([ROWS]).unwrap();
    let is_segment =
        |action, path: &Path| action == Action::Create && has_extension(path, "segment");
    while_held(&fs, is_segment, || store.compact().unwrap(), || flush(2));
    store.delete(0..ROWS).unwrap();
    let found = store.search_batch(&rows[ROWS as usize + 1..]).k(1).run().unwrap();
    let missed = found.iter().filter(|hits| hits[0].distance > 0.0).count();
    assert!(missed <= 40, "{missed} rows do not find themselves");
}

#[test]
fn the_threads_of_an_applications_rayon_pool_can_write_at_once() {
    let dir = tempfile::tempdir().unwrap();
    let store = options().threads(2).open(dir.path()).unwrap();
    (0..64u64).into_par_iter().for_each(|batch| {
        let ids = batch * 200..(batch + 1) * 200;
        store.upsert(ids.map(|id| Record::new(id, [id as f32, 1.0, 2.0, 3.0]))).unwrap();
    });
    assert_eq!(store.len().unwrap(), 64 * 200);
}

#[test]
fn a_merge_keeps_the_rows_of_a_destination_whose_recovery_was_interrupted() {
    let fs = Simulated::new(Disk::default());
    let (source, dest) = (on(&fs).open("/source").unwrap(), on(&fs).open(PATH).unwrap());
    source.upsert([Record::new(1, [1.0; 4])]).and_then(|()| source.close()).unwrap();
    dest.upsert([Record::new(2, [2.0; 4])]).unwrap();
    let fs = Simulated::new(fs.disk().after(Crash::Kill));
    // A background flush of the log is given every chance to end while the merge writes.
    let (merging, created) = (thread::current().id(), AtomicUsize::new(0));
    fs.observe(move |fs, action, path| {
        if action == Action::Create
            && has_extension(path, "segment")
            && thread::current().id() == merging
            && created.fetch_add(1, Ordering::SeqCst) == 0
        {
            let has_log = || fs.files_in(PATH).iter().any(|(path, _)| has_extension(path, "wal"));
            (0..200)
                .take_while(|_| has_log())
                .for_each(|_| thread::sleep(Duration::from_millis(1)));
        }
        Verdict::Proceed
    });
    let mut is_first = true;
    let once = move || std::mem::take(&mut is_first);
    let merged = drumlin::interruptible(once, || Merge::new(on(&fs)).run(PATH, ["/source"]));
    assert_eq!(merged.unwrap().rows, 2);
    assert_eq!(on(&fs).open(PATH).unwrap().len().unwrap(), 2);
}

#[test]
fn a_segment_that_a_halt_kept_from_its_commit_gives_its_space_back() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    store.write(&history.next_batch()).unwrap();
    while_held(
        &fs,
        |action, path| action == Action::Sync && has_extension(path, "segment"),
        || assert!(matches!(store.flush(), Err(Error::Halted { .. }))),
        || {
            fail_at(&fs, 0, ErrorKind::StorageFull);
            store.write(&history.next_batch()).unwrap_err();
            fs.stop_observing();
        },
    );
    assert!(!fs.files_in(PATH).iter().any(|(path, _)| has_extension(path, "segment")));
}

#[test]
fn logs_that_waited_together_are_flushed_within_the_cap_on_rows() {
    let fs = Simulated::new(Disk::default());
    let options = |fs: &Simulated| on(fs).memtable_rows(4).max_segment_rows(4);
    let store = options(&fs).open(PATH).unwrap();
    let write = |ids: std::ops::Range<u64>| {
        store.upsert(ids.map(|id| Record::new(id, [id as f32; 4]))).unwrap();
    };
    write(0..3);
    let mut killed = None;
    while_held(
        &fs,
        |action, path| action == Action::Create && has_extension(path, "segment"),
        || store.flush().unwrap(),
        || {
            write(3..6);
            killed = Some(Simulated::new(fs.disk().after(Crash::Kill)));
        },
    );
    let stats = options(&killed.unwrap()).open(PATH).unwrap().stats().unwrap();
    assert_eq!(Vec::from_iter(stats.segment_stats.iter().map(|it| it.rows)), [3, 3]);
}
