//! The operating system's file system.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;

use super::memory::memory_limit;
use super::{Fs, LockGuard, Mapping, WritableFile};
use crate::error::{IoContext, Result};
use crate::workers::lock;

/// The real disk.
#[derive(Debug)]
pub struct OsFs;

impl Fs for OsFs {
    fn create_dir(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(OsFile { file: File::create_new(path)?, cursor: Mutex::new(()) }))
    }

    fn read(&self, path: &Path, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        let mut file = File::open(path)?;
        let len = file.metadata()?.len().saturating_sub(offset).min(limit);
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(len as usize)?;
        file.seek(SeekFrom::Start(offset))?;
        file.take(len).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        Mapping::of_file(&File::open(path)?)
    }

    fn cache_size(&self) -> Option<u64> {
        memory_limit(Path::new("/"))
    }

    fn size(&self, path: &Path) -> io::Result<u64> {
        Ok(fs::metadata(path)?.len())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn hard_link(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::hard_link(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        // Windows has no way to sync a directory.
        if cfg!(windows) { Ok(()) } else { File::open(dir)?.sync_all() }
    }

    fn lock(&self, path: &Path) -> io::Result<LockGuard> {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        file.try_lock()?;
        Ok(Box::new(Lock(file)))
    }
}

/// Writes a file outside any store, which takes the place of `path` only once it is whole.
pub fn replace_file(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".{}.partial", std::process::id()));
    let mut out = BufWriter::new(File::create(&partial).context("create", path)?);
    let written = fill(&mut out).and_then(|()| {
        let synced = out.flush().and_then(|()| out.get_ref().sync_data());
        synced.and_then(|()| fs::rename(&partial, path)).context("write", path)
    });
    written.inspect_err(|_| drop(fs::remove_file(&partial)))
}

struct OsFile {
    file: File,
    /// Keeps a seek and its write together, while a sync runs beside them.
    cursor: Mutex<()>,
}

impl WritableFile for OsFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let _cursor = lock(&self.cursor);
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).write_all(bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }
}

struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing alone would leave the lock with any forked child that shares the descriptor.
        let _ = self.0.unlock();
    }
}
