//! Mapped files, and large arrays in anonymous maps.
//!
//! An anonymous map is page-aligned, costs memory only where it is touched, and can use huge
//! pages, which spare a graph walk most of its TLB misses.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::slice;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut, MmapOptions, MmapRaw};

use crate::error::{Error, Result};
use crate::threads::Mutex;

/// How part of a file will be read.
#[derive(Clone, Copy)]
pub enum Reading {
    /// All over, and often: worth loading in huge pages.
    Everywhere,
    /// A few bytes at a time, so that reading ahead would push better things out of memory.
    HereAndThere,
    /// At once.
    Soon,
}

/// The bytes of a file that no longer changes, aligned to a page.
#[derive(Debug)]
pub struct Mapping(Mmap);

impl Mapping {
    pub(super) fn of_file(file: &File) -> io::Result<Self> {
        // SAFETY: the store maps only files that are complete, and never writes or shortens them.
        // That no other program does so is a documented condition of using it.
        unsafe { Mmap::map(file) }.map(Self)
    }

    /// Tells the system how some of the bytes will be read. Any range is harmless.
    pub fn advise(&self, range: Range<usize>, reading: Reading) {
        let len = range.end.min(self.len()).saturating_sub(range.start);
        #[cfg(target_os = "linux")]
        if len > 0 {
            let advice = match reading {
                Reading::Everywhere => memmap2::Advice::HugePage,
                Reading::HereAndThere => memmap2::Advice::Random,
                Reading::Soon => memmap2::Advice::WillNeed,
            };
            let _ = self.0.advise_range(advice, range.start, len);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = (len, reading);
    }

    /// A copy of `bytes`, for file systems that live in memory.
    #[cfg(feature = "unstable")]
    pub fn copy_of(bytes: &[u8]) -> io::Result<Self> {
        let mut map = MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(bytes);
        Ok(Self(map.make_read_only()?))
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

fn anonymous<T>(len: usize) -> Result<MmapMut> {
    let bytes = len.saturating_mul(size_of::<T>());
    let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon();
    let map = map.map_err(|cause| Error::exhausted(format!("{bytes} bytes of memory"), cause))?;
    #[cfg(target_os = "linux")]
    {
        // The start keeps small pages, so that a store of a few rows stays small.
        const SMALL_PAGES: usize = 1 << 20;
        if bytes > SMALL_PAGES {
            let _ = map.advise_range(memmap2::Advice::HugePage, SMALL_PAGES, bytes - SMALL_PAGES);
        }
    }
    Ok(map)
}

/// A fixed array that starts as zeros.
pub struct Zeroed<T>(MmapMut, PhantomData<T>);

impl<T: Pod> Zeroed<T> {
    /// An array of `len` zeros.
    pub fn new(len: usize) -> Result<Self> {
        Ok(Self(anonymous::<T>(len)?, PhantomData))
    }
}

impl<T: Pod> Deref for Zeroed<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Zeroed<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// A fixed array of atomics that start as zero.
pub struct Atomics(MmapRaw);

impl Atomics {
    /// An array of `len` zeros.
    pub fn new(len: usize) -> Result<Self> {
        Ok(Self(anonymous::<AtomicU32>(len)?.into()))
    }
}

impl Deref for Atomics {
    type Target = [AtomicU32];

    fn deref(&self) -> &[AtomicU32] {
        let len = self.0.len() / size_of::<AtomicU32>();
        // SAFETY: the map is page-aligned, writable, initialised to zero and lives as long as
        // `self`, and it is only ever reached through these atomics.
        unsafe { slice::from_raw_parts(self.0.as_mut_ptr().cast(), len) }
    }
}

/// A vector of fixed capacity that can be read, without a lock, while it grows.
pub struct AppendVec<T> {
    map: MmapRaw,
    len: AtomicUsize,
    appending: Mutex<()>,
    element: PhantomData<T>,
}

impl<T: Pod> AppendVec<T> {
    /// An empty vector with room for `capacity` elements.
    pub fn new(capacity: usize) -> Result<Self> {
        let map = anonymous::<T>(capacity)?.into();
        Ok(Self { map, len: AtomicUsize::new(0), appending: Mutex::new(()), element: PhantomData })
    }

    /// The most elements it can hold.
    pub fn capacity(&self) -> usize {
        self.map.len() / size_of::<T>()
    }

    /// Has the system find the memory for `more` elements now, so that appending them is quick.
    pub fn prepare(&self, more: usize) {
        let start = self.len() * size_of::<T>();
        let bytes = more.saturating_mul(size_of::<T>()).min(self.map.len() - start);
        #[cfg(target_os = "linux")]
        let _ = self.map.advise_range(memmap2::Advice::PopulateWrite, start, bytes);
        #[cfg(not(target_os = "linux"))]
        let _ = bytes;
    }

    /// Appends `values`. Panics if they do not fit.
    pub fn extend(&self, values: &[T]) {
        let _appending = self.appending.lock();
        let len = self.len.load(Ordering::Relaxed);
        assert!(values.len() <= self.capacity() - len, "append past the capacity");
        // SAFETY: the destination is inside the map, by the assertion. It lies past `len`, where
        // no slice from `deref` reaches, and the lock keeps other appenders out.
        unsafe {
            let end = self.map.as_mut_ptr().cast::<T>().add(len);
            end.copy_from_nonoverlapping(values.as_ptr(), values.len());
        }
        self.len.store(len + values.len(), Ordering::Release);
    }
}

impl<T: Pod> Deref for AppendVec<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the map is page-aligned. Its first `len` elements were written before the
        // release store that this load pairs with, and are never written again.
        unsafe { slice::from_raw_parts(self.map.as_ptr().cast(), self.len.load(Ordering::Acquire)) }
    }
}
