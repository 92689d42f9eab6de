//! Reads the batches in a log.

use super::{HEADER_LEN, MAGIC, MARK_OFFSET, Op, decode_mark, frame_hasher};
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::format::{Cursor, checksum_holds};
use crate::manifest::LogEntry;

/// The bytes of a frame besides its payload: the length before and the checksum after.
const FRAMING: usize = 12;

/// Gives `apply` every whole batch from the frame at `start`, and returns where they end. A writer
/// may be appending meanwhile.
pub fn replay(
    dir: &Directory,
    log: LogEntry,
    start: u64,
    dim: usize,
    mut apply: impl FnMut(&[Op]) -> Result<()>,
) -> Result<u64> {
    let name = FileName::Log(log.number);
    let path = dir.path(name);
    // The mark is read before the frames, so it cannot speak of bytes that came too late.
    let header = dir.read(name, 0, HEADER_LEN)?;
    let (envelope, mark) = header.split_at(MARK_OFFSET.min(header.len()));
    if MAGIC.unseal(&path, envelope)? != log.number.to_le_bytes() {
        return Err(Error::damaged(&path, "it is another log under this name"));
    }
    if header.len() as u64 != HEADER_LEN {
        return Err(Error::damaged(&path, "it is cut short"));
    }
    let durable = log.synced.max(decode_mark(mark).unwrap_or(0));

    let bytes = dir.read(name, start, u64::MAX)?;
    let (mut rest, mut offset) = (&bytes[..], start);
    while let Some(payload) = checked_frame(rest, log.number, offset) {
        let nonsense =
            |why: &str| Error::damaged(&path, format!("the batch at byte {offset} {why}"));
        let (mut cursor, mut ops) = (Cursor(payload), Vec::new());
        while !cursor.0.is_empty() {
            ops.push(Op::decode(&mut cursor, dim).ok_or_else(|| nonsense("cannot be read"))?);
        }
        apply(&ops).map_err(|error| match error {
            Error::InvalidInput { reason, .. } => nonsense(&format!("is invalid: {reason}")),
            other => other,
        })?;
        rest = &rest[payload.len() + FRAMING..];
        offset += (payload.len() + FRAMING) as u64;
    }
    if offset < durable {
        let reason = format!("{durable} bytes were synced, but only {offset} are intact");
        return Err(Error::damaged(&path, reason));
    }
    Ok(offset)
}

/// Checks every frame, and the mark too.
pub fn verify(dir: &Directory, log: LogEntry, dim: usize) -> Result<()> {
    replay(dir, log, HEADER_LEN, dim, |_| Ok(()))?;
    let name = FileName::Log(log.number);
    // A read can catch the writer halfway through the mark, but not time after time.
    for _ in 0..10 {
        let mark = dir.read(name, MARK_OFFSET as u64, HEADER_LEN - MARK_OFFSET as u64)?;
        if decode_mark(&mark).is_some() {
            return Ok(());
        }
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    Err(Error::damaged(&dir.path(name), "its batches are intact, but not the mark in its header"))
}

/// The payload of the frame that `bytes` start with, if it is whole and its checksum is right.
fn checked_frame(bytes: &[u8], log: u64, offset: u64) -> Option<&[u8]> {
    let mut cursor = Cursor(bytes);
    let len = cursor.u64()?;
    let (payload, crc) = (cursor.take(len as usize)?, cursor.u32()?);
    let mut hasher = frame_hasher(log, offset);
    hasher.update(&bytes[..8 + payload.len()]);
    (len > 0 && checksum_holds(hasher.finalize(), crc)).then_some(payload)
}
