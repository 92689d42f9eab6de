//! A store many times its memtable, whose rows are linked into one graph over all its files.

use std::collections::HashSet;
use std::path::Path;

use drumlin::{Filter, Metric, Options, Record, Snapshot, Store, TextIndex, json};

use crate::support::{
    METRICS, copy_of, create, distances_of, file_names, ids, options, recall, recall_of, records,
    vectors, wait_until,
};

const MEMTABLE: usize = 800;
const LIVE: usize = 10 * MEMTABLE;
const BATCH: usize = 100;

fn small(dim: usize, metric: Metric) -> Options {
    options(dim, metric).memtable_rows(MEMTABLE).threads(1)
}

fn write(store: &Store, first: usize, rows: &[Vec<f32>]) {
    let record = |(id, row)| Record::new(id, row).metadata(json!({"tenth": id % 10}));
    let records = Vec::from_iter((first as u64..).zip(rows).map(record));
    records.chunks(BATCH).for_each(|batch| store.upsert(batch.to_vec()).unwrap());
}

/// Leaves the last rows unflushed, and all of them in the open graph.
fn load(store: &Store, rows: &[Vec<f32>]) {
    let (first, rest) = rows.split_at(MEMTABLE + BATCH);
    write(store, 0, first);
    wait_until(|| store.has_open_graph());
    write(store, first.len(), rest);
}

fn files_of(kind: &str, dir: &Path) -> Vec<String> {
    file_names(dir).into_iter().filter(|name| name.ends_with(kind)).collect()
}

/// The distances that a query computes at a recall of 0.95.
fn cost(store: &Store, queries: &[Vec<f32>]) -> f64 {
    let (truth, mut last) = (store.search_batch(queries).exact().run().unwrap(), (0.0, 0.0));
    for ef in 10.. {
        let (found, cost) = distances_of(|| store.search_batch(queries).ef(ef).run().unwrap());
        let (recall, cost) = (recall_of(&found, &truth), cost as f64 / queries.len() as f64);
        if recall >= 0.95 && ef == 10 {
            return cost;
        } else if recall >= 0.95 {
            return last.1 + (cost - last.1) * (0.95 - last.0) / (recall - last.0);
        }
        last = (recall, cost);
    }
    unreachable!("a wide enough beam finds every row")
}

/// That of a store whose one memtable has the rows.
fn cost_in_one_memtable(metric: Metric, rows: &[Vec<f32>], queries: &[Vec<f32>]) -> f64 {
    let (_dir, store) = create(&options(rows[0].len(), metric).threads(1));
    write(&store, 0, rows);
    cost(&store, queries)
}

fn assert_finds_its_rows(snapshot: &Snapshot, queries: &[Vec<f32>]) {
    let filters = [Filter::field("tenth").eq(3), Filter::field("tenth").lt(6)];
    for filter in filters.map(Some).into_iter().chain([None]) {
        let search = || snapshot.search_batch(queries).filter(filter.clone());
        let found = search().run().unwrap();
        let recall = recall_of(&found, &search().exact().run().unwrap());
        assert!(recall >= 0.93, "{recall} under {filter:?}");
        assert!(found.iter().all(|hits| HashSet::<u64>::from_iter(ids(hits)).len() == 10));
        assert!(found[0].iter().all(|hit| snapshot.get(&hit.id).unwrap().is_some()));
    }
}

#[test]
fn a_search_costs_what_it_does_in_one_memtable_and_no_vector_is_written_twice() {
    for (metric, dim) in METRICS.into_iter().zip([260, 24, 24]) {
        let (rows, queries) = (vectors(LIVE + 2 * BATCH, dim, 1), vectors(500, dim, 2));
        let (dir, store) = create(&small(dim, metric));
        load(&store, &rows);
        let (ours, whole) = (cost(&store, &queries), cost_in_one_memtable(metric, &rows, &queries));
        assert!(ours <= 1.1 * whole, "{metric}: {ours} against {whole}");
        assert_finds_its_rows(&store.snapshot().unwrap(), &queries);

        store.flush().and_then(|()| store.verify()).unwrap();
        let stats = store.stats().unwrap();
        assert_eq!((stats.segments, stats.segment_stats[0].rows), (1, rows.len()));
        // The first flush and the second log race for these numbers. A rewrite has a later one.
        let oldest = &files_of(".segment", dir.path())[0];
        assert!(["00000002.segment", "00000003.segment"].contains(&&**oldest), "{oldest}");
        assert!(files_of(".segment", dir.path()).len() > 5);
        assert_eq!(files_of(".edges", dir.path()).len(), 1);
    }
}

#[test]
fn searches_of_an_idle_store_pay_for_putting_its_rows_in_one_file() {
    let (rows, queries) = (vectors(LIVE, 16, 1), vectors(500, 16, 2));
    let (dir, store) = create(&small(16, Metric::L2));
    load(&store, &rows);
    store.flush().and_then(|()| store.wait_for_compaction()).unwrap();
    assert!(files_of(".segment", dir.path()).len() > 5);
    wait_until(|| {
        store.search_batch(&queries).run().unwrap();
        files_of(".segment", dir.path()).len() == 1
    });
    assert_eq!(store.len().unwrap(), LIVE);
    assert_finds_its_rows(&store.snapshot().unwrap(), &queries);
}

