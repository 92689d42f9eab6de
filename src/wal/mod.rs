//! The write-ahead log: a header, then one checksummed frame for each batch.
//!
//! After each sync the header is marked with the length that is now durable. A bad frame before
//! that length is damage; one after it is the torn end of a write that was never acknowledged.

mod mapped;
mod mark;
mod op;
mod reader;
mod writer;

pub use mapped::MappedLog;
pub use op::{Logged, NewRow, Op, Run, new_rows};
pub use reader::{LogReader, verify};
pub use writer::LogWriter;

use crate::format::{Cursor, ENVELOPE, Magic, checksum_holds};

const MAGIC: Magic = Magic { bytes: b"DRUMWLOG", version: 1 };
/// The mark follows an envelope that holds the log's number.
const MARK_OFFSET: usize = ENVELOPE + 8;
/// Where the first frame starts.
pub const HEADER_LEN: u64 = MARK_OFFSET as u64 + 12;
/// The bytes of a frame besides its payload: the length before and the checksum after.
const FRAMING: usize = 12;

/// A frame's checksum also covers where it belongs, so stale bytes cannot pass for it.
fn frame_hasher(log: u64, offset: u64) -> crc32fast::Hasher {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&log.to_le_bytes());
    hasher.update(&offset.to_le_bytes());
    hasher
}

/// The payload of the frame that `bytes` start with, if it is whole and its checksum is right for
/// this `offset` of this `log`.
fn checked_frame(bytes: &[u8], log: u64, offset: u64) -> Option<&[u8]> {
    let mut cursor = Cursor(bytes);
    let len = cursor.u64().filter(|&len| len > 0)?;
    let (payload, checksum) = (cursor.take(len as usize)?, cursor.u32()?);
    let mut hasher = frame_hasher(log, offset);
    hasher.update(&bytes[..8 + payload.len()]);
    checksum_holds(hasher.finalize(), checksum).then_some(payload)
}
