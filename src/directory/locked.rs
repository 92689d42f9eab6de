//! A directory whose lock this handle holds. Only such a directory can be changed.

use std::io::ErrorKind;
use std::ops::{Deref, Range};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::file_name::FileName;
use super::holders::Holder;
use super::opened::Directory;
use crate::error::{Error, IoContext, Result};
use crate::fs::{LockMode, OpenFile, SharedAccess, SharedMemory, WritableFile};
use crate::threads::Mutex;

/// The pauses, in milliseconds, before a refused rename is tried again. On Windows and its shared
/// folders, a file cannot be replaced while a virus scanner or a reader has it open.
const RENAME_PAUSES: [u64; 9] = [1, 2, 5, 10, 20, 50, 100, 300, 500];

/// If the directory is emptied, its lock file goes too, and another store can be made in it. So
/// every change of a name first checks that the lock file is still the one that was locked.
pub struct LockedDirectory {
    dir: Directory,
    lock: Mutex<Option<Lock>>,
}

struct Lock {
    file: Box<dyn OpenFile>,
    _holder: Arc<Holder>,
}

impl Deref for LockedDirectory {
    type Target = Directory;

    fn deref(&self) -> &Directory {
        &self.dir
    }
}

impl LockedDirectory {
    pub fn lock(dir: Directory, mode: LockMode) -> Result<Self> {
        let name = FileName::Lock.to_string();
        let file = match dir.handle.lock(&name, mode) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                return Err(Error::Locked {
                    is_shared: mode == LockMode::Exclusive
                        && dir.handle.lock(&name, LockMode::Shared).is_ok(),
                    is_this_process: Holder::is_this_process(&dir),
                    is_other_release: false,
                    path: dir.root,
                });
            }
            locked => locked.context("lock", &dir.path(FileName::Lock))?,
        };
        let lock = Lock { file, _holder: Holder::register(&dir) };
        Ok(Self { dir, lock: Mutex::new(Some(lock)) })
    }

    /// Locks another of the store's files, creating it if need be. None if someone else has it.
    pub fn try_lock(&self, name: FileName, mode: LockMode) -> Result<Option<Box<dyn OpenFile>>> {
        self.check_lock()?;
        match self.handle.lock(&name.to_string(), mode) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            locked => locked.map(Some).context("lock", &self.path(name)),
        }
    }

    /// Gives the lock to the result. Every later change through this handle fails with
    /// [`Error::Closed`].
    pub fn hand_over(&self) -> Self {
        Self { dir: self.dir.clone(), lock: Mutex::new(self.lock.lock().take()) }
    }

    /// Fails unless the directory is still this handle's to change.
    pub fn check_lock(&self) -> Result<()> {
        self.check_same_file(FileName::Lock, &*self.lock.lock().as_ref().ok_or(Error::Closed)?.file)
    }

    /// Fails unless `file` still has its name, so that what is written to it will be found.
    pub fn check_present(&self, file: &OutputFile) -> Result<()> {
        self.check_lock()?;
        self.check_same_file(file.name, &*file.file)
    }

    /// The same for any file that is held open.
    pub fn check_same_file(&self, name: FileName, file: &dyn OpenFile) -> Result<()> {
        use ErrorKind::{NotFound, StaleNetworkFileHandle};
        if file.keeps_its_name() {
            return Ok(());
        }
        match self.handle.stat(&name.to_string()).and_then(|info| Ok(info.id == file.id()?)) {
            Ok(true) => Ok(()),
            Err(error) if !matches!(error.kind(), NotFound | StaleNetworkFileHandle) => {
                Err(error).context("read", &self.path(name))
            }
            _ => Err(Error::Removed { path: self.root.clone() }),
        }
    }

    pub fn create(&self, name: FileName) -> Result<OutputFile> {
        self.check_lock()?;
        let path = self.path(name);
        let file = self.handle.create(&name.to_string()).context("create", &path)?;
        Ok(OutputFile { file, name, path })
    }

    /// Opens a file that another writer created.
    pub fn open_to_write(&self, name: FileName) -> Result<OutputFile> {
        self.check_lock()?;
        let path = self.path(name);
        let file = self.handle.open_to_write(&name.to_string()).context("open", &path)?;
        Ok(OutputFile { file, name, path })
    }

    /// Maps a file as shared memory, first creating or lengthening it to `len` bytes.
    pub fn allocate_shared(&self, name: FileName, len: usize) -> Result<SharedMemory> {
        self.check_lock()?;
        let memory = self.handle.map_shared(&name.to_string(), SharedAccess::Allocate(len as u64));
        memory.context("map", &self.path(name))
    }

    /// Creates a whole file and syncs it.
    pub fn write(&self, name: FileName, bytes: &[u8]) -> Result<()> {
        let file = self.create(name)?;
        file.write_at(0, bytes)?;
        file.sync()
    }

    /// Renames a file in one step, replacing `to`.
    pub fn rename(&self, from: FileName, to: FileName) -> Result<()> {
        use ErrorKind::{PermissionDenied, ResourceBusy};
        let mut pauses = RENAME_PAUSES.into_iter().map(Duration::from_millis);
        loop {
            self.check_lock()?;
            match (self.handle.rename(&from.to_string(), &to.to_string()), pauses.next()) {
                (Err(error), Some(pause))
                    if matches!(error.kind(), PermissionDenied | ResourceBusy) =>
                {
                    std::thread::sleep(pause);
                }
                (renamed, _) => return renamed.context("replace", &self.path(to)),
            }
        }
    }

    /// Gives the file `from` in `source` the second name `to` here.
    pub fn hard_link(&self, source: &Directory, from: FileName, to: FileName) -> Result<()> {
        self.check_lock()?;
        let linked = self.handle.hard_link(&*source.handle, &from.to_string(), &to.to_string());
        linked.context("create", &self.path(to))
    }

    pub fn remove(&self, name: FileName) -> Result<()> {
        self.check_lock()?;
        self.handle.remove(&name.to_string()).context("remove", &self.path(name))
    }

    /// What cannot be removed now, such as a mapped file on Windows, is left for a later commit.
    /// Returns whether the file is gone.
    pub fn remove_or_leave(&self, name: FileName) -> bool {
        match self.remove(name) {
            Err(error) if !error.is_missing_file() => {
                tracing::debug!(%error, "an obsolete file stays for now");
                false
            }
            _ => true,
        }
    }

    /// Removes the next manifest that a commit left when it failed, if there is one.
    pub fn remove_next_manifest(&self) -> Result<()> {
        if self.files()?.contains(&FileName::NextManifest) {
            self.remove(FileName::NextManifest)?;
        }
        Ok(())
    }

    /// Removes all the store's files. The manifest goes first, so that what an interruption leaves
    /// can never pass for a store. The lock file goes last.
    pub fn remove_store(self) -> Result<()> {
        let mut files = self.files()?;
        files.retain(|&file| file != FileName::Lock);
        files.sort_by_key(|&file| file != FileName::Manifest);
        files.into_iter().try_for_each(|file| self.remove(file))?;
        if cfg!(windows) {
            // There a file that is held open cannot be removed, by this handle or by any other.
            self.check_lock()?;
            drop(self.hand_over());
            let name = FileName::Lock;
            return self.handle.remove(&name.to_string()).context("remove", &self.path(name));
        }
        self.remove(FileName::Lock)
    }

    pub fn sync(&self) -> Result<()> {
        self.handle.sync().context("sync", &self.root)
    }
}

/// A file being written, whose errors name it.
pub struct OutputFile {
    file: Box<dyn WritableFile>,
    name: FileName,
    path: PathBuf,
}

impl OutputFile {
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(offset, bytes).context("write", &self.path)
    }

    pub fn start_writeback(&self, bytes: Range<u64>) {
        self.file.start_writeback(bytes);
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync().context("sync", &self.path)
    }
}
