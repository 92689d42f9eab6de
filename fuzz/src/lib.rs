//! What the fuzz targets do with their bytes. Errors are fine; panics and hangs are not.

pub mod files;
pub mod postings;

use std::fs;
use std::sync::LazyLock;

use drumlin::{Filter, Merge, Metric, Options, Store};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures");

fn options() -> Options {
    Options::new().threads(1).memtable_rows(64).auto_compact(false)
}

/// Uses a copy of a fixture in which the first file whose name ends in `ending` holds `bytes`.
pub fn use_store_with(fixture: &str, ending: &str, bytes: &[u8]) {
    let dir = tempfile::tempdir().unwrap();
    let entries = fs::read_dir(format!("{FIXTURES}/{fixture}")).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.sort();
    let replaced = files.iter().find(|file| file.to_str().unwrap().ends_with(ending));
    for file in &files {
        let contents = if Some(file) == replaced { bytes } else { &fs::read(file).unwrap() };
        fs::write(dir.path().join(file.file_name().unwrap()), contents).unwrap();
    }
    if let Ok(store) = options().open(dir.path()) {
        read(&store);
        let _ = store.wait_for_compaction();
        let _ = store.compact();
        read(&store);
    }
}

fn read(store: &Store) {
    let query = vec![1.0; store.dim()];
    for ef in [1, 12] {
        let _ = store.search(&query).k(1).ef(ef).run();
    }
    for hit in store.search(&query).k(20).run().unwrap_or_default() {
        let _ = store.get(hit.id);
    }
    let filter = Filter::field("row").gt(5).or(Filter::field("tags").contains("t"));
    let _ = store.search(&query).filter(filter).radius(0.5).run();
    let _ = store.verify();
}

/// Counts the rows of a fixture that match a filter.
pub fn use_filter(text: &str) {
    static STORE: LazyLock<Store> =
        LazyLock::new(|| options().read_only(true).open(format!("{FIXTURES}/v1/text")).unwrap());
    if let Ok(filter) = text.parse::<Filter>() {
        let _ = STORE.count(filter);
    }
}

/// Merges an index file. Whatever is accepted must make a sound store.
pub fn merge_index(bytes: &[u8]) {
    let dir = tempfile::tempdir().unwrap();
    let (source, dest) = (dir.path().join("index"), dir.path().join("store"));
    fs::write(&source, bytes).unwrap();
    if Merge::new(options().metric(Metric::L2)).run(&dest, [source]).is_ok() {
        options().read_only(true).open(dest).unwrap().verify().unwrap();
    }
}
