//! Stores of lower precision, kept in the repository, open whole and notice damage.

use std::fs;
use std::path::{Path, PathBuf};

use drumlin::{Error, Options, Precision, Record, Result, Store};

use crate::stored_formats::{copy_files, files};

/// Enough for SQ4 codes, and no whole number of blocks.
const DIM: u64 = 133;
const FLUSHED_ROWS: u64 = 30;
const ROWS: u64 = 33;
const LOWER: [Precision; 2] = [Precision::F16, Precision::I8];

fn fixture(precision: Precision) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/v2/{precision}"))
}

/// Quarters from −20 to 43.75, with both ends, which either precision holds exactly.
fn record(row: u64) -> Record {
    let quarters = |at| if at < 2 { 255 * at } else { (at * at + row * at + row) % 256 };
    Record::new(row, Vec::from_iter((0..DIM).map(|at| quarters(at) as f32 / 4.0 - 20.0)))
}

#[test]
#[ignore = "writes stores of a format that has not been released"]
fn write_the_stored_precisions() {
    for precision in LOWER {
        let dir = tempfile::tempdir().unwrap();
        let store = Options::new().dim(DIM as usize).precision(precision).open(dir.path()).unwrap();
        store.upsert((0..FLUSHED_ROWS).map(record)).unwrap();
        store.flush().unwrap();
        store.upsert((FLUSHED_ROWS..ROWS).map(record)).unwrap();
        let _ = fs::remove_dir_all(fixture(precision));
        fs::create_dir_all(fixture(precision)).unwrap();
        copy_files(dir.path(), &fixture(precision));
    }
}

fn check(store: &Store) -> Result<()> {
    for row in 0..ROWS {
        assert_eq!(store.get(row)?, Some(record(row)));
        assert_eq!(store.search(&record(row).vector).k(ROWS as usize).run()?.len(), ROWS as usize);
    }
    store.verify()
}

#[test]
fn they_open_whole() {
    for precision in LOWER {
        let dir = tempfile::tempdir().unwrap();
        copy_files(&fixture(precision), dir.path());
        check(&Options::new().read_only(true).open(dir.path()).unwrap()).unwrap();
        let store = Store::open(dir.path()).unwrap();
        store.compact().unwrap();
        check(&store).unwrap();
        assert_eq!(store.stats().unwrap().precision, precision);
    }
}

#[test]
fn damage_is_noticed_and_never_returned() {
    for precision in LOWER {
        let dir = tempfile::tempdir().unwrap();
        copy_files(&fixture(precision), dir.path());
        for file in files(dir.path()) {
            let good = fs::read(&file).unwrap();
            for at in (0..good.len()).step_by(37) {
                let mut bytes = good.clone();
                bytes[at] ^= 0x7c;
                fs::write(&file, bytes).unwrap();
                let outcome = Options::new().read_only(true).open(dir.path());
                let outcome = outcome.and_then(|store| check(&store));
                assert!(
                    matches!(outcome, Err(Error::Damaged { path, .. }) if path == file),
                    "{at}"
                );
            }
            fs::write(&file, good).unwrap();
        }
    }
}
