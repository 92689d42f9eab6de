//! The mark in a log's header, which says how much of the log is durable. It never moves back.

use std::thread;
use std::time::{Duration, Instant};

use super::{HEADER_LEN, MARK_OFFSET};
use crate::directory::{Directory, FileName, LockedDirectory, OutputFile};
use crate::error::Result;
use crate::format::Cursor;
use crate::fs::LockMode;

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

/// For a log's only writer, which knows where the mark stands.
pub fn write(file: &OutputFile, synced: u64) -> Result<()> {
    file.write_at(MARK_OFFSET as u64, &encode(synced))
}

/// For one of several writers, whose syncs end in any order. Returns false if the mark stayed
/// locked.
pub fn raise(dir: &LockedDirectory, log: u64, file: &OutputFile, synced: u64) -> Result<bool> {
    let start = Instant::now();
    let _lock = loop {
        match dir.try_lock(FileName::MarkLock(log), LockMode::Exclusive)? {
            Some(lock) => break lock,
            None if start.elapsed() > LONGEST_WAIT => return Ok(false),
            None => thread::sleep(RETRY_INTERVAL),
        }
    };
    match read(dir, log) {
        Ok(marked) if marked < Some(synced) => write(file, synced)?,
        // A log that has gone was flushed.
        Err(error) if !error.may_be_removed_file() => return Err(error),
        _ => {}
    }
    Ok(true)
}
