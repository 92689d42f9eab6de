//! The operating system's file system.

use std::any::Any;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::arrays::SharedMemory;
use super::interface::{Dir, FileId, FileInfo, Fs, LockMode, OpenFile, SharedAccess, WritableFile};
use super::lock_file::LockFile;
use super::mapping::{GrowingMapping, Mapping};
use super::memory::memory_limit;
use super::platform::{self, DirHandle};

/// The real disk.
#[derive(Debug)]
pub struct OsFs;

impl Fs for OsFs {
    fn open_dir(&self, path: &Path) -> io::Result<Arc<dyn Dir>> {
        Ok(Arc::new(OsDir(DirHandle::open(path)?)))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        Mapping::of_file(&File::open(path)?)
    }

    fn cache_size(&self) -> Option<u64> {
        memory_limit(Path::new("/"))
    }
}

#[derive(Debug)]
struct OsDir(DirHandle);

impl Dir for OsDir {
    fn list(&self) -> io::Result<Vec<String>> {
        self.0.list()
    }

    fn stat(&self, name: &str) -> io::Result<FileInfo> {
        self.0.stat(name)
    }

    fn read(&self, name: &str, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        let mut file = self.0.open_to_read(name)?;
        let len = file.metadata()?.len().saturating_sub(offset).min(limit);
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(len as usize)?;
        file.seek(SeekFrom::Start(offset))?;
        file.take(len).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn map(&self, name: &str) -> io::Result<Mapping> {
        Mapping::of_file(&self.0.open_to_read(name)?)
    }

    fn map_growing(&self, name: &str) -> io::Result<Option<GrowingMapping>> {
        // There a log that another machine has removed would take its pages with it.
        if self.is_remote() { Ok(None) } else { self.0.map_growing(name) }
    }

    fn map_shared(&self, name: &str, access: SharedAccess) -> io::Result<SharedMemory> {
        let file = match access {
            SharedAccess::Read => self.0.open_to_read(name)?,
            SharedAccess::Write => self.0.open_to_write(name)?,
            SharedAccess::Allocate(len) => {
                let file = self.0.open_or_create(name)?;
                if file.metadata()?.len() < len {
                    platform::allocate(&file, len)?;
                }
                file
            }
        };
        SharedMemory::of_file(&file, access != SharedAccess::Read)
    }

    fn pin(&self, name: &str) -> io::Result<Option<Box<dyn OpenFile>>> {
        if !platform::HAS_FILE_IDS {
            return Ok(None);
        }
        Ok(Some(Box::new(OsFile(self.0.open_to_read(name)?))))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(OsFile(self.0.create_new(name)?)))
    }

    fn open_to_write(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(OsFile(self.0.open_to_write(name)?)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.0.rename(from, to)
    }

    fn hard_link(&self, source: &dyn Dir, from: &str, to: &str) -> io::Result<()> {
        let Self(source) =
            (source as &dyn Any).downcast_ref().ok_or(io::ErrorKind::CrossesDevices)?;
        self.0.hard_link(source, from, to)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.0.remove(name)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }

    fn lock(&self, name: &str, mode: LockMode) -> io::Result<Box<dyn OpenFile>> {
        Ok(Box::new(LockFile::lock(|| self.0.open_or_create(name), mode)?))
    }

    fn is_locked(&self, name: &str, against: LockMode) -> io::Result<bool> {
        match LockFile::lock(|| self.0.open_to_read(name), against) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(true),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(false),
        }
    }

    fn is_remote(&self) -> bool {
        self.0.is_remote()
    }
}

struct OsFile(File);

impl OpenFile for OsFile {
    fn id(&self) -> io::Result<FileId> {
        platform::file_id(&self.0)
    }

    fn keeps_its_name(&self) -> bool {
        platform::OPEN_FILES_KEEP_THEIR_NAMES
    }
}

impl WritableFile for OsFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        platform::write_at(&self.0, offset, bytes)
    }

    fn start_writeback(&self, bytes: Range<u64>) {
        super::writeback::start(&self.0, bytes);
    }

    fn sync(&self) -> io::Result<()> {
        platform::sync_data(&self.0)
    }
}
