//! A store that is larger than the memory that can cache it.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Metric, Options, Record};

use crate::disk::Disk;
use crate::simulated::Simulated;

fn vectors(rng: &mut fastrand::Rng, count: usize) -> Vec<[f32; 20]> {
    Vec::from_iter((0..count).map(|_| [0; 20].map(|_| rng.f32())))
}

fn options(disk: &Simulated, cache_size: Option<u64>) -> Options {
    let fs = std::sync::Arc::new(disk.with_cache_size(cache_size));
    Options::new().dim(20).metric(Metric::L2).threads(1).fs(fs)
}

#[test]
fn neighbour_blocks_are_left_unread_and_recall_is_kept() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (rows, queries) = (vectors(&mut rng, 10_000), vectors(&mut rng, 200));
    let disk = Simulated::new(Disk::default());
    let open = |cache_size| options(&disk, cache_size).open("/store").unwrap();
    open(None).upsert((0u64..).zip(rows).map(|(id, row)| Record::new(id, row))).unwrap();
    let size = open(None).stats().unwrap().disk_bytes;

    let [roomy, cramped] = [size, size / 2].map(|cache_size| {
        let store = open(Some(cache_size));
        let truth = store.search_batch(&queries).exact().run().unwrap();
        let before = distances_on_this_thread();
        let found = store.search_batch(&queries).run().unwrap();
        let right = found
            .iter()
            .zip(&truth)
            .flat_map(|(found, truth)| found.iter().filter(|hit| truth.contains(hit)));
        assert!(right.count() >= 1900, "with {cache_size} bytes");
        distances_on_this_thread() - before
    });
    assert!(2 * roomy < cramped && cramped < 200 * 2500, "{roomy} and {cramped}");
}

#[test]
fn the_neighbour_blocks_of_spanned_segments_need_no_room() {
    const SEGMENT_ROWS: usize = 4200;
    let mut rng = fastrand::Rng::with_seed(1);
    let disk = Simulated::new(Disk::default());
    let open = |cache_size| {
        options(&disk, cache_size).max_segment_rows(SEGMENT_ROWS).open("/store").unwrap()
    };
    let store = open(None);
    for first in [0, SEGMENT_ROWS as u64] {
        let rows = vectors(&mut rng, SEGMENT_ROWS);
        let records = (first..).zip(rows).map(|(id, row)| Record::new(id, row));
        store.upsert(records).and_then(|()| store.flush()).unwrap();
    }
    store.wait_for_compaction().unwrap();
    let (size, queries) = (store.stats().unwrap().disk_bytes, vectors(&mut rng, 200));
    store.close().unwrap();

    let [roomy, snug, cramped] = [size, size / 10 * 9, size / 2].map(|cache_size| {
        let (store, before) = (open(Some(cache_size)), distances_on_this_thread());
        store.search_batch(&queries).run().unwrap();
        distances_on_this_thread() - before
    });
    assert!(snug == roomy && 2 * roomy < cramped, "{roomy}, {snug} and {cramped}");
}
