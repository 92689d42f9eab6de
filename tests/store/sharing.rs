//! What the handles of one store have in common: its graph, its caches and its locks.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use drumlin::unstable::{Mode, Summary, decide};
use drumlin::{Error, Filter, Merge, Metric, Options, Record, Store, json};

use crate::support::{
    copy_of, create, distances_of, file_names, ids, options, recall, records, vectors, wait_until,
};

const DIM: usize = 24;
const ROWS: usize = 12_000;

fn shared() -> Options {
    options(DIM, Metric::L2).shared(true)
}

fn file_ending_in(dir: &Path, ending: &str) -> Option<PathBuf> {
    file_names(dir).into_iter().find(|name| name.ends_with(ending)).map(|name| dir.join(name))
}

fn write_in_turn(stores: &[&Store], rows: &[Record]) {
    for (batch, store) in rows.chunks(300).zip(stores.iter().cycle()) {
        store.upsert(batch.to_vec()).unwrap();
    }
}

/// The distances that a search computes on average.
fn cost(store: &Store) -> usize {
    let queries = vectors(50, DIM, 9);
    let search = || queries.iter().for_each(|query| drop(store.search(query).run().unwrap()));
    distances_of(search).1 / queries.len()
}

#[test]
fn every_handle_walks_the_graph_that_the_writers_built_together() {
    let (dir, first) = create(&shared());
    let second = shared().memtable_rows(20_000).open(dir.path()).unwrap();
    let early = shared().read_only(true).open(dir.path()).unwrap();
    write_in_turn(&[&first, &second], &records(0, &vectors(ROWS, DIM, 1)));

    let late = Options::new().read_only(true).open(dir.path()).unwrap();
    assert!(cost(&first) < ROWS / 10);
    for store in [&second, &early, &late] {
        assert_eq!((store.stats().unwrap().unflushed_rows, cost(store)), (ROWS, cost(&first)));
        assert!(recall(store, &vectors(100, DIM, 2)) > 0.93);
    }
}

#[test]
fn a_snapshot_keeps_its_recall_while_another_writer_goes_on_and_repairs_the_graph() {
    let ((dir, first), rows) = (create(&shared()), records(0, &vectors(ROWS, DIM, 1)));
    let (second, queries) = (shared().open(dir.path()).unwrap(), vectors(100, DIM, 2));
    write_in_turn(&[&first], &rows[..9000]);
    let stale = Options::new().read_only(true).open(dir.path()).unwrap();

    write_in_turn(&[&second], &rows[9000..]);
    second.delete(0..2500u64).unwrap();
    let with_dead_rows = cost(&first);
    wait_until(|| recall(&second, &queries) > 0.9 && cost(&first) < with_dead_rows);
    assert_eq!((stale.len().unwrap(), first.stats().unwrap().unflushed_rows), (9000, 9500));
    assert!(recall(&stale, &queries) > 0.93 && recall(&first, &queries) > 0.93);
}

#[test]
fn copies_of_a_vector_from_different_writers_are_all_found() {
    let (dir, first) = create(&shared());
    let (second, mut rows) = (shared().open(dir.path()).unwrap(), vectors(6000, DIM, 1));
    let copy = rows[0].clone();
    rows.iter_mut().step_by(100).for_each(|row| row.clone_from(&copy));
    write_in_turn(&[&first, &second], &records(0, &rows));
    assert!(first.search(&copy).k(60).run().unwrap().iter().all(|hit| hit.distance == 0.0));
}

