//! Files that are mapped to be read.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::{Deref, Range};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::{fmt, io, slice};

use memmap2::{Mmap, MmapOptions, MmapRaw};

/// How part of a file will be read.
#[derive(Clone, Copy)]
pub enum Reading {
    /// All over, and often: worth loading in huge pages.
    Everywhere,
    /// A few bytes at a time, so that reading ahead would push better things out of memory.
    HereAndThere,
    /// Not everywhere after all.
    InSmallPages,
    /// At once.
    Soon,
}

/// The bytes of a file that no longer changes, aligned to a page.
#[derive(Clone)]
pub struct Mapping {
    map: Arc<Mmap>,
    /// Those of the map, so that reading them follows no further pointer.
    bytes: &'static [u8],
}

impl Mapping {
    fn new(map: Mmap) -> Self {
        // SAFETY: the map's bytes stay where they are while it lives, and are lent only for as long
        // as this holds it.
        let bytes = unsafe { slice::from_raw_parts(map.as_ptr(), map.len()) };
        Self { map: Arc::new(map), bytes }
    }

    pub(super) fn of_file(file: &File) -> io::Result<Self> {
        // SAFETY: the store maps only files that are complete, and never writes or shortens them.
        // That no other program does so is a documented condition of using it.
        unsafe { Mmap::map(file) }.map(Self::new)
    }

    /// Tells the system how some of the bytes will be read. Any range is harmless.
    pub fn advise(&self, range: Range<usize>, reading: Reading) {
        let len = range.end.min(self.len()).saturating_sub(range.start);
        #[cfg(target_os = "linux")]
        if len > 0 {
            let advice = match reading {
                Reading::Everywhere => memmap2::Advice::HugePage,
                Reading::HereAndThere => memmap2::Advice::Random,
                Reading::InSmallPages => memmap2::Advice::NoHugePage,
                Reading::Soon => memmap2::Advice::WillNeed,
            };
            let _ = self.map.advise_range(advice, range.start, len);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = (len, reading);
    }

    /// A copy of `bytes`, for file systems that live in memory.
    pub fn copy_of(bytes: &[u8]) -> io::Result<Self> {
        let mut map = memmap2::MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(bytes);
        map.make_read_only().map(Self::new)
    }
}

impl fmt::Debug for Mapping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.map.fmt(f)
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes
    }
}

/// The bytes of a file that is being appended to.
///
/// A map reaches past the end of the file, so that the file seldom has to be mapped again. Earlier
/// maps stay, since their bytes may still be borrowed.
#[derive(Debug)]
pub struct GrowingMapping {
    file: File,
    /// Each is eight times as long as the one before.
    maps: [OnceLock<MmapRaw>; 8],
    len: AtomicUsize,
}

impl GrowingMapping {
    const SHORTEST: usize = 1 << 20;

    #[cfg_attr(windows, expect(dead_code, reason = "Windows cannot map past the end of a file"))]
    pub(super) fn of_file(file: File) -> Self {
        Self { file, maps: Default::default(), len: AtomicUsize::new(0) }
    }

    fn position_for(len: usize) -> usize {
        len.div_ceil(Self::SHORTEST).next_power_of_two().ilog2().div_ceil(3) as usize
    }

    /// The length of the file now. Followers ask at every read, and a seek is the quickest way.
    pub fn file_len(&self) -> io::Result<u64> {
        (&self.file).seek(SeekFrom::End(0))
    }

    /// Takes in whatever has been appended.
    pub fn extend(&self) -> io::Result<()> {
        let len = self.file_len()? as usize;
        let at = Self::position_for(len);
        let map = self.maps.get(at).ok_or(io::ErrorKind::FileTooLarge)?;
        if map.get().is_none() {
            let mut options = MmapOptions::new();
            let _ = map.set(options.len(Self::SHORTEST << (3 * at)).map_raw_read_only(&self.file)?);
        }
        self.len.fetch_max(len, Ordering::Release);
        Ok(())
    }

    /// The bytes from `start` on, which must be past any that are still rewritten in place.
    #[inline]
    pub(crate) fn bytes_from(&self, start: usize) -> &[u8] {
        let len = self.len.load(Ordering::Acquire);
        let map = self.maps[Self::position_for(len)].get().filter(|_| start < len);
        // SAFETY: the map is at least `len` long, and so was the file. The store maps only logs in
        // this way, and neither shortens one nor rewrites its frames.
        map.map_or(&[], |map| unsafe {
            slice::from_raw_parts(map.as_ptr().add(start), len - start)
        })
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn bytes_stay_borrowed_while_the_file_outgrows_its_map() {
        let mut file = tempfile::tempfile().unwrap();
        let mapping = GrowingMapping::of_file(file.try_clone().unwrap());
        let from = |start| mapping.extend().map(|()| mapping.bytes_from(start)).unwrap();
        assert!(from(4).is_empty());
        file.write_all(&[1; 1 << 20]).unwrap();
        let early = from(0);
        file.write_all(&[2]).unwrap();
        assert_eq!(mapping.bytes_from(0).len(), 1 << 20);
        assert_eq!(from((1 << 20) - 1), [1, 2]);
        assert_eq!(early, [1; 1 << 20]);
    }
}
