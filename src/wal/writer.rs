//! Appends batches to a log, and lets concurrent writers share a sync.

use std::sync::atomic::{AtomicU64, Ordering};

use super::{HEADER_LEN, MAGIC, MARK_OFFSET, Op, encode_mark, frame_hasher};
use crate::directory::{FileName, LockedDirectory, OutputFile};
use crate::error::Result;
use crate::manifest::LogEntry;
use crate::threads::Mutex;

/// A large batch goes out in pieces of about this size, so it is never held twice.
const PIECE: usize = 1 << 20;

pub struct LogWriter {
    pub number: u64,
    file: OutputFile,
    len: AtomicU64,
    /// The durable length, or why a sync failed. A failed sync is never tried again: the system
    /// may have dropped the pages, and would then report success.
    synced: Mutex<Result<u64>>,
}

impl LogWriter {
    /// An empty log whose header is synced.
    pub fn create(dir: &LockedDirectory, number: u64) -> Result<Self> {
        let file = dir.create(FileName::Log(number))?;
        file.write_at(0, &[MAGIC.seal(&number.to_le_bytes()), encode_mark(HEADER_LEN)].concat())?;
        file.sync()?;
        Ok(Self { number, file, len: HEADER_LEN.into(), synced: Mutex::new(Ok(HEADER_LEN)) })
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
        let mut synced = self.synced.lock();
        if synced.clone()? < len {
            let len = self.len();
            let mark = || self.file.write_at(MARK_OFFSET as u64, &encode_mark(len));
            *synced = self.file.sync().and_then(|()| mark()).map(|()| len);
        }
        synced.clone().map(drop)
    }

    /// Syncs all that was appended, and describes the log for the manifest.
    pub fn sync(&self) -> Result<LogEntry> {
        let synced = self.len();
        self.sync_to(synced)?;
        Ok(LogEntry { number: self.number, synced })
    }
}