#[test]
fn a_reader_takes_the_graph_of_an_unshared_writer_from_its_checkpoint() {
    let (dir, writer) = create(&options(DIM, Metric::L2));
    writer.upsert(records(0, &vectors(ROWS, DIM, 1))).unwrap();
    let open = |dir: &Path| Options::new().read_only(true).threads(2).open(dir).unwrap();
    // Linking by itself, a reader would come to another graph.
    wait_until(|| cost(&open(dir.path())) == cost(&writer));

    let copy = copy_of(dir.path());
    let checkpoint = file_ending_in(copy.path(), ".graph").unwrap();
    let whole = fs::read(&checkpoint).unwrap();
    let flipped = whole.iter().enumerate().map(|(at, byte)| byte ^ u8::from(at % 999 == 100));
    for damaged in [whole[..whole.len() / 2].to_vec(), flipped.collect(), Vec::new()] {
        fs::write(&checkpoint, damaged).unwrap();
        assert!(recall(&open(copy.path()), &vectors(50, DIM, 2)) > 0.93);
    }
    writer.close().unwrap();
    assert_eq!(file_ending_in(dir.path(), ".graph"), None);
}

#[test]
fn an_index_file_that_outlived_its_writers_is_not_trusted() {
    let (dir, writer) = create(&shared());
    write_in_turn(&[&writer], &records(0, &vectors(3000, DIM, 1)));
    let copy = copy_of(dir.path());
    let index = file_ending_in(copy.path(), ".index").unwrap();
    let mut bytes = fs::read(&index).unwrap();
    bytes[1 << 14..].fill(0);
    fs::write(index, bytes).unwrap();
    fs::write(copy.path().join("SHARED"), [0xfe; 4096]).unwrap();

    for read_only in [true, false] {
        // As another reader does for a moment, to ask whether there are writers.
        let question = fs::File::open(copy.path().join("SHARED")).unwrap();
        question.lock().unwrap();
        let store = shared().read_only(read_only).open(copy.path()).unwrap();
        assert_eq!(store.len().unwrap(), 3000);
        assert!(recall(&store, &vectors(50, DIM, 2)) > 0.93);
    }
}

#[test]
fn damage_to_an_index_file_in_use_changes_no_record() {
    use std::io::{Seek, SeekFrom, Write};

    for (seed, start) in [(0, 0), (1, 1 << 10), (2, 1 << 14)] {
        let (dir, writer) = create(&shared());
        let rows: Vec<_> = records(0, &vectors(1200, DIM, 1))
            .into_iter()
            .map(|row| row.metadata(json!({"a": 1})))
            .collect();
        write_in_turn(&[&writer], &rows[..900]);
        let mut index = fs::File::options()
            .write(true)
            .open(file_ending_in(dir.path(), ".index").unwrap())
            .unwrap();
        let mut noise = vec![0; (index.metadata().unwrap().len() - start) as usize];
        fastrand::Rng::with_seed(seed).fill(&mut noise);
        index.seek(SeekFrom::Start(start)).and_then(|_| index.write_all(&noise)).unwrap();

        let other = shared().open(dir.path()).unwrap();
        for store in [&writer, &other] {
            assert_eq!(store.search(&rows[0].vector).run().unwrap().len(), 10);
            if store.upsert(rows[900..].to_vec()).is_err() {
                store.resume().and_then(|()| store.upsert(rows[900..].to_vec())).unwrap();
            }
        }
        other.compact().and_then(|()| other.verify()).unwrap();
        assert!(rows.iter().all(|row| writer.get(&row.id).unwrap().as_ref() == Some(row)));
    }
}

#[test]
fn rows_that_an_interrupted_writer_left_unlinked_reach_a_backup_and_the_next_turn() {
    let (dir, first) = create(&shared());
    let (second, rows) = (shared().open(dir.path()).unwrap(), records(0, &vectors(ROWS, DIM, 1)));
    drumlin::interruptible(|| true, || first.upsert(rows[1..].to_vec())).unwrap();
    assert!(cost(&second) >= ROWS - 1);

    let backup = tempfile::tempdir().unwrap();
    shared().read_only(true).open(dir.path()).unwrap().backup(backup.path()).unwrap();
    second.upsert(rows[..1].to_vec()).unwrap();
    for store in [&first, &Store::open(backup.path()).unwrap()] {
        assert!(cost(store) < ROWS / 10 && recall(store, &vectors(50, DIM, 2)) > 0.93);
    }
}

