//! Reads the container of a segment or a merged graph: named sections, with a checksum for every 4
//! KiB.
//!
//! A block is checked when it is first read through [`Container::checked`], so opening costs
//! nothing for each row. Walks read edges and codes unchecked, since damage there can only mislead
//! them.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use bytemuck::Pod;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::directory::OutputFile;
use crate::error::{Error, Result};
use crate::format::{ENVELOPE, Magic, checksum_holds};
use crate::fs::{Mapping, Reading};
use crate::part::span_of;
use crate::threads::Workers;

pub const MAGIC: Magic = Magic { bytes: b"DRUMSEGM", version: 1 };
/// The bytes that one checksum covers.
pub const BLOCK: usize = 4096;
/// Sections start at multiples of this, so that a row spans no more cache lines than it must.
pub const ALIGN: usize = 128;
/// Writes of this size and alignment let the page cache use huge pages.
pub const PIECE: usize = 2 << 20;

/// The end of the file, which says where everything else is.
#[derive(Serialize, Deserialize)]
pub struct Table<H> {
    pub header: H,
    /// The offset and length of each, in bytes. Readers ignore those they do not know.
    pub sections: BTreeMap<String, (usize, usize)>,
    /// The number of blocks before their checksums.
    pub blocks: usize,
    /// The CRC-32 of those checksums.
    pub fingerprint: u32,
}

/// An array of `T` that is known to lie within the file.
#[derive(Clone, Copy)]
pub struct Section<T> {
    offset: usize,
    pub len: usize,
    element: PhantomData<T>,
}

pub struct Container {
    path: PathBuf,
    map: Mapping,
    sections: BTreeMap<String, (usize, usize)>,
    blocks: usize,
    pub fingerprint: u32,
    /// The bytes at the start that walks read.
    walked: AtomicUsize,
    /// A bit for each block that has passed its check.
    passed: Box<[AtomicU64]>,
}

