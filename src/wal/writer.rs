//! Appends batches to a log, and lets concurrent writers share a sync.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{HEADER_LEN, MAGIC, Op, frame_hasher, mark};
use crate::directory::{FileName, LockedDirectory, OutputFile};
use crate::error::{IoContext, Result};
use crate::manifest::LogEntry;
use crate::sharing::Control;
use crate::threads::Mutex;

/// A large batch goes out in pieces of about this size, so it is never held twice.
const PIECE: usize = 1 << 20;

pub struct LogWriter {
    pub number: u64,
    dir: Arc<LockedDirectory>,
    file: OutputFile,
    len: AtomicU64,
    /// How much is durable, or why a sync failed. A failed sync is never tried again: the system
    /// may have dropped the pages, and would then report success.
    progress: Mutex<Result<Progress>>,
    /// Where the other writers of a shared store hear of such a failure.
    control: Option<Control>,
}

#[derive(Clone, Copy)]
struct Progress {
    synced: u64,
    /// What the mark in the header says.
    marked: u64,
}

impl LogWriter {
    /// An empty log whose header is synced.
    pub fn create(
        dir: &Arc<LockedDirectory>,
        number: u64,
        control: Option<&Control>,
    ) -> Result<Self> {
        let file = dir.create(FileName::Log(number))?;
        file.write_at(0, &[MAGIC.seal(&number.to_le_bytes()), mark::encode(HEADER_LEN)].concat())?;
        file.sync()?;
        Ok(Self::of_file(dir, number, file, control))
    }

    /// A log that another writer of a shared store created. It must be told the
    /// [length](Self::skip_to).
    pub fn open(dir: &Arc<LockedDirectory>, number: u64, control: &Control) -> Result<Self> {
        Ok(Self::of_file(dir, number, dir.open_to_write(FileName::Log(number))?, Some(control)))
    }

    fn of_file(
        dir: &Arc<LockedDirectory>,
        number: u64,
        file: OutputFile,
        control: Option<&Control>,
    ) -> Self {
        let progress = Mutex::new(Ok(Progress { synced: HEADER_LEN, marked: HEADER_LEN }));
        Self {
            number,
            dir: dir.clone(),
            file,
            len: HEADER_LEN.into(),
            progress,
            control: control.cloned(),
        }
    }

    /// Takes note that other writers have appended whole frames up to `len`.
    pub fn skip_to(&self, len: u64) {
        self.len.fetch_max(len, Ordering::Release);
    }

    pub fn len(&self) -> u64 {
        self.len.load(Ordering::Acquire)
    }

    /// Fails if the log is no longer in the store's directory.
    pub fn check_present(&self, dir: &LockedDirectory) -> Result<()> {
        dir.check_present(&self.file)
    }

    /// Appends one frame. One call runs at a time, and none after a failure.
    pub fn append(&self, ops: &[Op]) -> Result<()> {
        let mut offset = self.len();
        let mut hasher = frame_hasher(self.number, offset);
        let payload_len: usize = ops.iter().map(Op::encoded_len).sum();
        let mut piece = Vec::with_capacity(payload_len.min(2 * PIECE) + 12);
        piece.extend((payload_len as u64).to_le_bytes());
        for op in ops {
            op.encode(&mut piece);
            if piece.len() >= PIECE {
                hasher.update(&piece);
                self.file.write_at(offset, &piece)?;
                offset += piece.len() as u64;
                piece.clear();
            }
        }
        hasher.update(&piece);
        piece.extend(hasher.finalize().to_le_bytes());
        self.file.write_at(offset, &piece)?;
        self.len.store(offset + piece.len() as u64, Ordering::Release);
        Ok(())
    }

    /// Returns once the first `len` bytes are durable. Writers queue here, and the one that gets
    /// through syncs for all of them.
    pub fn sync_to(&self, len: u64) -> Result<()> {
        self.advance_to(len, true)
    }

    /// Syncs all that was appended, but leaves the mark, by which readers would take the last batch
    /// for finished. A failure is kept for [`sync_to`](Self::sync_to) to report.
    pub fn sync_early(&self) {
        let _ = self.advance_to(self.len(), false);
    }

    /// Whether the mark covers the first `len` bytes. After a sync it does, unless a stopped
    /// process has it locked.
    pub fn is_marked_to(&self, len: u64) -> bool {
        self.progress.lock().as_ref().is_ok_and(|progress| progress.marked >= len)
    }

    fn advance_to(&self, len: u64, marks: bool) -> Result<()> {
        let mut progress = self.progress.lock();
        *progress = progress.clone().and_then(|from| self.advanced(from, len, marks));
        progress.clone().map(drop)
    }

    fn advanced(&self, from: Progress, len: u64, marks: bool) -> Result<Progress> {
        let Progress { mut synced, mut marked } = from;
        if synced < len {
            synced = self.len();
            self.sync_file()?;
        }
        if marks && marked < len {
            if self.control.is_none() {
                mark::write(&self.file, synced)?;
                marked = synced;
            // The frames after `len` may be those of a turn that has not ended.
            } else if mark::raise(&self.dir, self.number, &self.file, len)? {
                marked = len;
            }
        }
        Ok(Progress { synced, marked })
    }

    fn sync_file(&self) -> Result<()> {
        let Some(control) = &self.control else { return self.file.sync() };
        self.file.sync().inspect_err(|_| control.report_failed_sync(self.number))?;
        check_no_failed_sync(control, self.number, self.file.path())
    }

    /// Syncs all that was appended, and describes the log for the manifest.
    pub fn sync(&self) -> Result<LogEntry> {
        let synced = self.len();
        self.sync_to(synced)?;
        Ok(LogEntry { number: self.number, synced })
    }
}

/// Fails if a writer of a shared store has reported that a sync of this log failed.
pub fn check_no_failed_sync(control: &Control, log: u64, path: &Path) -> Result<()> {
    if control.has_failed(log) {
        return Err(io::Error::other("a sync by another writer failed")).context("sync", path);
    }
    Ok(())
}