#[test]
fn shared_and_unshared_writers_refuse_each_other() {
    for is_shared in [false, true] {
        let (dir, holder) = create(&shared().shared(is_shared));
        let error = shared().shared(!is_shared).open(dir.path()).unwrap_err();
        assert!(
            matches!(error, Error::Locked { is_shared: is, is_this_process: true, .. } if is == is_shared)
        );
        assert!(
            error.to_string().contains("in this process")
                && error.to_string().contains("shared=True")
        );
        holder.close().unwrap();
        shared().shared(!is_shared).open(dir.path()).unwrap();
    }
    let refused = Options::new().timeout(Duration::ZERO).open("absent").unwrap_err();
    assert!(refused.to_string().contains("timeout needs shared=True"));
}

#[test]
fn only_the_last_writer_to_close_flushes() {
    let (dir, first) = create(&shared());
    let second = shared().open(dir.path()).unwrap();
    first.upsert(records(0, &vectors(10, DIM, 1))).and_then(|()| first.close()).unwrap();
    assert_eq!(second.stats().unwrap().unflushed_rows, 10);
    second.close().unwrap();
    assert_eq!(
        (file_ending_in(dir.path(), ".wal"), file_ending_in(dir.path(), ".index")),
        (None, None)
    );
}

#[test]
fn a_merge_joins_a_store_that_is_being_written() {
    let ((source_dir, source), rows) = (create(&shared()), vectors(3000, DIM, 1));
    source.upsert(records(0, &rows[..2000])).unwrap();
    let (dir, store) = create(&shared().memtable_rows(500));
    store.upsert(records(1500, &rows[2000..])).unwrap();

    let mut written = 0;
    let merged = std::thread::scope(|scope| {
        let merge = scope.spawn(|| Merge::new(shared()).run(dir.path(), [source_dir.path()]));
        while !merge.is_finished() {
            store.upsert(records(10_000 + written, &rows[..1])).unwrap();
            written += 1;
        }
        merge.join().unwrap().unwrap()
    });
    assert_eq!((merged.replaced, store.len().unwrap() as u64), (500, 2500 + written));
    assert_eq!(ids(&store.search(&rows[1999]).k(1).exact().run().unwrap()), [1999]);
    store.verify().unwrap();
}

#[test]
#[cfg_attr(windows, ignore = "Windows lets nobody empty an open store's directory")]
fn shared_writers_leave_alone_a_store_that_takes_their_place() {
    let (dir, old) = create(&shared());
    old.upsert(records(0, &vectors(10, DIM, 1))).unwrap();
    file_names(dir.path()).iter().for_each(|name| fs::remove_file(dir.path().join(name)).unwrap());
    let new = shared().open(dir.path()).unwrap();
    new.upsert(records(0, &vectors(3, DIM, 2))).unwrap();

    assert!(matches!(old.delete([0]), Err(Error::Removed { .. })));
    let before = file_names(dir.path());
    drop(old);
    assert_eq!((new.len().unwrap(), file_names(dir.path())), (3, before));
}

#[test]
fn patches_that_a_merge_has_taken_in_are_not_applied_again() {
    let (dir, writer) = create(&shared().auto_compact(false));
    let reader = shared().read_only(true).open(dir.path()).unwrap();
    writer.upsert(records(0, &vectors(2000, DIM, 1))).and_then(|()| writer.flush()).unwrap();
    for price in [1, 2] {
        writer.update_metadata((0..2000u64).map(|id| (id, json!({"price": price})))).unwrap();
    }
    let merge = |segments: &[Summary]| decide(segments, Mode::Idle, usize::MAX);
    assert!(writer.compact_by(merge).unwrap());
    for store in [&writer, &reader, &shared().open(dir.path()).unwrap()] {
        assert!(store.stats().unwrap().next_compaction.is_none());
        assert_eq!(store.count(Filter::field("price").eq(2)).unwrap(), 2000);
    }
}
