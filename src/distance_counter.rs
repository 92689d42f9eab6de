//! Counts distance computations, for benchmarks and tests of search cost.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

static ALL_THREADS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static THIS_THREAD: Cell<u64> = const { Cell::new(0) };
}

pub(crate) fn add(distances: usize) {
    THIS_THREAD.set(THIS_THREAD.get() + distances as u64);
}

/// Adds this thread's count to the total. A worker calls this as it ends.
pub(crate) fn add_to_total() {
    ALL_THREADS.fetch_add(THIS_THREAD.take(), Ordering::Relaxed);
}

/// The distances computed so far by this thread.
pub fn distances_on_this_thread() -> u64 {
    THIS_THREAD.get()
}

/// The distances computed so far by this thread and by every worker that has ended.
pub fn distances_in_all() -> u64 {
    ALL_THREADS.load(Ordering::Relaxed) + THIS_THREAD.get()
}
