//! Backups of a store that is in use.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use drumlin::{Error, Store};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict};
use crate::workload::{History, PATH, on, options};

#[test]
fn a_backup_taken_during_writes_and_merges_holds_a_prefix() {
    let dir = tempfile::tempdir().unwrap();
    let store = options().memtable_rows(100).open(dir.path().join("store")).unwrap();
    let acknowledged = AtomicU64::new(0);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut history = History::new(2000);
            while history.batches < 200 {
                store.write(&history.next_batch()).unwrap();
                acknowledged.store(history.batches, Ordering::SeqCst);
            }
        });
        let mut history = History::new(2000);
        for path in (0..).map(|number| dir.path().join(number.to_string())) {
            let least = acknowledged.load(Ordering::SeqCst);
            store.backup(&path).unwrap();
            let backup = Store::open(&path).unwrap();
            history.check(&backup, least..=acknowledged.load(Ordering::SeqCst) + 1).unwrap();
            backup.verify().unwrap();
            if writer.is_finished() {
                break;
            }
        }
    });
    assert!(matches!(store.backup(dir.path().join("0")), Err(Error::NotEmpty { .. })));
    assert!(matches!(store.backup(dir.path()), Err(Error::NotEmpty { .. })));
}

#[test]
fn a_backup_links_where_it_can_and_survives_power_loss_either_way() {
    for can_link in [true, false] {
        let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
        let store = on(&fs).open(PATH).unwrap();
        for _ in 0..2 {
            store.flush().unwrap();
            store.write(&history.next_batch()).unwrap();
        }
        let refusals = AtomicU64::new(u64::from(!can_link));
        fs.observe(move |_, action, path| {
            let is_link = action == Action::Create && path.ends_with("00000001.segment");
            if is_link && refusals.swap(0, Ordering::Relaxed) > 0 {
                Verdict::Fail(ErrorKind::CrossesDevices)
            } else {
                Verdict::Proceed
            }
        });
        store.backup("/backup").unwrap();

        let disk = fs.disk().after(Crash::DropAll);
        let copy = disk.names[std::path::Path::new("/backup/00000001.segment")];
        assert_eq!(
            disk.names.values().filter(|&&node| node == copy).count(),
            1 + usize::from(can_link)
        );
        let backup = on(&Simulated::new(disk)).open("/backup").unwrap();
        history.check(&backup, 2..=2).unwrap();
        backup.verify().unwrap();
    }
}
