//! SQ4 codes blur the order of the hundredth hit and its rivals, which re-ranking puts right.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{BatchSearch, Metric};

use crate::support::*;

#[test]
fn a_high_recall_of_many_hits_does_not_widen_the_beam_for_nothing() {
    let mut data = vectors(20_050, 130, 1);
    // Noise brings the distances closer to each other, as they are between embeddings.
    let mut rng = fastrand::Rng::with_seed(1);
    data.iter_mut().flatten().for_each(|value| *value += 3.0 * normal(&mut rng));
    let (rows, queries) = data.split_at(20_000);
    let (_dir, store) = create(&options(130, Metric::L2));
    store.upsert(records(0, rows)).unwrap();
    store.flush().unwrap();

    let search = || store.search_batch(queries.iter().map(Vec::as_slice)).k(100).threads(1);
    let truth = search().exact().run().unwrap();
    let outcome = |search: BatchSearch| {
        let counted = distances_on_this_thread();
        let recall = recall_of(&search.run().unwrap(), &truth);
        (recall, distances_on_this_thread() - counted)
    };
    let ((_, least_cost), (recall, cost)) =
        (outcome(search().ef(100)), outcome(search().recall(0.99)));
    assert!(recall >= 0.98, "{recall}");
    assert!(cost < 2 * least_cost, "{cost} against {least_cost}");
}
