//! A store with a text index and sparse vectors, kept in the repository, opens whole.

use std::fs;
use std::path::{Path, PathBuf};

use drumlin::{Id, Match, Matching, Options, Record, SparseVector, Store, TextIndex, json};

use crate::stored_formats::copy_files;

/// Enough for a common word to fill several blocks of postings.
const FLUSHED_ROWS: u64 = 300;
const ROWS: u64 = 310;
const DELETED: [u64; 2] = [3, 303];
const PATCHED: [u64; 2] = [6, 306];
const PATCHED_TEXT: &str = "Rewritten";

fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v2/postings")
}

fn record(row: u64) -> Record {
    let texts = ["The glaciers were melting", "Café ERR_4012", "氷河の地形"];
    let text = format!("{} row{row}", texts[row as usize % texts.len()]);
    let sparse = SparseVector::from([(0, 1.0), (u32::MAX - row as u32, row as f32 + 0.5)]);
    Record::new(row, [1.0, row as f32])
        .metadata(json!({"text": text}))
        .sparse(row.is_multiple_of(2).then_some(sparse))
}

fn expected(row: u64) -> Option<Record> {
    match row {
        _ if DELETED.contains(&row) => None,
        _ if PATCHED.contains(&row) => Some(record(row).metadata(json!({"text": PATCHED_TEXT}))),
        _ => Some(record(row)),
    }
}

#[test]
#[ignore = "writes a store of a format that has not been released"]
fn write_the_stored_postings() {
    let dir = tempfile::tempdir().unwrap();
    let store = Options::new().dim(2).auto_compact(false).open(dir.path()).unwrap();
    store.index_text(TextIndex::new(["text"]).language("english")).unwrap();
    store.upsert((0..FLUSHED_ROWS).map(record)).unwrap();
    store.flush().unwrap();
    store.upsert((FLUSHED_ROWS..ROWS).map(record)).unwrap();
    store.delete(DELETED).unwrap();
    store.update_metadata(PATCHED.map(|row| (row, json!({"text": PATCHED_TEXT})))).unwrap();
    let _ = fs::remove_dir_all(fixture());
    fs::create_dir_all(fixture()).unwrap();
    copy_files(dir.path(), &fixture());
}

fn assert_found(matches: Vec<Match>, is_wanted: impl Fn(u64) -> bool) {
    let mut found = Vec::from_iter(matches.into_iter().map(|found| found.id));
    found.sort();
    let wanted = (0..ROWS).filter(|&row| is_wanted(row) && !DELETED.contains(&row));
    assert_eq!(found, Vec::from_iter(wanted.map(Id::from)));
}

fn assert_whole(store: &Store) {
    store.verify().unwrap();
    for row in 0..ROWS {
        assert_eq!(store.get(row).unwrap(), expected(row));
    }
    let phrase = |text| store.search_text(text).matching(Matching::Phrase).k(1000).run().unwrap();
    assert_found(phrase("glacier were melted"), |row| row % 3 == 0 && !PATCHED.contains(&row));
    assert_found(phrase("cafe err_4012"), |row| row % 3 == 1);
    assert_found(phrase("氷河"), |row| row % 3 == 2);
    assert_found(phrase(PATCHED_TEXT), |row| PATCHED.contains(&row));

    let sparse = |index| store.search_sparse(&[(index, 2.0)].into()).k(1000).run().unwrap();
    assert_found(sparse(0), |row| row % 2 == 0);
    assert_eq!(sparse(u32::MAX - 10)[0].score, 21.0);
}

#[test]
fn version_2_opens_whole() {
    let dir = tempfile::tempdir().unwrap();
    copy_files(&fixture(), dir.path());
    assert_whole(&Options::new().read_only(true).open(dir.path()).unwrap());
    let store = Store::open(dir.path()).unwrap();
    assert_whole(&store);
    store.compact().unwrap();
    assert_whole(&store);
}