#[test]
fn after_twenty_turnovers_searches_and_the_disk_are_as_they_were() {
    const DIM: usize = 16;
    let (mut rows, queries) = (vectors(LIVE, DIM, 0), vectors(1000, DIM, 99));
    let (_dir, store) = create(&small(DIM, Metric::L2));
    load(&store, &rows);
    let (mut rng, mut sizes) = (fastrand::Rng::with_seed(1), Vec::new());
    for turnover in 1..=20 {
        for new in vectors(LIVE, DIM, turnover).chunks(BATCH) {
            let replace = |row: &Vec<f32>| {
                let id = rng.usize(..LIVE);
                rows[id].clone_from(row);
                Record::new(id as u64, row)
            };
            store.upsert(Vec::from_iter(new.iter().map(replace))).unwrap();
        }
        store.flush().unwrap();
        sizes.push(store.stats().unwrap().disk_bytes);
    }
    store.verify().unwrap();
    let (ours, new) = (cost(&store, &queries), cost_in_one_memtable(Metric::L2, &rows, &queries));
    assert!(ours <= 1.1 * new, "{ours} against {new}");
    let (early, late) = sizes.split_at(10);
    assert!(late.iter().max().unwrap() * 10 <= early.iter().max().unwrap() * 12, "{sizes:?}");
}

#[test]
fn snapshots_keep_their_rows_while_a_window_moves_on_and_their_segments_go() {
    for metric in METRICS {
        let (rows, queries) = (vectors(3 * LIVE, 24, 1), vectors(200, 24, 2));
        let (dir, store) = create(&small(24, metric));
        load(&store, &rows[..LIVE / 2]);
        let mut snapshots = Vec::new();
        for first in (LIVE / 2..rows.len()).step_by(500) {
            write(&store, first, &rows[first..first + 500]);
            store.delete((first - LIVE / 2) as u64..(first - LIVE / 2 + 500) as u64).unwrap();
            snapshots.extend((first % 3500 == 0).then(|| store.snapshot().unwrap()));
        }
        store.flush().and_then(|()| store.verify()).unwrap();
        snapshots.push(store.snapshot().unwrap());
        snapshots.iter().for_each(|snapshot| assert_finds_its_rows(snapshot, &queries));
        assert!(files_of(".segment", dir.path()).len() <= 9);
    }
}

#[test]
fn readers_backups_merges_and_exports_all_have_the_merged_graph() {
    const DIM: usize = 24;
    let (rows, queries) = (vectors(LIVE, DIM, 1), vectors(200, DIM, 2));
    let (dir, store) = create(&small(DIM, Metric::L2));
    let reader = Options::new().read_only(true).shared(true).open(dir.path()).unwrap();
    load(&store, &rows);
    store.delete((0..LIVE as u64).step_by(7)).and_then(|_| store.flush()).unwrap();
    let (elsewhere, expected) = (tempfile::tempdir().unwrap(), store.len().unwrap());
    let [backup, merged, exported, file] =
        ["backup", "merged", "exported", "index.bin"].map(|name| elsewhere.path().join(name));
    store.backup(&backup).unwrap();
    assert_eq!(files_of(".edges", &backup).len(), 1);
    let merge = drumlin::Merge::new(options(DIM, Metric::L2).threads(1));
    let (_, distances) = distances_of(|| merge.run(&merged, [&backup]).unwrap());
    assert!(distances < 400 * LIVE, "{distances}: its rows were linked again");
    store.snapshot().unwrap().export_hnswlib(&file).unwrap();
    merge.run(&exported, [file]).unwrap();

    let others = [backup, merged, exported].map(|path| Store::open(path).unwrap());
    for other in others.iter().chain([&reader]) {
        other.verify().unwrap();
        assert_eq!((other.len().unwrap(), other.stats().unwrap().segments), (expected, 1));
        assert!(recall(other, &queries) >= 0.94);
    }
}

#[test]
fn a_kill_loses_only_edges_and_compacting_leaves_one_plain_segment() {
    let (rows, queries) = (vectors(LIVE / 2 + BATCH, 260, 1), vectors(200, 260, 2));
    let (dir, store) = create(&small(260, Metric::L2));
    load(&store, &rows);
    store.wait_for_compaction().unwrap();
    let copy = copy_of(dir.path());
    let recovered = Store::open(copy.path()).unwrap();
    assert_eq!(recovered.len().unwrap(), rows.len());
    assert!(recall(&recovered, &queries) >= 0.94);

    store.index_text(TextIndex::new(["text"])).and_then(|()| store.compact()).unwrap();
    let manifest = std::fs::read(dir.path().join("MANIFEST")).unwrap();
    assert!(!String::from_utf8_lossy(&manifest).contains("graphs"));
    assert_eq!([".segment", ".edges"].map(|kind| files_of(kind, dir.path()).len()), [1, 0]);
    assert!(recall(&store, &queries) >= 0.94);
}

