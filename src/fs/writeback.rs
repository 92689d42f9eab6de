//! Starts the writing of a file to its disk, so that a later sync has less to wait for.
#![allow(unsafe_code)]

use std::fs::File;
use std::ops::Range;

/// It neither waits nor makes anything durable, and leaves any failure for the sync to report.
#[cfg(target_os = "linux")]
pub fn start(file: &File, bytes: Range<u64>) {
    use std::os::fd::AsRawFd;

    let (offset, len) = (bytes.start as i64, (bytes.end - bytes.start) as i64);
    // SAFETY: the descriptor is open while `file` is borrowed, and the call touches no memory.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE) };
}

/// Other systems have no such call.
#[cfg(not(target_os = "linux"))]
pub fn start(_file: &File, _bytes: Range<u64>) {}
