//! `drumlin::merge` with stores as its sources.

use drumlin::{Metric, Record, Store, json, merge};

use crate::support::{create, file_names, options, recall, records, vectors};

#[test]
fn the_later_source_wins_and_the_sources_stay_untouched() {
    let sources = [0, 1500, 3000].map(|first| {
        let (dir, store) = create(&options(16, Metric::L2).auto_compact(false));
        let tagged = records(first, &vectors(2000, 16, first))
            .into_iter()
            .map(|record| record.metadata(json!({"from": first})));
        store.upsert(tagged).unwrap();
        store.delete([first + 1999]).unwrap();
        (dir, store)
    });
    let [(dest, first), (second_dir, second), (third_dir, _still_writing)] = sources;
    drop((first, second));
    let names = || [file_names(second_dir.path()), file_names(third_dir.path())];
    let before = names();

    let merged = merge(dest.path(), [second_dir.path(), third_dir.path()]).unwrap();
    assert_eq!((merged.rows, merged.replaced), (4999, 998));
    assert_eq!(names(), before);
    let store = Store::open(dest.path()).unwrap();
    store.verify().unwrap();
    for (id, from) in [(0, 0), (1499, 0), (1500, 1500), (1999, 1500), (3000, 3000), (4998, 3000)] {
        assert_eq!(store.get(id).unwrap().unwrap().metadata, Some(json!({"from": from})));
    }
    assert!(recall(&store, &vectors(100, 16, 9)) >= 0.95);
}

#[test]
fn a_source_that_does_not_fit_leaves_no_trace() {
    let closed = |dim, metric, record: Record| {
        let (dir, store) = create(&options(dim, metric));
        store.upsert([record]).unwrap();
        dir
    };
    let good = closed(2, Metric::L2, Record::new(1, [3.0, 4.0]));
    let misfits = [
        (closed(3, Metric::L2, Record::new(2, [1.0; 3])), "dimension is 3, not 2"),
        (closed(2, Metric::Dot, Record::new(2, [1.0; 2])), "metric is dot, not l2"),
        (closed(2, Metric::L2, Record::new("a", [1.0; 2])), "no integer id"),
    ];
    let parent = tempfile::tempdir().unwrap();
    for (misfit, cause) in misfits {
        let error =
            merge(parent.path().join("new"), [good.path(), misfit.path()]).unwrap_err().to_string();
        assert!(
            error.contains(cause) && error.contains(misfit.path().to_str().unwrap()),
            "{error}"
        );
        assert!(file_names(parent.path()).is_empty());

        let before = file_names(good.path());
        assert!(merge(good.path(), [misfit.path()]).is_err());
        assert_eq!(file_names(good.path()), before);
    }
}
