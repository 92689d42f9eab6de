//! What goes in comes out.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Error, Metric, Record, Store, json};

use crate::support::{METRICS, at_every_stage, copy_of, create, options, recall, records, vectors};

#[test]
fn vectors_keep_their_bits_and_metadata_its_types() {
    let metadata = json!({
        "big": u64::MAX, "low": i64::MIN, "one": 1, "float": 1.0, "text": "1", "flag": true,
        "none": null, "tiny": 2.225_073_858_507_201e-308, "nested": {"list": [1, "é\n\u{0}", {}]},
    });
    let written = [
        Record::new("", [-0.0, f32::MIN_POSITIVE / 8.0, 3.0]).metadata(metadata),
        Record::new("x".repeat(1024), [f32::MAX, f32::MIN, 0.1]).metadata(json!({})),
        Record::new("日本", [1e-42, 0.0, 0.0]),
    ];
    let bits =
        |record: &Record| record.vector.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    for metric in METRICS {
        at_every_stage(&options(3, metric), &written, |store, stage| {
            for record in &written {
                let read = store.get(&record.id).unwrap().unwrap();
                assert_eq!((&read, bits(&read)), (record, bits(record)), "{metric} {stage}");
                assert_eq!(store.search(&record.vector).run().unwrap().len(), 3);
            }
        });
    }
}

#[test]
fn rows_recovered_from_the_log_survive_a_compaction() {
    let (dir, store) = create(&options(8, Metric::L2));
    let written = records(0, &vectors(300, 8, 1));
    store.upsert(written[..200].to_vec()).unwrap();
    store.flush().unwrap();
    store.upsert(written[200..].to_vec()).unwrap();
    store.delete([0, 250]).unwrap();

    let crashed = copy_of(dir.path());
    let store = Store::open(crashed.path()).unwrap();
    store.compact().unwrap();
    store.close().unwrap();
    let store = Store::open(crashed.path()).unwrap();
    for (id, record) in (0..).zip(written) {
        assert_eq!(store.get(id).unwrap(), (id != 0 && id != 250).then_some(record));
    }
}

#[test]
fn a_snapshot_outlives_later_writes_and_the_store() {
    let (_dir, store) = create(&options(2, Metric::L2));
    store.upsert([Record::new(1, [1.0, 1.0])]).unwrap();
    let (snapshot, clone) = (store.snapshot().unwrap(), store.clone());
    store.upsert([Record::new(1, [2.0, 2.0]), Record::new(2, [3.0, 3.0])]).unwrap();
    store.compact().unwrap();
    store.close().unwrap();

    assert_eq!(snapshot.get(1).unwrap().unwrap().vector, [1.0, 1.0]);
    assert_eq!(snapshot.search(&[3.0, 3.0]).run().unwrap().len(), 1);
    assert!(matches!(clone.get(1), Err(Error::Closed)));
    assert!(matches!(clone.delete([1]), Err(Error::Closed)));
}

#[test]
fn a_memtable_that_outgrows_its_room_keeps_its_rows_its_graph_and_its_snapshots() {
    let (dir, store) = create(&options(8, Metric::L2));
    let reader = options(8, Metric::L2).read_only(true).open(dir.path()).unwrap();
    let rows = vectors(6000, 8, 1);
    // The metadata outgrows its room at other moments than the rows do.
    let record = |at: usize| {
        let text = "x".repeat(if at % 700 == 699 { 300_000 } else { 5 });
        Record::new(format!("row {at}"), &rows[at]).metadata(json!({"at": at, "text": text}))
    };
    let mut snapshots = Vec::new();
    for start in (0..rows.len()).step_by(50) {
        store.upsert((start..start + 50).map(record)).unwrap();
        reader.refresh().unwrap();
        snapshots.push((start + 50, store.snapshot().unwrap(), reader.snapshot().unwrap()));
    }
    for (len, written, read) in snapshots {
        for snapshot in [written, read] {
            assert_eq!(snapshot.len(), len);
            for at in [0, len / 2, len - 1] {
                assert_eq!(snapshot.get(record(at).id).unwrap(), Some(record(at)));
            }
        }
    }
    let (queries, before) = (vectors(100, 8, 2), distances_on_this_thread());
    store.search_batch(&queries).threads(1).run().unwrap();
    assert!(distances_on_this_thread() - before < 100 * 600, "the rows were scanned");
    assert!(recall(&store, &queries) >= 0.95);
}
