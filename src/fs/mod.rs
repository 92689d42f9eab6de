//! The one trait through which the store touches the disk, and mapped memory.

mod mapping;
mod memory;
mod os;

use std::fmt::Debug;
use std::io;
use std::path::Path;

pub use mapping::{AppendVec, Atomics, Mapping, Reading, Zeroed};
pub use os::{OsFs, replace_file};

/// A file system. Nothing is durable until it has been synced: a file's bytes by
/// [`WritableFile::sync`], its name by [`Fs::sync_dir`].
pub trait Fs: Debug + Send + Sync {
    /// Creates one directory, whose parent exists.
    fn create_dir(&self, path: &Path) -> io::Result<()>;
    /// The names in a directory.
    fn list(&self, dir: &Path) -> io::Result<Vec<String>>;
    /// Creates an empty file, which must not exist.
    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>>;
    /// Reads up to `limit` bytes from `offset`.
    fn read(&self, path: &Path, offset: u64, limit: u64) -> io::Result<Vec<u8>>;
    /// Maps a file that nothing will write again.
    fn map(&self, path: &Path) -> io::Result<Mapping>;
    /// The most bytes of files that can be in memory at once, if that is known.
    fn cache_size(&self) -> Option<u64>;
    /// The length of a file.
    fn size(&self, path: &Path) -> io::Result<u64>;
    /// Renames a file in one step, replacing `to`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Gives a file a second name.
    fn hard_link(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a file.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Removes an empty directory.
    fn remove_dir(&self, path: &Path) -> io::Result<()>;
    /// Makes a directory's entries durable.
    fn sync_dir(&self, dir: &Path) -> io::Result<()>;
    /// Locks a file until the guard is dropped, or fails with [`io::ErrorKind::WouldBlock`].
    fn lock(&self, path: &Path) -> io::Result<LockGuard>;
}

/// Holds a lock for as long as it lives.
pub type LockGuard = Box<dyn Send + Sync>;

/// A file being written.
pub trait WritableFile: Send + Sync {
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes everything written so far durable.
    fn sync(&self) -> io::Result<()>;
}
