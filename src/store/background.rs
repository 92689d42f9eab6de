//! The background threads, and how they are stopped.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::options::Config;
use super::shared::{Shared, Writer};
use crate::compaction::{self, Mode};
use crate::error::{Error, Result};
use crate::view::{Part, View};
use crate::workers::lock;

/// A store counts as idle this long after its last write.
const IDLE_AFTER: Duration = Duration::from_secs(2);

/// Owns the background threads. They hold only [`Shared`], so dropping this closes the store.
pub struct Handle {
    shared: Arc<Shared>,
    threads: Mutex<Vec<JoinHandle<()>>>,
    process: u32,
}

impl Handle {
    pub fn start(shared: Shared) -> Result<Arc<Self>> {
        let handle = Self {
            shared: Arc::new(shared),
            threads: Mutex::default(),
            process: std::process::id(),
        };
        if handle.config().read_only {
            handle.spawn("drumlin-link", run_linker)?;
        } else {
            handle.spawn("drumlin-flush", run_flusher)?;
            if handle.config().auto_compact {
                handle.spawn("drumlin-compact", run_compactor)?;
            }
        }
        Ok(Arc::new(handle))
    }

    /// A task ends with an error: that the store is closing, or a failure that has halted it.
    fn spawn(&self, name: &str, task: fn(&Shared) -> Result<()>) -> Result<()> {
        let shared = self.shared.clone();
        let thread = thread::Builder::new().name(name.into()).spawn(move || drop(task(&shared)));
        lock(&self.threads).push(thread.map_err(|cause| Error::exhausted("a thread", cause))?);
        Ok(())
    }

    pub fn config(&self) -> &Config {
        &self.shared.config
    }

    /// A forked child has the store's memory but not its threads, which may have held any lock.
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    pub fn shared(&self) -> Result<&Shared> {
        if self.is_inherited() { Err(Error::Forked) } else { Ok(&self.shared) }
    }

    pub fn close(&self) -> Result<()> {
        let shared = self.shared()?;
        // Held to the end, so that a second caller returns only once the store is closed.
        let mut threads = lock(&self.threads);
        if shared.closing.swap(true, Ordering::Relaxed) {
            return Ok(());
        }
        drop(lock(&shared.writer));
        shared.changed.notify_all();
        threads.drain(..).for_each(|thread| drop(thread.join()));
        let outcome = match shared.config.read_only {
            true => Ok(()),
            false => shared.flush().and_then(|()| shared.merge_small_segments()),
        };

        let _no_rewrite = (lock(&shared.merging), lock(&shared.flushing));
        let (mut followed, mut writer) = (lock(&shared.followed), lock(&shared.writer));
        shared.unpublish();
        // Other clones may live on; they should not keep files open or mapped.
        writer.head = Arc::new(View { parts: Vec::new(), ..*writer.head });
        (*followed, writer.log, writer.lock) = (None, None, None);
        outcome
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.is_inherited() {
            // The lock on the directory and the threads are the parent's: leave them be.
            std::mem::forget((self.shared.clone(), std::mem::take(&mut self.threads)));
        } else if let Err(error) = self.close() {
            tracing::warn!(%error, "the store was dropped with a failure that close would report");
        }
    }
}

/// Sleeps until `find_work` finds some.
fn wait_for<T>(shared: &Shared, find_work: impl Fn(&Writer) -> Option<T>) -> Result<T> {
    let mut writer = lock(&shared.writer);
    loop {
        shared.check_open()?;
        if let Some(work) = find_work(&writer) {
            return Ok(work);
        }
        writer = shared.wait(writer);
    }
}

fn run_flusher(shared: &Shared) -> Result<()> {
    loop {
        let is_idle = wait_for(shared, |writer| {
            let is_wasteful = |part: &Part| {
                compaction::is_wasteful(part.live(), part.overlay.dead_count() as usize)
            };
            let is_idle = shared.config.auto_compact && writer.last_write.elapsed() >= IDLE_AFTER;
            // Dead rows give their space back only once their memtable is flushed.
            let is_due = is_idle && writer.head.memtables().any(is_wasteful);
            (is_due || !writer.sealed.is_empty()).then_some(is_due)
        })?;
        if is_idle {
            shared.seal_log(&mut *shared.writer()?)?;
        }
        // Closing takes over an unfinished flush, on a thread that its caller can interrupt.
        shared.flush_sealed(&shared.workers().until(&shared.closing))?;
    }
}

fn run_compactor(shared: &Shared) -> Result<()> {
    let workers = shared.workers().until(&shared.closing);
    loop {
        let mode = wait_for(shared, |writer| {
            let is_idle = writer.sealed.is_empty() && writer.last_write.elapsed() >= IDLE_AFTER;
            let mode = if is_idle { Mode::Idle } else { Mode::Busy };
            shared.next_merge(&writer.head, mode, |_| true).map(|_| mode)
        })?;
        shared.merge_once(mode, |_| true, &workers)?;
    }
}

/// Links the rows that a read-only store has taken from the log. Until then they are scanned, so
/// neither opening nor refreshing waits for a graph.
fn run_linker(shared: &Shared) -> Result<()> {
    let (workers, mut linked) = (shared.workers().until(&shared.closing), None);
    loop {
        let view = wait_for(shared, |writer| {
            Some(writer.head.clone()).filter(|view| Some(view.version) != linked)
        })?;
        shared.or_halt(|| view.link(&workers))?;
        linked = Some(view.version);
    }
}
