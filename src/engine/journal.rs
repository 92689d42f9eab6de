//! The write-ahead logs whose batches are not yet in segments.

use std::sync::Arc;

use crate::error::Result;
use crate::manifest::LogEntry;
use crate::wal::LogWriter;

#[derive(Clone, Default)]
pub struct Journal {
    /// The logs that take no more batches, oldest first. Their memtables wait to be flushed.
    pub sealed: Vec<LogEntry>,
    /// The log that takes new batches. There is none until a batch needs one.
    pub open: Option<Arc<LogWriter>>,
}

impl Journal {
    /// Syncs and ends the open log, if there is one.
    pub fn seal(&mut self) -> Result<()> {
        self.sealed = self.sync()?;
        self.open = None;
        Ok(())
    }

    /// Where the newest log ends.
    pub fn end(&self) -> Option<u64> {
        self.open.as_ref().map(|log| log.len()).or(self.sealed.last().map(|log| log.synced))
    }

    /// Syncs the open log, and lists every log for the manifest.
    pub fn sync(&self) -> Result<Vec<LogEntry>> {
        let open = self.open.as_ref().map(|log| log.sync()).transpose()?;
        Ok(self.sealed.iter().copied().chain(open).collect())
    }
}
