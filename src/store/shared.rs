//! What the handles and the background threads of one store share.
//!
//! Locks are taken in this order: `merging`, `flushing`, `followed`, `writer`. Readers take none.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;

use super::options::Config;
use crate::directory::FileName;
use crate::error::{Error, Result};
use crate::fs::LockGuard;
use crate::manifest::LogEntry;
use crate::segment::Overlay;
use crate::view::{Loaded, View};
use crate::wal::LogWriter;
use crate::workers::{Workers, lock};

pub struct Shared {
    pub config: Config,
    /// What readers see; nothing once the store is closed.
    published: ArcSwapOption<View>,
    pub writer: Mutex<Writer>,
    /// What a read-only store has read so far.
    pub followed: Mutex<Option<Loaded>>,
    /// Signals a change that a background thread or a stalled write may be waiting for.
    pub changed: Condvar,
    pub flushing: Mutex<()>,
    pub merging: Mutex<()>,
    pub closing: Arc<AtomicBool>,
    failure: OnceLock<Error>,
    pub flushes: AtomicU64,
    pub merges: AtomicU64,
}

/// The state that only one thread changes at a time.
pub struct Writer {
    /// The newest view. It is published once the log behind it is as durable as was asked.
    pub head: Arc<View>,
    /// The log that takes new batches. It is created by the first of them.
    pub log: Option<Arc<LogWriter>>,
    /// The logs that take no more, and wait for their memtables to be flushed.
    pub sealed: Vec<LogEntry>,
    /// For each segment, its overlay as they are on disk, and the number of their file.
    pub saved_overlays: HashMap<u64, (Arc<Overlay>, u64)>,
    /// The files that the manifest names, and segments being written. A sweep spares these.
    pub committed: HashSet<FileName>,
    pub unfinished: HashSet<FileName>,
    pub identity: u64,
    pub next_number: u64,
    pub last_write: Instant,
    /// The lock on the directory; none if the store is read-only or closed.
    pub lock: Option<LockGuard>,
}

impl Writer {
    pub fn take_number(&mut self) -> u64 {
        self.next_number += 1;
        self.next_number - 1
    }
}

impl Shared {
    /// Without the `lock` on its directory, the store is read-only.
    pub fn new(config: Config, loaded: Loaded, lock: Option<LockGuard>) -> Result<Self> {
        let followed = Mutex::new(lock.is_none().then(|| loaded.clone()));
        let Loaded { manifest, view, .. } = loaded;
        // A crash may have left files with numbers that no manifest knew of.
        let numbers = config.dir.files()?.into_iter().filter_map(FileName::number);
        let taken = numbers.filter(|&number| number < u64::MAX / 4).max().unwrap_or(0);
        // Replaying a log may have edited the segments, and then their edits must be saved again.
        let saved = manifest.segments.iter().zip(&view.parts).filter(|_| manifest.logs.is_empty());
        let saved = saved.filter_map(|(entry, part)| {
            Some((entry.number, (part.overlay.clone(), entry.overlay?)))
        });
        let writer = Writer {
            saved_overlays: saved.collect(),
            head: Arc::new(view),
            log: None,
            identity: manifest.identity,
            committed: manifest.files().collect(),
            unfinished: HashSet::new(),
            next_number: manifest.next_number.max(taken + 1),
            sealed: manifest.logs,
            last_write: Instant::now(),
            lock,
        };
        Ok(Self {
            config,
            published: ArcSwapOption::new(Some(writer.head.clone())),
            writer: Mutex::new(writer),
            followed,
            changed: Condvar::new(),
            flushing: Mutex::new(()),
            merging: Mutex::new(()),
            closing: Arc::default(),
            failure: OnceLock::new(),
            flushes: AtomicU64::new(0),
            merges: AtomicU64::new(0),
        })
    }

    pub fn workers(&self) -> Workers {
        Workers::new(self.config.threads)
    }

    pub fn view(&self) -> Result<Arc<View>> {
        self.published.load_full().ok_or(Error::Closed)
    }

    /// Shows `view` to readers, unless they already have a newer one.
    pub fn publish(&self, view: &Arc<View>) {
        self.published.rcu(|current| {
            current
                .as_ref()
                .map(|current| if current.version < view.version { view } else { current }.clone())
        });
    }

    pub fn unpublish(&self) {
        self.published.store(None);
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.get()
    }

    /// Fails if the store is read-only or has halted.
    fn check_healthy(&self) -> Result<()> {
        if self.config.read_only {
            return Err(Error::ReadOnly);
        }
        self.failure().map_or(Ok(()), |cause| Err(Error::Halted { cause: Box::new(cause.clone()) }))
    }

    /// Fails if the store takes no new writes.
    pub fn check_writable(&self) -> Result<()> {
        self.check_healthy().and_then(|()| self.check_open())
    }

    /// Fails if the store is being closed.
    pub fn check_open(&self) -> Result<()> {
        if self.closing.load(Ordering::Relaxed) { Err(Error::Closed) } else { Ok(()) }
    }

    /// The writer's state, if the store may still change its files.
    pub fn writer(&self) -> Result<MutexGuard<'_, Writer>> {
        let writer = lock(&self.writer);
        self.check_healthy()?;
        if writer.lock.is_some() { Ok(writer) } else { Err(Error::Closed) }
    }

    /// Waits for a change, or for a short while: a halt is not signalled under the lock.
    pub fn wait<'a>(&self, writer: MutexGuard<'a, Writer>) -> MutexGuard<'a, Writer> {
        let woken = self.changed.wait_timeout(writer, Duration::from_millis(500));
        woken.unwrap_or_else(PoisonError::into_inner).0
    }

    /// Runs a step that changes files. If it fails or panics, what is on disk is unknown, so the
    /// store halts: it takes no more writes, and goes on serving reads.
    pub fn or_halt<T>(&self, step: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(step)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            Err(Error::internal(
                text.or(panic.downcast_ref().copied()).unwrap_or("a thread panicked"),
            ))
        });
        if let Err(error) = &outcome
            && !matches!(error, Error::Closed | Error::Interrupted | Error::Halted { .. })
        {
            tracing::error!(%error, "the store has halted");
            let _ = self.failure.set(error.clone());
            self.changed.notify_all();
        }
        outcome
    }
}
