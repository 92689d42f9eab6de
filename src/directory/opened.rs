//! An open directory, and the operations that only read it.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file_name::FileName;
use crate::error::{Error, IoContext, Result};
use crate::fs::{
    Dir, FileId, Fs, GrowingMapping, LockMode, Mapping, MemoryDir, OpenFile, SharedAccess,
    SharedMemory,
};

/// What systems put in directories that their users think of as empty.
const LITTER: [&str; 5] = [".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".gitkeep"];

/// File operations by [`FileName`], whose errors name the file.
#[derive(Clone, Debug)]
pub struct Directory {
    pub fs: Arc<dyn Fs>,
    pub(super) handle: Arc<dyn Dir>,
    /// The absolute path that it was opened at. Another directory may stand there by now.
    pub root: PathBuf,
}

impl Directory {
    pub fn open(fs: &Arc<dyn Fs>, path: &Path) -> Result<Self> {
        let root = std::path::absolute(path).context("open", path)?;
        Ok(Self { fs: fs.clone(), handle: fs.open_dir(&root).context("open", &root)?, root })
    }

    /// A new one that is only in memory. `fs` is for its backups.
    pub fn in_memory(fs: &Arc<dyn Fs>, name: &Path) -> Self {
        Self { fs: fs.clone(), handle: Arc::new(MemoryDir::default()), root: name.into() }
    }

    pub fn open_if_present(fs: &Arc<dyn Fs>, path: &Path) -> Result<Option<Self>> {
        match Self::open(fs, path) {
            Err(error) if error.is_missing_file() => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// Opens the directory, first creating it and any missing parents. Its own name is durable only
    /// after [`sync_parents`](Self::sync_parents).
    pub fn open_or_create(fs: &Arc<dyn Fs>, path: &Path) -> Result<Self> {
        if let Some(dir) = Self::open_if_present(fs, path)? {
            return Ok(dir);
        }
        let root = std::path::absolute(path).context("open", path)?;
        let mut created = fs.create_dir(&root);
        if let (Err(error), Some(parent)) = (&created, root.parent())
            && error.kind() == ErrorKind::NotFound
        {
            Self::open_or_create(fs, parent)?;
            created = fs.create_dir(&root);
        }
        if !created.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists) {
            created.context("create", &root)?;
        }
        Self::open(fs, &root)
    }

    /// Makes its name durable, and those of its parents, which an earlier attempt may have created.
    pub fn sync_parents(&self) -> Result<()> {
        self.root.ancestors().skip(1).try_for_each(|parent| {
            match self.fs.open_dir(parent).and_then(|parent| parent.sync()) {
                // A directory can be ours to use inside one that is not ours to read.
                Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
                synced => synced.context("sync", parent),
            }
        })
    }

    /// Removes the directory if it is empty and still stands at its path.
    pub fn remove_if_empty(self) {
        let id = |dir: &dyn Dir| dir.stat(".").ok().map(|info| info.id);
        let at_path = self.fs.open_dir(&self.root).ok().and_then(|dir| id(&*dir));
        if at_path.is_some() && at_path == id(&*self.handle) {
            // Windows does not remove a directory that is open.
            drop(self.handle);
            let _ = self.fs.remove_dir(&self.root);
        }
    }

    /// The path of a file, for messages.
    pub fn path(&self, name: FileName) -> PathBuf {
        self.root.join(name.to_string())
    }

    fn names(&self) -> Result<Vec<String>> {
        match self.handle.list() {
            // Some systems cannot list a directory that has been removed.
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            names => names.context("list", &self.root),
        }
    }

    /// The store's own files.
    pub fn files(&self) -> Result<Vec<FileName>> {
        Ok(self.names()?.iter().filter_map(|name| FileName::parse(name)).collect())
    }

    /// Whether there is a manifest. Data files without one are an error, never an empty directory.
    pub fn holds_store(&self) -> Result<bool> {
        let files = self.files()?;
        // A listing can miss a file that is being replaced, so ask for it by name as well.
        if files.contains(&FileName::Manifest) || self.size(FileName::Manifest).is_ok() {
            return Ok(true);
        }
        match files.iter().find(|file| file.number().is_some()) {
            Some(file) => Err(Error::damaged(
                &self.path(FileName::Manifest),
                format!("it is missing, but {file} is there"),
            )),
            None => Ok(false),
        }
    }

    /// Refuses a directory with files that are not a store's.
    pub fn check_unused(&self) -> Result<()> {
        let is_foreign =
            |name: &String| FileName::parse(name).is_none() && !LITTER.contains(&name.as_str());
        match self.names()?.into_iter().find(is_foreign) {
            Some(example) => Err(Error::NotEmpty { path: self.root.clone(), example }),
            None => Ok(()),
        }
    }

    pub fn size(&self, name: FileName) -> Result<u64> {
        Ok(self.handle.stat(&name.to_string()).context("read", &self.path(name))?.size)
    }

    pub fn read(&self, name: FileName, offset: u64, limit: u64) -> Result<Vec<u8>> {
        self.handle.read(&name.to_string(), offset, limit).context("read", &self.path(name))
    }

    pub fn map(&self, name: FileName) -> Result<Mapping> {
        self.handle.map(&name.to_string()).context("read", &self.path(name))
    }

    /// None if this system cannot map a file that grows.
    pub fn map_growing(&self, name: FileName) -> Result<Option<GrowingMapping>> {
        self.handle.map_growing(&name.to_string()).context("read", &self.path(name))
    }

    /// Maps a file that exists as shared memory.
    pub fn map_shared(&self, name: FileName, writable: bool) -> Result<SharedMemory> {
        let access = if writable { SharedAccess::Write } else { SharedAccess::Read };
        self.handle.map_shared(&name.to_string(), access).context("map", &self.path(name))
    }

    /// Whether a lock of this mode would be refused.
    pub fn is_locked(&self, name: FileName, against: LockMode) -> Result<bool> {
        self.handle.is_locked(&name.to_string(), against).context("lock", &self.path(name))
    }

    pub fn is_remote(&self) -> bool {
        self.handle.is_remote()
    }

    /// Notes which file has this name now. None if that cannot be told.
    pub fn pin(&self, name: FileName) -> Option<PinnedFile> {
        let name = name.to_string();
        let file = self.handle.pin(&name).ok()??;
        Some(PinnedFile { name, id: file.id().ok()?, _file: file })
    }

    /// Whether a file still has the name that it was pinned by.
    pub fn still_has(&self, file: &PinnedFile) -> bool {
        self.handle.stat(&file.name).is_ok_and(|info| info.id == file.id)
    }
}

/// A file that is held open, so that one which replaces it cannot get the same id.
pub struct PinnedFile {
    name: String,
    id: FileId,
    _file: Box<dyn OpenFile>,
}
