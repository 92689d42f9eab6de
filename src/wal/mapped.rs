//! A log that is read where it lies, so that every process uses the same copy of its rows.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{FRAMING, HEADER_LEN, checked_frame, unchecked_frame};
use crate::directory::{Directory, FileName};
use crate::error::{Error, IoContext, Result};
use crate::fs::GrowingMapping;

pub struct MappedLog {
    pub number: u64,
    path: PathBuf,
    mapping: GrowingMapping,
    /// The frames before this offset have been checked, which replaying them again need not repeat.
    checked: AtomicU64,
}

impl MappedLog {
    /// None if this system cannot map a log.
    pub fn open(dir: &Directory, number: u64) -> Result<Option<Self>> {
        let name = FileName::Log(number);
        let with = |mapping| Self { number, path: dir.path(name), mapping, checked: 0.into() };
        Ok(dir.map_growing(name)?.map(with))
    }

    /// What followed the header when the log was last replayed.
    #[inline]
    pub fn frames(&self) -> &[u8] {
        self.mapping.bytes_from(HEADER_LEN as usize)
    }

    /// Where `part`, which the replay that is under way gave, lies among the frames.
    pub fn position_of(&self, part: &[u8]) -> u64 {
        (part.as_ptr().addr() - self.frames().as_ptr().addr()) as u64
    }

    /// The length of the file now.
    pub fn file_len(&self) -> Result<u64> {
        self.mapping.file_len().context("read", &self.path)
    }

    /// Takes in whatever has been appended.
    pub(super) fn extend(&self) -> Result<()> {
        self.mapping.extend().context("read", &self.path)
    }

    /// The payload of the frame at `offset`, if it is whole and intact.
    pub(super) fn frame_at(&self, offset: u64) -> Option<&[u8]> {
        let bytes = self.mapping.bytes_from(offset as usize);
        if offset < self.checked.load(Ordering::Relaxed) {
            return unchecked_frame(bytes);
        }
        let payload = checked_frame(bytes, self.number, offset)?;
        self.checked.store(offset + (payload.len() + FRAMING) as u64, Ordering::Relaxed);
        Some(payload)
    }

    /// Checks again every frame that has been replayed, since the system may have reread it from
    /// disk.
    pub fn check(&self) -> Result<()> {
        let mut offset = HEADER_LEN;
        while offset < self.checked.load(Ordering::Relaxed) {
            let bytes = self.mapping.bytes_from(offset as usize);
            let changed =
                || Error::damaged(&self.path, format!("the batch at byte {offset} has changed"));
            offset += (checked_frame(bytes, self.number, offset).ok_or_else(changed)?.len()
                + FRAMING) as u64;
        }
        Ok(())
    }
}
