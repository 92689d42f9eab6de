//! The mark in a log's header, which says how much of the log is durable. It never moves back.

use std::ops::RangeInclusive;
use std::thread;
use std::time::{Duration, Instant};

use super::{HEADER_LEN, MARK_OFFSET};
use crate::directory::{Directory, FileName, OutputFile};
use crate::error::{Error, Result};
use crate::format::Cursor;
use crate::fs::LockMode;
use crate::sharing::Coordinator;

/// Another writer that keeps the mark locked for this long is taken to have been stopped.
const LONGEST_WAIT: Duration = Duration::from_millis(500);
const RETRY_INTERVAL: Duration = Duration::from_micros(20);

pub fn encode(synced: u64) -> Vec<u8> {
    let synced = synced.to_le_bytes();
    [&synced[..], &crc32fast::hash(&synced).to_le_bytes()].concat()
}

/// The mark is rewritten in place, so a torn one is no error: it just tells nothing.
pub fn decode(mark: &[u8]) -> Option<u64> {
    Cursor(mark).u64().filter(|&synced| encode(synced) == mark)
}

pub fn read(dir: &Directory, log: u64) -> Result<Option<u64>> {
    let bytes = dir.read(FileName::Log(log), MARK_OFFSET as u64, HEADER_LEN - MARK_OFFSET as u64);
    Ok(decode(&bytes?))
}

/// Moves the mark into the range that is `synced`, unless it is further already. Returns how far it
/// is known to be, or none if it stayed locked.
pub fn raise(
    coordinator: &Coordinator,
    log: u64,
    file: &OutputFile,
    synced: RangeInclusive<u64>,
) -> Result<Option<u64>> {
    let write = |synced| file.write_at(MARK_OFFSET as u64, &encode(synced)).map(|()| Some(synced));
    if coordinator.is_exclusive() {
        return write(*synced.end());
    }
    // The syncs of several writers end in any order, and the later frames may be those of a turn
    // that has not ended.
    let (dir, synced, start) = (&coordinator.dir, *synced.start(), Instant::now());
    let _lock = loop {
        match dir.try_lock(FileName::MarkLock(log), LockMode::Exclusive) {
            Ok(Some(lock)) => break lock,
            Ok(None) if start.elapsed() > LONGEST_WAIT => return Ok(None),
            Ok(None) => thread::sleep(RETRY_INTERVAL),
            // Closing has flushed the log, or synced and marked it.
            Err(Error::Closed) => return Ok(Some(synced)),
            Err(error) => return Err(error),
        }
    };
    match read(dir, log) {
        Ok(marked) if marked < Some(synced) => write(synced),
        // A log that has gone was flushed.
        Err(error) if !error.may_be_removed_file() => Err(error),
        _ => Ok(Some(synced)),
    }
}
