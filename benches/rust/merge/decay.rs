//! What long use does to the cost of searching a store.

use drumlin::unstable::distances_in_all;
use drumlin::{Durability, Store};

use crate::outcome::Report;
use crate::support::{DataSet, at_recall, ids, recall, sweep};

/// Lives through `history`, compacts, and returns the distances a query at recall 0.95 and 0.99.
fn costs_after(set: &DataSet, history: impl FnOnce(&Store)) -> [f64; 2] {
    let dir = tempfile::tempdir().unwrap();
    let options = set.options().durability(Durability::Buffered).memtable_rows(set.rows());
    let store = options.auto_compact(false).open(dir.path()).unwrap();
    history(&store);
    store.compact().unwrap();
    let search = || store.search_batch(set.queries());
    let truth = ids(&search().exact().run().unwrap());
    let points = sweep(|beam| {
        let counted = distances_in_all();
        let found = ids(&search().ef(beam).run().unwrap());
        (recall(&found, &truth, 10), (distances_in_all() - counted) as f64 / truth.len() as f64)
    });
    [0.95, 0.99].map(|goal| at_recall(&points, goal))
}

pub fn run(set: &DataSet, report: &mut Report) {
    let mut report = |history: &str, costs, whole| {
        report.add_costs(history, "compacted", costs);
        report.add_costs(history, "rebuild", whole);
    };
    let write = |store: &Store, rows: &[usize]| set.write(store, rows, |_| None);
    let (all, mut rng) = (Vec::from_iter(0..set.rows()), fastrand::Rng::with_seed(1));
    let whole = costs_after(set, |store| write(store, &all));

    let folded = costs_after(set, |store| {
        for flush in all.chunks(all.len().div_ceil(64)) {
            write(store, flush);
            store.compact().unwrap();
        }
    });
    report("folding in 64 flushes", folded, whole);

    let (kept, deleted): (Vec<usize>, Vec<usize>) = all.iter().partition(|_| rng.bool());
    let halved = costs_after(set, |store| {
        write(store, &all);
        store.flush().unwrap();
        store.delete(deleted.iter().map(|&row| row as u64)).unwrap();
    });
    report("deleting half", halved, costs_after(set, |store| write(store, &kept)));

    let churned = costs_after(set, |store| {
        let mut order = all.clone();
        write(store, &order);
        for _ in 0..10 {
            rng.shuffle(&mut order);
            for rows in order.chunks(order.len().div_ceil(4)) {
                write(store, rows);
                store.compact().unwrap();
            }
        }
    });
    report("replacing every row ten times", churned, whole);
}
