//! What many stores cost one process. Each test runs alone in a child, where it can count.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::Path;
use std::time::Duration;

use drumlin::{Options, Record, Store, json};
use tempfile::TempDir;

use crate::child::alone;

fn number_in(status: &str, field: &str) -> u64 {
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

fn status(field: &str) -> u64 {
    number_in(&fs::read_to_string("/proc/self/status").unwrap(), field)
}

fn store_of(rows: u64, options: Options) -> (Store, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    let store = options.dim(384).open(dir.path()).unwrap();
    let record = |row| Record::new(format!("row {row}"), [row as f32 + 1.0; 384]);
    store.upsert((0..rows).map(|row| record(row).metadata(json!({"row": row})))).unwrap();
    (store, dir)
}

#[test]
fn two_hundred_stores_share_a_few_threads() {
    alone("true", || {
        let before = status("Threads:");
        // Each has a full memtable, which is flushed in the background.
        let stores =
            Vec::from_iter((0..200).map(|_| store_of(40, Options::new().memtable_rows(40))));
        for (store, _) in &stores {
            store.delete((0..30).map(|row| format!("row {row}"))).unwrap();
        }
        stores.iter().for_each(|(store, _)| store.wait_for_compaction().unwrap());
        let (added, cores) = (status("Threads:") - before, std::thread::available_parallelism());
        println!("200 stores added {added} threads");
        assert!(added <= 12 + 2 * cores.unwrap().get() as u64);
    });
}

#[test]
fn a_store_of_twenty_rows_takes_little_address_space() {
    // An arena for each thread would count 64 MB against whichever store happened to start it.
    alone("export MALLOC_ARENA_MAX=1 && ulimit -v 4194304", || {
        let _starts_the_pools = store_of(200, Options::new());
        let before = status("VmSize:");
        let stores = Vec::from_iter((0..20).map(|_| store_of(20, Options::new())));
        let kilobytes = (status("VmSize:") - before) / stores.len() as u64;
        println!("a store of 20 rows takes {kilobytes} kB of address space");
        assert!(kilobytes < 8000);
    });
}

#[test]
fn an_idle_store_wakes_no_thread() {
    let wake_ups = || -> u64 {
        let threads = fs::read_dir("/proc/self/task").unwrap();
        let statuses = threads.map(|task| fs::read_to_string(task.unwrap().path().join("status")));
        let ours = statuses.flatten().filter(|status| status.starts_with("Name:\tdrumlin-"));
        ours.map(|status| number_in(&status, "voluntary_ctxt_switches:")).sum()
    };
    alone("true", || {
        let (store, dir) = store_of(200, Options::new());
        store.delete((0..100).map(|row| format!("row {row}"))).unwrap();
        let _reader = Options::new().read_only(true).open(dir.path()).unwrap();
        // The dead rows are flushed once the store counts as idle, and that is its last job.
        while store.stats().unwrap().flushes == 0 {
            std::thread::sleep(Duration::from_millis(50));
        }
        let is_quiet_for_a_while = |_| {
            let before = wake_ups();
            std::thread::sleep(Duration::from_millis(2500));
            before > 0 && wake_ups() == before
        };
        assert!((0..4).any(is_quiet_for_a_while));
    });
}

#[test]
fn no_file_is_open_or_mapped_once_a_store_is_closed() {
    alone("true", || {
        let (writer, dir) = store_of(300, Options::new());
        let is_in_use = |path: &Path| {
            let open = fs::read_dir("/proc/self/fd").unwrap().flatten();
            let mut open = open.filter_map(|descriptor| fs::read_link(descriptor.path()).ok());
            open.any(|file| file.starts_with(path))
                || fs::read_to_string("/proc/self/maps").unwrap().contains(path.to_str().unwrap())
        };
        writer.compact().unwrap();
        writer.upsert([Record::new("unflushed", [1.0; 384])]).unwrap();
        // The copy has a log, so each reader of it starts a job to link the log's rows.
        let copy = tempfile::tempdir().unwrap();
        for file in fs::read_dir(dir.path()).unwrap().flatten() {
            if file.path().extension().is_none_or(|kind| kind != "graph") {
                fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
            }
        }
        assert!(is_in_use(dir.path()));
        writer.close().unwrap();
        assert!(!is_in_use(dir.path()));
        for _ in 0..500 {
            Options::new().read_only(true).open(copy.path()).unwrap().close().unwrap();
            assert!(!is_in_use(copy.path()));
        }
    });
}
