//! Readers beside writers, flushes and merges.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use drumlin::{Batch, Metric, Record, json};

use crate::support::{create, ids, options, recall_of, records, vectors};

#[test]
fn a_reader_never_sees_half_a_batch_or_a_deleted_row() {
    // Each batch adds one generation of rows, and deletes the generation `KEPT` before it.
    const SIZE: u64 = 40;
    const KEPT: u64 = 20;
    const GENERATIONS: u64 = 200;
    // Enough for the rows to have SQ4 codes too.
    const DIM: usize = 130;
    let (_dir, store) = create(&options(DIM, Metric::L2).memtable_rows(80));
    let acknowledged = AtomicU64::new(0);
    let live_after = |batches: u64| batches.saturating_sub(KEPT) * SIZE..batches * SIZE;

    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for generation in 0..GENERATIONS {
                let mut batch = Batch::new();
                for record in records(generation * SIZE, &vectors(SIZE as usize, DIM, generation)) {
                    batch.upsert(record);
                }
                for id in live_after(generation).start..live_after(generation + 1).start {
                    batch.delete(id);
                }
                store.write(&batch).unwrap();
                acknowledged.store(generation + 1, Ordering::SeqCst);
            }
        });
        for query in vectors(100, DIM, 999).iter().cycle().take_while(|_| !writer.is_finished()) {
            let at_least = acknowledged.load(Ordering::SeqCst);
            let snapshot = store.snapshot().unwrap();
            let mut all = ids(&snapshot.search(query).k(usize::MAX).run().unwrap());
            all.sort_unstable();
            let batches = all.last().map_or(0, |last| last / SIZE + 1);
            assert!(batches >= at_least);
            assert_eq!(all, Vec::from_iter(live_after(batches)));

            let walked = ids(&snapshot.search(query).k(2).ef(2).run().unwrap());
            assert_eq!(walked.len(), all.len().min(2));
            assert!(walked.iter().all(|id| live_after(batches).contains(id)));
        }
    });
    store.wait_for_compaction().unwrap();
    assert!(store.stats().unwrap().merges > 0);
}

#[test]
fn threads_that_upsert_the_same_ids_leave_one_row_for_each() {
    let (_dir, store) = create(&options(4, Metric::L2).memtable_rows(120));
    thread::scope(|scope| {
        for writer in 0..4 {
            let store = &store;
            scope.spawn(move || {
                for round in 0..30 {
                    let batch = records(0, &vectors(50, 4, writer * 100 + round)).into_iter();
                    let tag = |record: Record| record.metadata(json!({"batch": [writer, round]}));
                    store.upsert(batch.map(tag)).unwrap();
                }
            });
        }
    });
    let hits = store.search(&[0.0; 4]).k(1000).run().unwrap();
    assert_eq!((hits.len(), store.len().unwrap()), (50, 50));
    assert!(hits.iter().all(|hit| hit.metadata == hits[0].metadata));
}

#[test]
fn a_batch_keeps_its_recall_while_the_memtable_outgrows_its_snapshot() {
    let (_dir, store) = create(&options(16, Metric::L2).threads(1));
    store.upsert(records(0, &vectors(2000, 16, 1))).unwrap();
    let (snapshot, queries) = (store.snapshot().unwrap(), vectors(200, 16, 2));
    // The search calls this once it is under way, and holds no lock.
    let mut later = Some(records(2000, &vectors(40_000, 16, 3)));
    let write = move || later.take().is_some_and(|later| store.upsert(later).is_err());
    let found = drumlin::interruptible(write, || snapshot.search_batch(&queries).ef(20).run());
    let truth = snapshot.search_batch(&queries).exact().run().unwrap();
    let recall = recall_of(&found.unwrap(), &truth);
    assert!(recall >= 0.99, "{recall}");
}
