//! The sections of a segment that hold postings and sparse vectors, and the analyser of queries.

use std::fs;
use std::sync::LazyLock;

use drumlin::{Matching, Record, SparseVector, Store, TextIndex, json};

use crate::options;

/// The name and the bytes of each file of a store with one segment.
static FILES: LazyLock<Vec<(String, Vec<u8>)>> = LazyLock::new(|| {
    let dir = tempfile::tempdir().unwrap();
    let store = options().dim(1).memtable_rows(1000).open(dir.path()).unwrap();
    store.index_text(TextIndex::new(["text"])).unwrap();
    let record = |id: u32| {
        let sparse = SparseVector::from([(0, id as f32), (1 + id % 20, -1.0)]);
        let metadata = json!({"text": format!("all w{} all w{}", id % 3, id % 40)});
        Record::new(u64::from(id), [1.0]).metadata(metadata).sparse(sparse)
    };
    store.upsert((0..140).map(record)).unwrap();
    store.close().unwrap();
    let entries = fs::read_dir(dir.path()).unwrap().map(Result::unwrap);
    entries
        .map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()))
        .collect()
});

/// Where the table at the end of a segment says that the first of those sections starts.
fn start_of_sections(segment: &[u8]) -> usize {
    let text = String::from_utf8_lossy(segment);
    let (_, place) = text.rsplit_once("\"text_postings\":[").unwrap();
    place.split_once(',').unwrap().0.parse().unwrap()
}

/// Each three bytes are an offset from that start, and the byte to put there. They are a query too.
pub fn use_damaged(edits: &[u8]) {
    let dir = tempfile::tempdir().unwrap();
    for (name, bytes) in &*FILES {
        let mut bytes = bytes.clone();
        if name.ends_with(".segment") {
            let start = start_of_sections(&bytes);
            let damaged = &mut bytes[start..];
            for &[low, high, byte] in edits.as_chunks().0 {
                damaged[usize::from(u16::from_le_bytes([low, high])) % damaged.len()] = byte;
            }
        }
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    if let Ok(store) = options().open(dir.path()) {
        read(&store, &String::from_utf8_lossy(edits));
        let _ = store.verify();
        let _ = store.delete([3]).and_then(|_| store.compact());
        read(&store, "w1");
    }
}

fn read(store: &Store, query: &str) {
    for text in [query, "all w1 all", "w39 w2"] {
        for matching in [Matching::Any, Matching::All, Matching::Phrase] {
            let _ = store.search_text(text).matching(matching).k(2).run();
        }
    }
    let weights = SparseVector::from([(0, 1.0), (5, -2.0)]);
    let _ = store.search_hybrid().vector(&[1.0]).text("all").sparse(&weights).run();
    store.scan(None).into_iter().flatten().for_each(drop);
}
