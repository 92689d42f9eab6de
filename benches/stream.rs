//! Streams a real set into a store with default options, reopens it and searches it. Prints a line
//! like those of `peers.py`, which runs this.

mod support;

use drumlin::{Store, json};
use support::{DataSet, at_recall, ids, recall, sweep, timed};

fn main() {
    for set in DataSet::chosen() {
        let dir = tempfile::tempdir().unwrap();
        let store = set.options().open(dir.path()).unwrap();
        let ((), build_seconds) = timed(|| set.stream(&store));
        store.close().unwrap();

        let store = Store::open(dir.path()).unwrap();
        let by_default = ids(&store.search_batch(set.queries()).run().unwrap());
        let points = sweep(|beam| {
            let pass =
                || timed(|| store.search_batch(set.queries()).ef(beam).threads(1).run().unwrap());
            let (hits, seconds) =
                (0..3).map(|_| pass()).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
            (recall(&ids(&hits), &set.truth, 10), hits.len() as f64 / seconds)
        });
        let line = json!({
            "set": set.name,
            "peer": "drumlin",
            "build_s": (build_seconds * 10.0).round() / 10.0,
            "qps@0.95": at_recall(&points, 0.95).round(),
            "qps@0.99": at_recall(&points, 0.99).round(),
            "default_recall": recall(&by_default, &set.truth, 10),
            "segments": store.stats().unwrap().segments,
        });
        println!("{line}");
    }
}
