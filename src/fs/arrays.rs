//! Large arrays in mapped memory, which is either this process's own or shared through a file.
//!
//! An anonymous map is page-aligned, costs memory only where it is touched, and can use huge
//! pages, which spare a graph walk most of its TLB misses.
#![allow(unsafe_code)]

use std::fs::File;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering, fence};
use std::{io, slice};

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions, MmapRaw};

use crate::error::{Error, Result};
use crate::threads::{Mutex, MutexGuard};

/// The start of a map keeps small pages, so that a store of a few rows stays small.
#[cfg(target_os = "linux")]
const SMALL_PAGES: usize = 1 << 20;

fn anonymous(bytes: usize) -> Result<MmapMut> {
    let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon();
    let map = map.map_err(|cause| Error::exhausted(format!("{bytes} bytes of memory"), cause))?;
    #[cfg(target_os = "linux")]
    if bytes > SMALL_PAGES {
        let _ = map.advise_range(memmap2::Advice::HugePage, SMALL_PAGES, bytes - SMALL_PAGES);
    }
    Ok(map)
}

/// A file that several processes have mapped, so that each sees what the others store in it.
#[derive(Clone, Debug)]
pub struct SharedMemory(Arc<MmapRaw>);

impl SharedMemory {
    /// Storing into a map that is not `writable` ends the process.
    pub(super) fn of_file(file: &File, writable: bool) -> io::Result<Self> {
        let options = MmapOptions::new();
        let map = if writable { options.map_raw(file) } else { options.map_raw_read_only(file) }?;
        #[cfg(target_os = "linux")]
        if map.len() > 8 * SMALL_PAGES {
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        Ok(Self(Arc::new(map)))
    }

    /// Zeros that only clones share, for file systems that live in memory.
    #[cfg(feature = "unstable")]
    pub fn zeroed(len: usize) -> io::Result<Self> {
        Ok(Self(Arc::new(MmapMut::map_anon(len)?.into())))
    }

    /// The memory as words. It must not be divided among arrays as well.
    #[inline]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        // SAFETY: the map is page-aligned and lives as long as `self`. Any bits are a valid atomic,
        // and other processes reach them only as atomics too.
        unsafe { slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() / 8) }
    }
}

/// Where arrays are placed.
pub enum Allocator {
    /// Each in an anonymous map of its own.
    Private,
    /// One after another. Processes that ask for the same arrays in the same order share them.
    Shared {
        /// Where they go.
        memory: SharedMemory,
        /// The bytes that are taken.
        used: usize,
    },
}

impl Allocator {
    /// Each array in shared memory starts at a multiple of this.
    pub const ALIGNMENT: usize = 256;

    fn region<T>(&mut self, len: usize) -> Result<Region> {
        let bytes = len.saturating_mul(size_of::<T>());
        let (map, offset) = match self {
            Self::Private => (Arc::new(anonymous(bytes)?.into()), 0),
            Self::Shared { memory, used } => {
                let offset = used.next_multiple_of(Self::ALIGNMENT);
                *used = offset.saturating_add(bytes);
                if *used > memory.0.len() {
                    return Err(Error::internal("shared memory is too small for its arrays"));
                }
                (memory.0.clone(), offset)
            }
        };
        Ok(Region { start: map.as_mut_ptr().wrapping_add(offset), bytes, map })
    }
}

/// The part of a map that one array has.
struct Region {
    map: Arc<MmapRaw>,
    start: *mut u8,
    bytes: usize,
}

// SAFETY: the pointer leads into the map, which any thread may use and which the region keeps.
unsafe impl Send for Region {}
// SAFETY: as above. The arrays below see to it that their own reads and writes do not race.
unsafe impl Sync for Region {}

/// A fixed array that starts as zeros.
pub struct Zeroed<T>(MmapMut, PhantomData<T>);

