//! Appends batches to a log, and lets concurrent writers share a sync.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{HEADER_LEN, MAGIC, Run, frame_hasher, mark};
use crate::directory::{FileName, OutputFile};
use crate::error::Result;
use crate::sharing::{Coordinator, Turn};
use crate::threads::Mutex;

/// A large batch goes out in pieces of about this size, so it is never held twice.
const PIECE: usize = 1 << 20;

pub struct LogWriter {
    pub number: u64,
    /// Whether an earlier writer's sync of it failed, so that no later batch may rest on it.
    pub has_failed: bool,
    coordinator: Arc<Coordinator>,
    file: OutputFile,
    len: AtomicU64,
    /// How much is durable, or why a sync failed. A failed sync is never tried again: the system
    /// may have dropped the pages, and would then report success.
    progress: Mutex<Result<Progress>>,
}

#[derive(Clone, Copy)]
struct Progress {
    synced: u64,
    /// What the mark in the header says.
    marked: u64,
}

impl LogWriter {
    /// An empty log whose header is synced.
    pub fn create(turn: &Turn, number: u64) -> Result<Self> {
        let file = turn.dir().create(FileName::Log(number))?;
        file.write_at(0, &[MAGIC.seal(&number.to_le_bytes()), mark::encode(HEADER_LEN)].concat())?;
        file.sync()?;
        Ok(Self::of_file(turn, number, file))
    }

    /// A log that another writer created. It must be told the [length](Self::skip_to).
    pub fn open(turn: &Turn, number: u64) -> Result<Self> {
        let file = turn.dir().open_to_write(FileName::Log(number))?;
        let has_failed = turn.dir().size(FileName::FailedSync(number)).is_ok();
        Ok(Self { has_failed, ..Self::of_file(turn, number, file) })
    }

    fn of_file(turn: &Turn, number: u64, file: OutputFile) -> Self {
        let progress = Mutex::new(Ok(Progress { synced: HEADER_LEN, marked: HEADER_LEN }));
        Self {
            number,
            has_failed: false,
            coordinator: turn.coordinator.clone(),
            file,
            len: HEADER_LEN.into(),
            progress,
        }
    }

    /// Takes note that other writers have appended whole frames up to `len`.
    pub fn skip_to(&self, len: u64) {
        self.len.fetch_max(len, Ordering::Release);
    }

    pub fn len(&self) -> u64 {
        self.len.load(Ordering::Acquire)
    }

    /// Appends one frame. One call runs at a time, and none after a failure.
    pub fn append(&self, turn: &Turn, runs: &[Run]) -> Result<()> {
        let mut offset = self.len();
        let mut hasher = frame_hasher(self.number, offset);
        let payload_len: usize = runs.iter().map(Run::encoded_len).sum();
        let mut piece = Vec::with_capacity(payload_len.min(2 * PIECE) + 12);
        piece.extend((payload_len as u64).to_le_bytes());
        for run in runs {
            piece.extend(run.header());
            for op in &run.ops {
                op.encode(&mut piece);
                if piece.len() >= PIECE {
                    hasher.update(&piece);
                    self.file.write_at(offset, &piece)?;
                    offset += piece.len() as u64;
                    piece.clear();
                }
            }
        }
        hasher.update(&piece);
        piece.extend(hasher.finalize().to_le_bytes());
        self.file.write_at(offset, &piece)?;
        self.len.store(offset + piece.len() as u64, Ordering::Release);
        // Appending to a file that has been removed succeeds, so this must be asked.
        turn.dir().check_present(&self.file)
    }

    /// Returns once the first `len` bytes are durable. Writers queue here, and the one that gets
    /// through syncs for all of them. Says whether the mark covers them too, as it does unless a
    /// stopped process has it locked.
    pub fn sync_to(&self, len: u64) -> Result<bool> {
        Ok(self.advance_to(len, true)?.marked >= len)
    }

    /// Syncs all that was appended, but leaves the mark, by which readers would take the last batch
    /// for finished. A failure is kept for [`sync_to`](Self::sync_to) to report.
    pub fn sync_early(&self) {
        let _ = self.advance_to(self.len(), false);
    }

    fn advance_to(&self, len: u64, marks: bool) -> Result<Progress> {
        let mut progress = self.progress.lock();
        *progress = progress.clone().and_then(|from| self.advanced(from, len, marks));
        progress.clone()
    }

    fn advanced(&self, from: Progress, len: u64, marks: bool) -> Result<Progress> {
        let Progress { mut synced, mut marked } = from;
        if synced < len {
            synced = self.len();
            self.sync_file()?;
        }
        if marks && marked < len {
            marked = mark::raise(&self.coordinator, self.number, &self.file, len..=synced)?
                .unwrap_or(marked);
        }
        Ok(Progress { synced, marked })
    }

    fn sync_file(&self) -> Result<()> {
        self.file.sync().inspect_err(|_| self.coordinator.report_failed_sync(self.number))?;
        self.coordinator.check_no_failed_sync(self.number)
    }
}
