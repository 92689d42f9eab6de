//! What searches have spent in a part, from which the store learns when reshaping it would pay.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crate::cost::Meter;
use crate::recall::Auditor;

/// The listener hears each time that this many more rows have been scored in a part.
const REPORT_EVERY: u64 = 1 << 16;

/// What all the views of a column family report their work to, while its store is open.
pub struct Observer {
    pub meter: Meter,
    pub auditor: Arc<Auditor>,
    pub listener: Arc<Listener>,
}

impl Observer {
    pub fn new(listener: Arc<Listener>) -> Self {
        Self { meter: Meter::default(), auditor: Arc::default(), listener }
    }
}

/// Hears that searches of a store have been spending time on dead rows or on several parts.
#[derive(Default)]
pub struct Listener(OnceLock<AssertUnwindSafe<Box<dyn Fn() + Send + Sync>>>);

impl Listener {
    /// Searches call it, so it must not wait.
    pub fn set(&self, listener: impl Fn() + Send + Sync + 'static) {
        let _ = self.0.set(AssertUnwindSafe(Box::new(listener)));
    }

    pub fn notify(&self) {
        self.0.get().inspect(|listener| (listener.0)());
    }
}

/// Counts of the rows that were scored in a graph, which its first part keeps. All the views of that
/// part share them.
#[derive(Default)]
pub struct SearchCost {
    all: AtomicU64,
    dead: AtomicU64,
}

impl SearchCost {
    /// Returns whether it is time to tell the listener.
    pub fn add(&self, all: u64, dead: u64) -> bool {
        if dead > 0 {
            self.dead.fetch_add(dead, Ordering::Relaxed);
        }
        self.all.fetch_add(all, Ordering::Relaxed) % REPORT_EVERY + all >= REPORT_EVERY
    }

    pub fn all(&self) -> u64 {
        self.all.load(Ordering::Relaxed)
    }

    /// What went on dead rows.
    pub fn dead(&self) -> u64 {
        self.dead.load(Ordering::Relaxed)
    }

    pub fn forget(&self) {
        self.all.store(0, Ordering::Relaxed);
        self.forget_dead();
    }

    /// For when the dead rows have been taken out of the graph.
    pub fn forget_dead(&self) {
        self.dead.store(0, Ordering::Relaxed);
    }
}