impl Container {
    pub fn open<H: DeserializeOwned>(path: PathBuf, map: Mapping) -> Result<(Self, H)> {
        MAGIC.unseal(&path, &map[..ENVELOPE.min(map.len())])?;
        let split = map.split_last_chunk().and_then(|(rest, &len)| {
            rest.split_at_checked(rest.len().checked_sub(u32::from_le_bytes(len) as usize)?)
        });
        let cut_short = || Error::damaged(&path, "it is cut short, or its end is overwritten");
        let (body, table) =
            split.filter(|(_, table)| table.starts_with(MAGIC.bytes)).ok_or_else(cut_short)?;
        let Table { header, sections, blocks, fingerprint } = MAGIC.unseal_json(&path, table)?;
        if blocks.checked_mul(BLOCK + 4) != Some(body.len()) {
            return Err(Error::damaged(&path, "its length is not what its table says"));
        }
        let passed = (0..blocks.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Ok((Self { path, map, sections, blocks, fingerprint, walked: 0.into(), passed }, header))
    }

    pub fn size(&self) -> u64 {
        self.map.len() as u64
    }

    /// Writes the whole file to `out`, and syncs it.
    pub fn copy_to(&self, out: &OutputFile, workers: &Workers) -> Result<()> {
        for (start, piece) in (0..).step_by(PIECE).zip(self.map.chunks(PIECE)) {
            workers.check()?;
            workers.progress.advance(piece.len() as u64);
            self.read_ahead(start);
            out.write_at(start as u64, piece)?;
        }
        out.sync()
    }

    /// The system reads ahead by itself only in the part that walks read.
    fn read_ahead(&self, start: usize) {
        self.map
            .advise(start.max(self.walked.load(Ordering::Relaxed))..start + PIECE, Reading::Soon);
    }

    /// Starts reading part of a section from the disk.
    pub fn read_soon(&self, section: Section<u8>, range: Range<usize>) {
        self.map.advise(section.offset + range.start..section.offset + range.end, Reading::Soon);
    }

    pub fn damaged(&self, reason: impl Into<String>) -> Error {
        Error::damaged(&self.path, reason)
    }

    /// The name and the bytes of each.
    pub fn sections(&self) -> impl Iterator<Item = (&str, u64)> {
        self.sections.iter().map(|(name, &(_, bytes))| (name.as_str(), bytes as u64))
    }

    pub fn has_section(&self, name: &str) -> bool {
        self.sections.contains_key(name)
    }

    /// Finds a section, which must have `len` elements if that is given.
    pub fn section<T>(&self, name: &str, len: Option<usize>) -> Result<Section<T>> {
        let fits = |&&(offset, bytes): &&(usize, usize)| {
            offset.is_multiple_of(ALIGN)
                && offset.saturating_add(bytes) <= self.blocks * BLOCK
                && bytes == len.unwrap_or(bytes / size_of::<T>()) * size_of::<T>()
        };
        let missing =
            || self.damaged(format!("its section {name:?} is missing or of the wrong size"));
        let &(offset, bytes) = self.sections.get(name).filter(fits).ok_or_else(missing)?;
        Ok(Section { offset, len: bytes / size_of::<T>(), element: PhantomData })
    }

    /// Tells the system that walks read what comes before byte `at` of `section`, and only hits the
    /// rest.
    pub fn expect_walks_up_to(&self, section: Section<u8>, at: usize) {
        /// Advice applies to whole pages, of this size at most.
        const PAGE: usize = 64 << 10;
        let border = (section.offset + at).next_multiple_of(PAGE);
        self.map.advise(0..border, Reading::Everywhere);
        self.map.advise(border..self.map.len(), Reading::HereAndThere);
        self.walked.store(border, Ordering::Relaxed);
    }

    /// The same for a file that walks read all of.
    pub fn expect_walks_everywhere(&self) {
        self.map.advise(0..self.map.len(), Reading::Everywhere);
        self.walked.store(self.map.len(), Ordering::Relaxed);
    }

    /// Tells it to load only the pages that are read, from now on.
    pub fn expect_too_little_memory(&self) {
        if self.walked.load(Ordering::Relaxed) > 0 {
            let walked = self.walked.swap(0, Ordering::Relaxed);
            self.map.advise(0..walked, Reading::InSmallPages);
            self.map.advise(0..walked, Reading::HereAndThere);
        }
    }

    /// A whole section, as it is.
    #[inline]
    pub fn unchecked<T: Pod>(&self, section: Section<T>) -> &[T] {
        bytemuck::cast_slice(&self.map[section.offset..][..section.len * size_of::<T>()])
    }

    /// Part of a section, as it was written.
    #[inline]
    pub fn checked<T: Pod>(&self, section: Section<T>, range: Range<usize>) -> Result<&[T]> {
        let outside = || self.damaged("it refers to bytes outside a section");
        let values = self.unchecked(section).get(range.clone()).ok_or_else(outside)?;
        let start = section.offset + range.start * size_of::<T>();
        for block in start / BLOCK..(start + size_of_val(values)).div_ceil(BLOCK) {
            if self.passed[block / 64].load(Ordering::Relaxed) >> (block % 64) & 1 == 0 {
                self.check_block(block)?;
            }
        }
        Ok(values)
    }

    #[inline]
    pub fn checked_one<T: Pod>(&self, section: Section<T>, at: usize) -> Result<T> {
        Ok(self.checked(section, at..at + 1)?[0])
    }

    pub fn checked_whole<T: Pod>(&self, section: Section<T>) -> Result<&[T]> {
        self.checked(section, 0..section.len)
    }

    /// A row's bytes, in a column that records where each row's bytes end.
    pub fn bytes_of(&self, row: u32, ends: Section<u64>, bytes: Section<u8>) -> Result<&[u8]> {
        self.checked(bytes, span_of(row, |row| self.checked_one(ends, row))?)
    }

    fn checksums(&self) -> &[u32] {
        bytemuck::cast_slice(&self.map[self.blocks * BLOCK..][..self.blocks * 4])
    }

    #[cold]
    fn check_block(&self, block: usize) -> Result<()> {
        let (start, passed, bit) = (block * BLOCK, &self.passed[block / 64], 1 << (block % 64));
        // A scan or a check reads block after block, and should not wait for the disk at each.
        if block % 64 == 32 && passed.load(Ordering::Relaxed) as u32 == u32::MAX {
            self.read_ahead(start);
        }
        if !checksum_holds(crc32fast::hash(&self.map[start..][..BLOCK]), self.checksums()[block]) {
            passed.fetch_and(!bit, Ordering::Relaxed);
            return Err(self.damaged(format!("the checksum of the block at byte {start} is wrong")));
        }
        passed.fetch_or(bit, Ordering::Relaxed);
        Ok(())
    }

    /// Checks every block afresh.
    pub fn check_all(&self, workers: &Workers) -> Result<()> {
        const RUN: usize = 1024;
        workers.progress.begin("checking a segment", self.blocks as u64);
        workers.map((0..self.blocks).step_by(RUN), |start| {
            workers.progress.advance(RUN as u64);
            (start..self.blocks.min(start + RUN)).try_for_each(|block| self.check_block(block))
        })?;
        if !checksum_holds(
            crc32fast::hash(bytemuck::cast_slice(self.checksums())),
            self.fingerprint,
        ) {
            return Err(self.damaged("its checksums are not the ones its table was written with"));
        }
        Ok(())
    }
}
