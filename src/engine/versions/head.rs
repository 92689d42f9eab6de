//! The newest version of a store, which may hold batches that are not durable yet.

use std::sync::Arc;
use std::time::Instant;

use crate::error::Result;
use crate::manifest::LogEntry;
use crate::memtable::Memtable;
use crate::recovery::{Loaded, Loader};
use crate::view::{Part, Version, View};
use crate::wal::LogWriter;

#[derive(Clone)]
pub struct Head {
    pub loaded: Loaded,
    /// The newest log. Outside a turn it may be absent, or an earlier one.
    pub log: Option<Arc<LogWriter>>,
    /// Whether that log takes batches. The others are *sealed*, and wait to be flushed.
    pub is_open: bool,
    pub last_write: Instant,
}

impl Head {
    pub fn new(loaded: Loaded) -> Self {
        Self { loaded, log: None, is_open: false, last_write: Instant::now() }
    }

    pub fn version(&self) -> &Arc<Version> {
        &self.loaded.version
    }

    pub fn open_log(&self) -> Option<u64> {
        self.loaded.newest_log().filter(|_| self.is_open)
    }

    /// A view's memtable of the open log, if there is such a log and it has rows for that view.
    pub fn open_memtable<'v>(&self, view: &'v View) -> Option<(&'v Part, &'v Arc<Memtable>)> {
        view.memtable_of(self.open_log()?)
    }

    /// Oldest first.
    pub fn sealed_logs(&self) -> &[LogEntry] {
        let logs = &self.loaded.manifest.logs;
        &logs[..logs.len() - usize::from(self.open_log().is_some())]
    }

    /// Makes every batch durable. The logs before the newest were synced before it was started.
    pub fn sync(&self) -> Result<()> {
        let Some(log) = &self.log else { return Ok(()) };
        log.sync_to(log.len().min(self.loaded.tail.end)).map(drop)
    }

    /// Takes in what other writers have done.
    pub(super) fn follow(&mut self, loader: &Loader, is_open: impl Fn(u64) -> bool) -> Result<()> {
        if let Some(loaded) = self.loaded.advance(loader)? {
            if loaded.tail.end != self.loaded.tail.end && loaded.newest_log().is_some() {
                self.last_write = Instant::now();
            }
            self.loaded = loaded;
        }
        let newest = self.loaded.newest_log();
        self.is_open = newest.is_some_and(is_open);
        self.log.take_if(|log| Some(log.number) != newest);
        Ok(())
    }
}
