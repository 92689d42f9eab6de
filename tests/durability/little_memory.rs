//! A store that is larger than the memory that can cache it.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Metric, Options, Record};

use crate::disk::Disk;
use crate::simulated::Simulated;

#[test]
fn neighbour_blocks_are_left_unread_and_recall_is_kept() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut vectors = |count| Vec::from_iter((0..count).map(|_| [0; 20].map(|_| rng.f32())));
    let (rows, queries) = (vectors(10_000), vectors(200));
    let disk = Simulated::new(Disk::default());
    let open = |cache_size| {
        let fs = std::sync::Arc::new(disk.with_cache_size(cache_size));
        Options::new().dim(20).metric(Metric::L2).threads(1).fs(fs).open("/store").unwrap()
    };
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
