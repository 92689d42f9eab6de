//! A log that is read where it lies, so that every process uses the same copy of its rows.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{FRAMING, HEADER_LEN, checked_frame};
use crate::directory::{Directory, FileName};
use crate::error::{Error, IoContext, Result};
use crate::fs::GrowingMapping;

pub struct MappedLog {
    pub number: u64,
    path: PathBuf,
    mapping: GrowingMapping,
    /// The frames before this offset were intact when they were taken in.
    checked: AtomicU64,
}

impl MappedLog {
    /// None if this system cannot map a log.
    pub fn open(dir: &Directory, number: u64) -> Result<Option<Self>> {
        let name = FileName::Log(number);
        let with = |mapping| Self { number, path: dir.path(name), mapping, checked: 0.into() };
        Ok(dir.map_growing(name)?.map(with))
    }

    /// Some bytes of a frame that has been taken in.
    #[inline]
    pub fn bytes_at(&self, offset: u64, len: usize) -> &[u8] {
        &self.mapping.bytes_from(offset as usize)[..len]
    }

    /// The length that has been taken in.
    pub(super) fn len(&self) -> u64 {
        HEADER_LEN + self.mapping.bytes_from(HEADER_LEN as usize).len() as u64
    }

    /// The length of the file now.
    pub fn file_len(&self) -> Result<u64> {
        self.mapping.file_len().context("read", &self.path)
    }

    /// Takes in whatever has been appended.
    pub(super) fn extend(&self) -> Result<()> {
        self.mapping.extend().context("read", &self.path)
    }

    /// The same when this process has appended a frame, which ends at `end`.
    pub fn take_in_own_frame(&self, end: u64) -> Result<()> {
        self.extend().inspect(|()| self.checked.store(end, Ordering::Relaxed))
    }

    /// The payload of the frame at `offset`, if it is whole and intact.
    pub(super) fn frame_at(&self, offset: u64) -> Option<&[u8]> {
        let payload = checked_frame(self.mapping.bytes_from(offset as usize), self.number, offset)?;
        self.checked.fetch_max(offset + (payload.len() + FRAMING) as u64, Ordering::Relaxed);
        Some(payload)
    }

    /// Checks again every frame that has been taken in, since the system may have reread it from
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