impl<T: Pod> Zeroed<T> {
    /// An array of `len` zeros.
    pub fn new(len: usize) -> Result<Self> {
        Ok(Self(anonymous(len.saturating_mul(size_of::<T>()))?, PhantomData))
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

/// An acquire load that is also sound in a read-only map, which allows only relaxed ones.
#[inline]
pub fn load_acquire(word: &AtomicU32) -> u32 {
    let value = word.load(Ordering::Relaxed);
    fence(Ordering::Acquire);
    value
}

/// A fixed array of atomics that start as zero.
pub struct Atomics(Region);

impl Atomics {
    /// An array of `len` atomics.
    pub fn new(allocator: &mut Allocator, len: usize) -> Result<Self> {
        allocator.region::<AtomicU32>(len).map(Self)
    }
}

impl Deref for Atomics {
    type Target = [AtomicU32];

    #[inline]
    fn deref(&self) -> &[AtomicU32] {
        // SAFETY: the region is aligned, initialised and lives as long as `self`, and every process
        // reaches it only through these atomics.
        unsafe { slice::from_raw_parts(self.0.start.cast(), self.0.bytes / size_of::<AtomicU32>()) }
    }
}

/// A vector of fixed capacity that can be read, without a lock, while it grows.
pub struct AppendVec<T> {
    region: Region,
    len: AtomicUsize,
    appending: Mutex<()>,
    element: PhantomData<T>,
}

impl<T: Pod> AppendVec<T> {
    /// An empty vector with room for `capacity` elements.
    pub fn new(allocator: &mut Allocator, capacity: usize) -> Result<Self> {
        let region = allocator.region::<T>(capacity)?;
        Ok(Self { region, len: 0.into(), appending: Mutex::new(()), element: PhantomData })
    }

    /// The most elements it can hold.
    pub fn capacity(&self) -> usize {
        self.region.bytes / size_of::<T>()
    }

    /// Has the system find the memory for `more` elements now, so that appending them is quick.
    pub fn prepare(&self, more: usize) {
        let Region { map, start, bytes } = &self.region;
        let used = self.len() * size_of::<T>();
        let offset = start.addr() - map.as_ptr().addr() + used;
        let bytes = more.saturating_mul(size_of::<T>()).min(bytes - used);
        #[cfg(target_os = "linux")]
        let _ = map.advise_range(memmap2::Advice::PopulateWrite, offset, bytes);
        #[cfg(not(target_os = "linux"))]
        let _ = (offset, bytes);
    }

    /// Appends `values`. Panics if they do not fit.
    pub fn extend(&self, values: &[T]) {
        self.appending(values.len()).copy_from_slice(values);
    }

    /// The next `more` elements, to fill in. They are appended when the result is dropped. Panics
    /// if they do not fit.
    ///
    /// In shared memory one process appends at a time, and it has taken in all that the others
    /// have.
    pub fn appending(&self, more: usize) -> Appending<'_, T> {
        let lock = self.appending.lock();
        let len = self.len.load(Ordering::Relaxed);
        assert!(more <= self.capacity() - len, "append past the capacity");
        // SAFETY: they are inside the region, by the assertion, and any bits are a valid `T`. They
        // lie past `len`, where no slice from `deref` reaches, and the lock keeps other appenders
        // out.
        let tail =
            unsafe { slice::from_raw_parts_mut(self.region.start.cast::<T>().add(len), more) };
        Appending { tail, len: &self.len, new_len: len + more, _lock: lock }
    }

    /// Takes in the first `len` elements, which another process has finished appending.
    pub(crate) fn take_in(&self, len: usize) {
        self.len.fetch_max(len.min(self.capacity()), Ordering::Release);
    }
}

impl<T: Pod> Deref for AppendVec<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the region is aligned. Its first `len` elements were written before the release
        // store that this load pairs with, and are never written again.
        unsafe { slice::from_raw_parts(self.region.start.cast(), self.len.load(Ordering::Acquire)) }
    }
}

/// Elements that are being added to an [`AppendVec`].
pub struct Appending<'a, T> {
    tail: &'a mut [T],
    len: &'a AtomicUsize,
    new_len: usize,
    _lock: MutexGuard<'a, ()>,
}

impl<T> Deref for Appending<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.tail
    }
}

impl<T> DerefMut for Appending<'_, T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.tail
    }
}

impl<T> Drop for Appending<'_, T> {
    fn drop(&mut self) {
        self.len.fetch_max(self.new_len, Ordering::Release);
    }
}