#[test]
fn a_merge_writes_only_a_graph_and_the_rows_whose_codes_have_another_centre() {
    const DIM: usize = 24;
    let (mut rows, queries) = (vectors(21_000, DIM, 1), vectors(500, DIM, 2));
    rows[20_500..].iter_mut().for_each(|row| row[0] += 100.0);
    let copied = rows[7].clone();
    rows.iter_mut().step_by(200).for_each(|row| row.clone_from(&copied));
    for is_shared in [false, true] {
        let options = options(DIM, Metric::L2).threads(1).auto_compact(false).shared(is_shared);
        let (dir, store) = create(&options);
        for span in [0..19_000, 19_000..20_500, 20_500..21_000] {
            store.upsert(records(span.start as u64, &rows[span])).unwrap();
            store.flush().unwrap();
        }
        store.delete(1..7).unwrap();
        let before = files_of(".segment", dir.path());
        store.wait_for_compaction().and_then(|()| store.verify()).unwrap();
        let after = files_of(".segment", dir.path());
        assert!(after[..2] == before[..2] && after[2] != before[2], "{before:?} {after:?}");
        assert_eq!(store.stats().unwrap().segments, 1);
        assert!(recall(&store, &queries) >= 0.94 && recall(&store, &rows[20_500..]) >= 0.94);
        let copies = store.search(&copied).k(100).ef(200).run().unwrap();
        assert!(copies.iter().all(|hit| hit.distance == 0.0));

        store.compact().unwrap();
        assert_eq!(
            (store.stats().unwrap().dead_rows, files_of(".edges", dir.path()).len()),
            (0, 0)
        );
    }
}

#[test]
fn rows_that_drift_away_from_the_centre_get_new_codes() {
    const DIM: usize = 24;
    let mut rows = vectors(3 * LIVE, DIM, 1);
    (0..).zip(&mut rows).for_each(|(at, row)| row[0] += at as f32);
    let (dir, store) = create(&small(DIM, Metric::L2));
    load(&store, &rows[..LIVE / 4]);
    for first in (LIVE / 4..rows.len()).step_by(BATCH) {
        write(&store, first, &rows[first..first + BATCH]);
        store.delete((first - LIVE / 4) as u64..(first - LIVE / 4 + BATCH) as u64).unwrap();
    }
    store.flush().and_then(|()| store.wait_for_compaction()).unwrap();
    store.verify().unwrap();
    assert!(recall(&store, &rows[rows.len() - 200..]) >= 0.94);
    let newest = files_of(".segment", dir.path()).pop().unwrap();
    let centre = centre_of(&std::fs::read(dir.path().join(newest)).unwrap());
    assert!(centre > (rows.len() - LIVE / 2) as f32, "{centre}");
}

/// The first value of a segment's centre.
fn centre_of(file: &[u8]) -> f32 {
    let text = String::from_utf8_lossy(file);
    let offset = text.rsplit_once("\"centre\":[").unwrap().1.split_once(',').unwrap().0;
    f32::from_le_bytes(file[offset.parse::<usize>().unwrap()..][..4].try_into().unwrap())
}

#[test]
fn a_graph_stops_growing_at_the_cap() {
    let (rows, queries) = (vectors(LIVE, 24, 1), vectors(200, 24, 2));
    let (_dir, store) = create(&small(24, Metric::L2).max_segment_rows(3000));
    load(&store, &rows);
    store.flush().and_then(|()| store.wait_for_compaction()).unwrap();
    let sizes = Vec::from_iter(store.stats().unwrap().segment_stats.iter().map(|it| it.rows));
    assert!(sizes.len() <= 5 && sizes.iter().all(|&rows| rows <= 3000), "{sizes:?}");
    assert!(recall(&store, &queries) >= 0.94);
}

#[test]
fn a_graph_that_is_full_makes_way_for_another() {
    let rows = vectors(LIVE, 24, 1);
    let (_dir, store) = create(&small(24, Metric::L2).max_segment_rows(3000));
    load(&store, &rows[..3 * MEMTABLE]);
    store.flush().unwrap();
    write(&store, 3 * MEMTABLE, &rows[3 * MEMTABLE..][..BATCH]);
    assert!(!store.has_open_graph());
    write(&store, 3 * MEMTABLE + BATCH, &rows[3 * MEMTABLE + BATCH..][..MEMTABLE]);
    wait_until(|| store.has_open_graph());
}

#[test]
fn closing_leaves_readers_a_graph_with_neighbour_blocks() {
    let (dir, store) = create(&small(24, Metric::L2));
    load(&store, &vectors(LIVE, 24, 1));
    store.flush().unwrap();
    write(&store, LIVE, &vectors(2 * BATCH, 24, 2));
    store.close().unwrap();
    let graph = std::fs::read(dir.path().join(&files_of(".edges", dir.path())[0])).unwrap();
    assert!(String::from_utf8_lossy(&graph).contains("signposts"));
    Options::new().read_only(true).open(dir.path()).unwrap().verify().unwrap();
}
