//! The compactor at work beside writes, and by itself.

use std::thread;
use std::time::Duration;

use drumlin::{Metric, Record, Store};

use crate::support::{copy_of, create, ids, options, records, vectors};

#[test]
fn a_row_deleted_or_replaced_during_a_merge_never_comes_back() {
    let options = options(16, Metric::L2).auto_compact(false);
    let (dir, store) = create(&options);
    for part in records(0, &vectors(12_000, 16, 1)).chunks(3000) {
        store.upsert(part.to_vec()).unwrap();
        store.flush().unwrap();
    }
    let mut changed = 0;
    thread::scope(|scope| {
        let merge = scope.spawn(|| store.compact().unwrap());
        while !merge.is_finished() && changed < 12_000 {
            store.delete([changed]).unwrap();
            store.upsert([Record::new(changed + 1, [9.0; 16])]).unwrap();
            changed += 2;
            thread::sleep(Duration::from_micros(200));
        }
    });
    let check = |store: &Store| {
        assert_eq!(store.len().unwrap() as u64, 12_000 - changed / 2);
        for id in (0..changed).step_by(2) {
            assert_eq!(store.get(id).unwrap(), None);
            assert_eq!(store.get(id + 1).unwrap().unwrap().vector, [9.0; 16]);
        }
        store.verify().unwrap();
    };
    check(&store);
    check(&options.open(copy_of(dir.path()).path()).unwrap());
}

#[test]
fn ids_that_were_all_deleted_and_added_again_have_only_their_new_vectors() {
    let (_dir, store) = create(&options(8, Metric::L2).memtable_rows(100));
    let (old, new) = (vectors(250, 8, 1), vectors(250, 8, 2));
    records(0, &old).chunks(50).for_each(|batch| store.upsert(batch.to_vec()).unwrap());
    assert_eq!(store.delete(0..250).unwrap(), 250);
    store.insert(records(0, &new)).unwrap();
    for _before_and_after in 0..2 {
        for (id, (old, new)) in (0..).zip(old.iter().zip(&new)) {
            assert!(store.search(old).k(1).run().unwrap()[0].distance > 0.0);
            assert_eq!(ids(&store.search(new).k(1).run().unwrap()), [id]);
        }
        store.compact().unwrap();
    }
}

#[test]
fn the_space_of_deleted_rows_comes_back_with_no_manual_step() {
    let (_dir, store) = create(&options(64, Metric::L2));
    store.upsert(records(0, &vectors(3000, 64, 1))).unwrap();
    let full = store.stats().unwrap().disk_bytes;
    store.delete(300..3000).unwrap();
    while store.stats().unwrap().disk_bytes > full / 4 {
        thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(store.len().unwrap(), 300);
}

#[test]
fn many_short_runs_leave_few_segments() {
    let (dir, _) = create(&options(4, Metric::L2));
    for run in 0..200 {
        let store = options(4, Metric::L2).open(dir.path()).unwrap();
        let stats = store.stats().unwrap();
        assert!(
            stats.segments <= 12 && stats.unflushed_rows == 0 && stats.rows == 100 * run,
            "{stats:?}"
        );
        store.upsert(records(100 * run as u64, &vectors(100, 4, run as u64))).unwrap();
    }
}

#[test]
fn no_merge_passes_the_cap() {
    let (_dir, store) = create(&options(8, Metric::L2).memtable_rows(100).max_segment_rows(450));
    records(0, &vectors(2000, 8, 1))
        .chunks(100)
        .for_each(|batch| store.upsert(batch.to_vec()).unwrap());
    store.compact().unwrap();
    let stats = store.stats().unwrap();
    assert!(
        stats.segment_stats.iter().all(|segment| segment.rows <= 450) && stats.segments <= 7,
        "{stats:?}"
    );
    assert_eq!(stats.rows, 2000);
}

#[test]
fn stats_name_the_next_compaction_and_the_last_with_their_reasons() {
    let (_dir, store) = create(&options(4, Metric::L2).auto_compact(false));
    for part in records(0, &vectors(200, 4, 1)).chunks(100) {
        store.upsert(part.to_vec()).and_then(|()| store.flush()).unwrap();
    }
    let stats = store.stats().unwrap();
    let next = stats.next_compaction.unwrap();
    assert_eq!((next.name, &next.segments), ("idle", &stats.next_merge));
    assert!(next.reason.contains("2 segments") && stats.last_compaction.is_none());

    store.compact().unwrap();
    store.delete(0..150).unwrap();
    let stats = store.stats().unwrap();
    assert_eq!(stats.last_compaction.unwrap().name, "manual");
    let next = stats.next_compaction.unwrap();
    assert!(next.name == "stale_rows" && next.reason.contains("150 dead"), "{next:?}");
}
