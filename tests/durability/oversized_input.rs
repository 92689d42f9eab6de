//! Input past a limit is refused without being copied.

use drumlin::{Error, Options, Record, Value};

use crate::child::under_memory_cap;
use crate::workload::options;

#[test]
fn input_past_a_limit_is_refused_under_a_cap_on_memory() {
    under_memory_cap(|| {
        // More than half the cap, so that one copy would be fatal.
        const HUGE: usize = 220 << 20;
        let dir = tempfile::tempdir().unwrap();
        let is_refused = |error: Option<Error>| {
            assert!(matches!(error, Some(Error::InvalidInput { .. })), "{error:?}")
        };
        is_refused(Options::new().dim(usize::MAX).open(dir.path()).err());

        let store = options().memtable_rows(100).open(dir.path()).unwrap();
        is_refused(store.upsert([Record::new("x".repeat(HUGE), [0.0; 4])]).err());
        is_refused(store.get("x".repeat(HUGE)).err());
        is_refused(store.search(&vec![0.0; HUGE / 4]).run().err());
        let metadata = Value::from_iter([("text", "x".repeat(HUGE))]);
        is_refused(store.upsert([Record::new(1, [0.0; 4]).metadata(metadata)]).err());

        store.upsert([Record::new(1, [0.0; 4])]).unwrap();
        assert_eq!(store.search(&[0.0; 4]).k(usize::MAX).ef(usize::MAX).run().unwrap().len(), 1);
    });
}
