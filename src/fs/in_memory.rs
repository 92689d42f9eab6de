//! A directory that is only in this process's memory, for a store that touches no disk.

use std::collections::HashMap;
use std::fmt;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::arrays::SharedMemory;
use super::interface::{Dir, FileId, FileInfo, LockMode, OpenFile, SharedAccess, WritableFile};
use super::mapping::{GrowingMapping, Mapping};
use crate::threads::Mutex;

/// Only the handle that made it can reach it, so its locks keep nobody out.
#[derive(Default)]
pub struct MemoryDir(Mutex<HashMap<String, File>>);

#[derive(Clone)]
struct File {
    id: FileId,
    contents: Arc<Mutex<Contents>>,
}

enum Contents {
    Written(Vec<u8>),
    /// A file is mapped only once it is complete, and then needs no other copy.
    Mapped(Mapping),
}

impl Contents {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Written(bytes) => bytes,
            Self::Mapped(mapping) => mapping,
        }
    }
}

impl File {
    fn new() -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let contents = Arc::new(Mutex::new(Contents::Written(Vec::new())));
        Self { id: FileId(LAST_ID.fetch_add(1, Ordering::Relaxed)), contents }
    }
}

impl MemoryDir {
    fn file(&self, name: &str) -> io::Result<File> {
        self.0.lock().get(name).cloned().ok_or(ErrorKind::NotFound.into())
    }
}

impl Dir for MemoryDir {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().keys().cloned().collect())
    }

    fn stat(&self, name: &str) -> io::Result<FileInfo> {
        let File { id, contents } = self.file(name)?;
        Ok(FileInfo { id, size: contents.lock().bytes().len() as u64 })
    }

    fn read(&self, name: &str, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        let file = self.file(name)?;
        let contents = file.contents.lock();
        let rest = contents.bytes().get(offset as usize..).unwrap_or_default();
        Ok(rest[..rest.len().min(limit as usize)].to_vec())
    }

    fn map(&self, name: &str) -> io::Result<Mapping> {
        let file = self.file(name)?;
        let mut contents = file.contents.lock();
        let mapping = match &*contents {
            Contents::Written(bytes) => Mapping::copy_of(bytes)?,
            Contents::Mapped(mapping) => mapping.clone(),
        };
        *contents = Contents::Mapped(mapping.clone());
        Ok(mapping)
    }

    fn map_growing(&self, _name: &str) -> io::Result<Option<GrowingMapping>> {
        Ok(None)
    }

    fn map_shared(&self, _name: &str, _access: SharedAccess) -> io::Result<SharedMemory> {
        Err(ErrorKind::Unsupported.into())
    }

    fn pin(&self, name: &str) -> io::Result<Option<Box<dyn OpenFile>>> {
        Ok(Some(Box::new(self.file(name)?)))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        let mut files = self.0.lock();
        if files.contains_key(name) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        Ok(Box::new(files.entry(name.into()).or_insert_with(File::new).clone()))
    }

    fn open_to_write(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.file(name)?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut files = self.0.lock();
        let file = files.remove(from).ok_or(ErrorKind::NotFound)?;
        files.insert(to.into(), file);
        Ok(())
    }

    fn hard_link(&self, _source: &dyn Dir, _from: &str, _to: &str) -> io::Result<()> {
        Err(ErrorKind::CrossesDevices.into())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.0.lock().remove(name).map(drop).ok_or(ErrorKind::NotFound.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn lock(&self, name: &str, _mode: LockMode) -> io::Result<Box<dyn OpenFile>> {
        Ok(Box::new(self.0.lock().entry(name.into()).or_insert_with(File::new).clone()))
    }

    fn is_locked(&self, _name: &str, _against: LockMode) -> io::Result<bool> {
        Ok(false)
    }

    fn is_remote(&self) -> bool {
        false
    }
}

impl fmt::Debug for MemoryDir {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryDir").finish_non_exhaustive()
    }
}

impl OpenFile for File {
    fn id(&self) -> io::Result<FileId> {
        Ok(self.id)
    }
}

impl WritableFile for File {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let Contents::Written(written) = &mut *self.contents.lock() else {
            return Err(ErrorKind::PermissionDenied.into());
        };
        let end = offset as usize + bytes.len();
        if end > written.len() {
            written.try_reserve(end - written.len())?;
            written.resize(end, 0);
        }
        written[offset as usize..end].copy_from_slice(bytes);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}
