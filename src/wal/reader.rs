//! Reads the batches in a log.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::{FRAMING, HEADER_LEN, MAGIC, MARK_OFFSET, MappedLog, Run, checked_frame, mark};
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::family::Families;
use crate::manifest::LogEntry;

/// The frames of a log from some offset on, as they were at one moment. A writer may be appending.
pub struct LogReader<'a> {
    number: u64,
    path: PathBuf,
    start: u64,
    /// At least this many bytes are durable.
    durable: u64,
    source: Source<'a>,
}

enum Source<'a> {
    Mapped(&'a MappedLog),
    /// The bytes from the start offset on.
    Read(Vec<u8>),
}

impl<'a> LogReader<'a> {
    /// Reads from the frame at `start`, or uses the `mapped` log if there is one.
    pub fn open(
        dir: &Directory,
        log: LogEntry,
        start: u64,
        mapped: Option<&'a MappedLog>,
    ) -> Result<Self> {
        let name = FileName::Log(log.number);
        let path = dir.path(name);
        // The mark is read before the frames, so it cannot speak of bytes that came too late.
        let header = dir.read(name, 0, HEADER_LEN)?;
        let (envelope, marked) = header.split_at(MARK_OFFSET.min(header.len()));
        if MAGIC.unseal(&path, envelope)? != log.number.to_le_bytes() {
            return Err(Error::damaged(&path, "it is another log under this name"));
        }
        if header.len() as u64 != HEADER_LEN {
            return Err(Error::damaged(&path, "it is cut short"));
        }
        let durable = log.synced.max(mark::decode(marked).unwrap_or(0));
        let source = match mapped {
            Some(mapped) => mapped.extend().map(|()| Source::Mapped(mapped))?,
            None => Source::Read(dir.read(name, start, u64::MAX)?),
        };
        Ok(Self { number: log.number, path, start, durable, source })
    }

    /// The length that the file had.
    pub fn file_len(&self) -> u64 {
        match &self.source {
            Source::Mapped(mapped) => mapped.len(),
            Source::Read(bytes) => self.start + bytes.len() as u64,
        }
    }

    fn frame_at(&self, offset: u64) -> Option<&[u8]> {
        match &self.source {
            Source::Mapped(mapped) => mapped.frame_at(offset),
            Source::Read(bytes) => {
                checked_frame(&bytes[(offset - self.start) as usize..], self.number, offset)
            }
        }
    }

    /// Gives `apply` each whole batch, its offset and whether it is durable, until it refuses one
    /// that is not. Returns where those that it took end.
    pub fn replay(
        &self,
        families: &Families,
        mut apply: impl FnMut(&[Run], u64, bool) -> Result<ControlFlow<()>>,
    ) -> Result<u64> {
        let (path, durable, mut offset) = (&self.path, self.durable, self.start);
        while let Some(payload) = self.frame_at(offset) {
            let nonsense =
                |why: &str| Error::damaged(path, format!("the batch at byte {offset} {why}"));
            let vector_bytes =
                |family| Some(families.list[families.position(family)?].schema.vector_bytes());
            let runs =
                Run::decode_all(payload, vector_bytes).ok_or_else(|| nonsense("cannot be read"))?;
            let flow = apply(&runs, offset, offset < durable).map_err(|error| match error {
                Error::InvalidInput { reason, .. } => nonsense(&format!("is invalid: {reason}")),
                other => other,
            })?;
            if flow.is_break() {
                break;
            }
            offset += (payload.len() + FRAMING) as u64;
        }
        if offset < durable {
            let reason = format!("{durable} bytes were synced, but only {offset} are intact");
            return Err(Error::damaged(path, reason));
        }
        Ok(offset)
    }
}

/// Checks every frame, and the mark too.
pub fn verify(dir: &Directory, log: LogEntry, families: &Families) -> Result<()> {
    LogReader::open(dir, log, HEADER_LEN, None)?
        .replay(families, |_, _, _| Ok(ControlFlow::Continue(())))?;
    let name = FileName::Log(log.number);
    // A read can catch the writer halfway through the mark, but not time after time.
    for _ in 0..10 {
        if mark::read(dir, log.number)?.is_some() {
            return Ok(());
        }
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    Err(Error::damaged(&dir.path(name), "its batches are intact, but not the mark in its header"))
}
