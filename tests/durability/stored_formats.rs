//! Stores written in each format, kept in the repository, open whole.

use std::fs;
use std::path::{Path, PathBuf};

use drumlin::{Error, Filter, Id, Metric, Options, Record, Store, json};
use tempfile::TempDir;

pub const KINDS: [&str; 2] = ["integer", "text"];
/// The records of `text`, in three segments that have one graph.
pub const MERGED: &str = "merged";
pub const ROWS: u64 = 130;

pub fn id(kind: &str, row: u64) -> Id {
    if kind == "text" { format!("größe-{row}").into() } else { (u64::MAX - row).into() }
}

fn record(kind: &str, row: u64, version: u64) -> Record {
    let vector = [1, 7, 13].map(|step| ((row * step + version) % 31) as f32 / 4.0 - 3.1);
    let metadata = json!({"row": row, "version": version, "tags": ["a", format!("t\n{}", row % 3)], "x": {"y": 0.5}});
    Record::new(id(kind, row), vector).metadata((row % 5 != 4).then_some(metadata))
}

/// What the stored store holds under a row's id.
pub fn expected(kind: &str, row: u64) -> Option<Record> {
    match row {
        3 | 80 | 90 | 125 => None,
        6 | 96 | 126 => {
            let mut record = record(kind, row, 0);
            record.metadata.as_mut()?["version"] = "patched".into();
            Some(record)
        }
        5 | 95 => Some(record(kind, row, 1)),
        _ => Some(record(kind, row, 0)),
    }
}

fn fixture(kind: &str) -> PathBuf {
    let version = if kind == MERGED { "v2" } else { "v1" };
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(version).join(kind)
}

pub fn files(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| !path.ends_with("LOCK")).collect()
}

pub fn copy_files(from: &Path, to: &Path) {
    for file in files(from) {
        fs::copy(&file, to.join(file.file_name().unwrap())).unwrap();
    }
}

pub fn copy_of_fixture(kind: &str) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    copy_files(&fixture(kind), dir.path());
    dir
}

#[test]
#[ignore = "writes the stores of a format that has not been released"]
fn write_the_stored_stores() {
    for (kind, metric) in KINDS.into_iter().zip([Metric::L2, Metric::Cosine]) {
        let dir = tempfile::tempdir().unwrap();
        let store =
            Options::new().dim(3).metric(metric).auto_compact(false).open(dir.path()).unwrap();
        let write = |rows: Vec<u64>, version| {
            store.upsert(rows.into_iter().map(|row| record(kind, row, version))).unwrap()
        };
        for rows in [0..70, 70..100] {
            write(rows.collect(), 0);
            store.flush().unwrap();
        }
        write((100..120).collect(), 0);
        let patch =
            |row| store.update_metadata([(id(kind, row), json!({"version": "patched"}))]).unwrap();
        patch(6);
        write(vec![5], 1);
        store.delete([3, 80].map(|row| id(kind, row))).unwrap();
        store.flush().unwrap();
        write((120..ROWS).collect(), 0);
        [96, 126].into_iter().for_each(patch);
        write(vec![95], 1);
        store.delete([90, 125].map(|row| id(kind, row))).unwrap();
        let _ = fs::remove_dir_all(fixture(kind));
        fs::create_dir_all(fixture(kind)).unwrap();
        copy_files(dir.path(), &fixture(kind));
    }
}

#[test]
#[ignore = "writes a store of a format that has not been released"]
fn write_the_stored_merged_graph() {
    let _ = fs::remove_dir_all(fixture(MERGED));
    let options = Options::new().dim(3).memtable_rows(70).auto_compact(false);
    let store = options.open(fixture(MERGED)).unwrap();
    for rows in [0..70, 70..100, 100..ROWS] {
        let latest = |row| expected("text", row).unwrap_or(record("text", row, 0));
        store.upsert(rows.map(latest)).and_then(|()| store.flush()).unwrap();
    }
    store.delete([3, 80, 90, 125].map(|row| id("text", row))).unwrap();
    store.wait_for_compaction().and_then(|()| store.close()).unwrap();
    fs::remove_file(fixture(MERGED).join("LOCK")).unwrap();
}

#[test]
fn a_merged_graph_opens_whole() {
    let dir = copy_of_fixture(MERGED);
    assert!(files(dir.path()).iter().any(|file| file.extension() == Some("edges".as_ref())));
    let store = Store::open(dir.path()).unwrap();
    assert_eq!(store.stats().unwrap().segments, 1);
    assert_whole(&store, "text");
    store.compact().unwrap();
    assert_whole(&store, "text");
}

#[test]
fn version_1_moves_to_a_merged_graph_and_keeps_its_largest_file() {
    let dir = copy_of_fixture("text");
    let store = Options::new().memtable_rows(64).auto_compact(false).open(dir.path()).unwrap();
    store.wait_for_compaction().unwrap();
    assert!(files(dir.path()).iter().any(|file| file.extension() == Some("edges".as_ref())));
    assert!(dir.path().join("00000002.segment").exists());
    assert_whole(&store, "text");
}

