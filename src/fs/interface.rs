//! What the store needs of a file system. Tests supply one that crashes and fails.

use std::any::Any;
use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::arrays::SharedMemory;
use super::mapping::{GrowingMapping, Mapping};

/// The operations that take a path. A store's own files are reached through a [`Dir`] instead.
pub trait Fs: Debug + Send + Sync {
    /// Opens a directory.
    fn open_dir(&self, path: &Path) -> io::Result<Arc<dyn Dir>>;
    /// Creates one directory, whose parent exists.
    fn create_dir(&self, path: &Path) -> io::Result<()>;
    /// Removes an empty directory.
    fn remove_dir(&self, path: &Path) -> io::Result<()>;
    /// Maps a file outside any store.
    fn map(&self, path: &Path) -> io::Result<Mapping>;
    /// The most bytes of files that can be in memory at once, if that is known.
    fn cache_size(&self) -> Option<u64>;
}

/// An open directory, which stays the same one whatever happens to its path.
///
/// Nothing is durable until it has been synced: a file's bytes by [`WritableFile::sync`], and its
/// name by [`Dir::sync`].
pub trait Dir: Any + Debug + Send + Sync {
    /// The names in it.
    fn list(&self) -> io::Result<Vec<String>>;
    /// Describes a file, or with "." the directory itself.
    fn stat(&self, name: &str) -> io::Result<FileInfo>;
    /// Reads up to `limit` bytes from `offset`.
    fn read(&self, name: &str, offset: u64, limit: u64) -> io::Result<Vec<u8>>;
    /// Maps a file that nothing will write again.
    fn map(&self, name: &str) -> io::Result<Mapping>;
    /// Maps a file that is only appended to. None if this system cannot.
    fn map_growing(&self, name: &str) -> io::Result<Option<GrowingMapping>>;
    /// Maps a file as memory that is shared with other processes.
    fn map_shared(&self, name: &str, access: SharedAccess) -> io::Result<SharedMemory>;
    /// Holds a file open, so that no other can get its id. None if ids say nothing on this system.
    fn pin(&self, name: &str) -> io::Result<Option<Box<dyn OpenFile>>>;
    /// Creates an empty file, which must not exist.
    fn create(&self, name: &str) -> io::Result<Box<dyn WritableFile>>;
    /// Opens a file that exists, to write more.
    fn open_to_write(&self, name: &str) -> io::Result<Box<dyn WritableFile>>;
    /// Renames a file in one step, replacing `to`.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    /// Gives a file in `source` the second name `to` in this directory.
    fn hard_link(&self, source: &dyn Dir, from: &str, to: &str) -> io::Result<()>;
    /// Removes a file.
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes the names durable.
    fn sync(&self) -> io::Result<()>;
    /// Locks a file until the result is dropped, creating it if need be, or fails with
    /// [`io::ErrorKind::WouldBlock`].
    fn lock(&self, name: &str, mode: LockMode) -> io::Result<Box<dyn OpenFile>>;
    /// Whether a lock on a file would be refused. To find out, this may take it for a moment.
    fn is_locked(&self, name: &str, against: LockMode) -> io::Result<bool>;
    /// Whether it is on a network file system, whose clients share no memory.
    fn is_remote(&self) -> bool;
}

/// Whom a lock keeps out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    /// Everyone.
    Exclusive,
    /// Those who ask for an exclusive lock.
    Shared,
}

/// What a process may do with shared memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SharedAccess {
    /// Only load from it.
    Read,
    /// Load and store.
    Write,
    /// The same, once the file has been created or lengthened to have this many bytes on disk.
    Allocate(u64),
}

/// Tells a file that is open from any other that takes its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileId(pub u64);

/// What a directory knows of a file.
#[derive(Clone, Copy, Debug)]
pub struct FileInfo {
    /// Which file it is.
    pub id: FileId,
    /// Its length.
    pub size: u64,
}

/// A file that is held open.
pub trait OpenFile: Send + Sync {
    /// Which file it is. Ask each time: on FAT, the answer changes once the file has contents.
    fn id(&self) -> io::Result<FileId>;
    /// Whether holding it open stops anyone from renaming or removing it.
    fn keeps_its_name(&self) -> bool {
        false
    }
}

/// A file being written.
pub trait WritableFile: OpenFile {
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Hints that some bytes may as well go to the disk now.
    fn start_writeback(&self, _bytes: Range<u64>) {}
    /// Makes everything written so far durable.
    fn sync(&self) -> io::Result<()>;
}