fn assert_whole(store: &Store, kind: &str) {
    store.verify().unwrap();
    assert_eq!(store.len().unwrap() as u64, ROWS - 4);
    let filters = [
        (json!({"version": "patched"}), 3),
        (json!({"row": {"$lt": 10}, "x.y": 0.5}), 7),
        (json!({"tags": ["a", "t\n1"], "row": {"$lte": 7}, "x": {"y": 0.5}}), 2),
        (json!({"tags": {"$contains": "a"}}), 100),
    ];
    for (filter, count) in filters {
        assert_eq!(store.count(Filter::from_json(&filter).unwrap()).unwrap(), count, "{filter}");
    }
    for row in 0..ROWS {
        assert_eq!(store.get(id(kind, row)).unwrap(), expected(kind, row));
        if let Some(record) = expected(kind, row) {
            assert_eq!(store.search(&record.vector).k(1).ef(1).run().unwrap().len(), 1);
            assert_eq!(store.search(&record.vector).k(1).run().unwrap()[0].distance, 0.0);
        }
    }
}

#[test]
fn version_1_opens_whole() {
    for kind in KINDS {
        let dir = copy_of_fixture(kind);
        let reader = Options::new().read_only(true).open(dir.path()).unwrap();
        let stats = reader.stats().unwrap();
        assert_eq!((stats.segments, stats.unflushed_rows, stats.dead_rows), (3, 10, 6));
        assert_whole(&reader, kind);
        let store = Store::open(dir.path()).unwrap();
        assert_whole(&store, kind);
        store.compact().unwrap();
        assert_whole(&store, kind);
    }
}

#[test]
fn a_newer_format_is_refused_in_every_file() {
    let dir = copy_of_fixture("text");
    for file in files(dir.path()) {
        let good = fs::read(&file).unwrap();
        let next: u32 = if file.ends_with("MANIFEST") { 3 } else { 2 };
        fs::write(&file, [&good[..8], &next.to_le_bytes(), &good[12..]].concat()).unwrap();
        let error = Store::open(dir.path()).unwrap_err();
        assert!(
            matches!(&error, Error::NewerFormat { path, version, .. } if *path == file && *version == next),
            "{error}"
        );
        fs::write(&file, good).unwrap();
    }
}

/// Stores whose rows are long enough to have SQ4 codes.
const WIDE: [(&str, u64); 2] = [("rotated", 130), ("wide", 260)];

fn wide_records(dim: u64) -> impl Iterator<Item = Record> {
    let vector =
        move |row: u64| Vec::from_iter((0..dim).map(|axis| ((row + 3) * (axis + 5) % 37) as f32));
    (0..8).map(move |row| Record::new(row, vector(row)))
}

#[test]
#[ignore = "writes stores of a format that has not been released"]
fn write_the_stored_wide_stores() {
    for (kind, dim) in WIDE {
        let _ = fs::remove_dir_all(fixture(kind));
        let store = Options::new().dim(dim as usize).open(fixture(kind)).unwrap();
        store.upsert(wide_records(dim)).unwrap();
        store.close().unwrap();
        fs::remove_file(fixture(kind).join("LOCK")).unwrap();
    }
}

#[test]
fn stored_codes_and_sq4_still_match_their_vectors() {
    for (kind, dim) in WIDE {
        let dir = copy_of_fixture(kind);
        let store = Store::open(dir.path()).unwrap();
        store.verify().unwrap();
        for record in wide_records(dim) {
            assert_eq!(store.get(&record.id).unwrap(), Some(record));
        }
    }
}

/// Just enough rows for a segment to measure its recall.
fn records_with_blocks() -> impl Iterator<Item = Record> {
    let value = |row: u64, axis: u64| ((row + 3) * (axis + 5) * (row + axis + 7) % 401) as f32;
    (0..400).map(move |row| Record::new(row, Vec::from_iter((0..24).map(|axis| value(row, axis)))))
}

fn has_neighbour_blocks(store: &Store) -> bool {
    store.stats().unwrap().disk_bytes > 400 * 512
}

#[test]
#[ignore = "writes a store of a format that has not been released"]
fn write_the_stored_neighbour_blocks() {
    let _ = fs::remove_dir_all(fixture("signposted"));
    let store = Options::new().dim(24).metric(Metric::L2).open(fixture("signposted")).unwrap();
    store.upsert(records_with_blocks()).unwrap();
    store.flush().unwrap();
    assert!(
        has_neighbour_blocks(&store),
        "lower LEAST_ROWS_FOR_BLOCKS to write a store this small"
    );
    store.close().unwrap();
    fs::remove_file(fixture("signposted").join("LOCK")).unwrap();
}

#[test]
fn stored_neighbour_blocks_still_match_their_edges_and_lead_to_the_rows() {
    let dir = copy_of_fixture("signposted");
    let store = Store::open(dir.path()).unwrap();
    assert!(has_neighbour_blocks(&store));
    store.verify().unwrap();
    // A beam this narrow walks, where a wider one would scan.
    let is_found =
        |record: &Record| store.search(&record.vector).k(1).ef(4).run().unwrap()[0].id == record.id;
    assert!(records_with_blocks().filter(is_found).count() >= 390);
    for record in records_with_blocks() {
        assert_eq!(store.get(&record.id).unwrap(), Some(record));
    }
}
