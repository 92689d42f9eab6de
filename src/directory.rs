//! A store's directory, and the names of the files in it.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, IoContext, Result};
use crate::fs::{Fs, LockGuard, Mapping, WritableFile};

/// A name that the store gives to a file. It never touches a file with any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FileName {
    Lock,
    Manifest,
    NextManifest,
    Log(u64),
    Segment(u64),
    Overlay(u64),
}

impl FileName {
    pub fn parse(name: &str) -> Option<Self> {
        let number = name.split_once('.').and_then(|(digits, _)| digits.parse().ok()).unwrap_or(0);
        let numbered = [Self::Log(number), Self::Segment(number), Self::Overlay(number)];
        let mut all = [Self::Lock, Self::Manifest, Self::NextManifest].into_iter().chain(numbered);
        all.find(|file| file.to_string() == name)
    }

    pub fn number(self) -> Option<u64> {
        match self {
            Self::Log(number) | Self::Segment(number) | Self::Overlay(number) => Some(number),
            _ => None,
        }
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lock => write!(f, "LOCK"),
            Self::Manifest => write!(f, "MANIFEST"),
            Self::NextManifest => write!(f, "MANIFEST.next"),
            Self::Log(number) => write!(f, "{number:08}.wal"),
            Self::Segment(number) => write!(f, "{number:08}.segment"),
            Self::Overlay(number) => write!(f, "{number:08}.edits"),
        }
    }
}

/// File operations by [`FileName`], whose errors name the file.
#[derive(Clone, Debug)]
pub struct Directory {
    pub fs: Arc<dyn Fs>,
    pub root: PathBuf,
}

impl Directory {
    /// The path is made absolute, so that a later change of working directory does no harm.
    pub fn new(fs: Arc<dyn Fs>, root: &Path) -> Result<Self> {
        Ok(Self { fs, root: std::path::absolute(root).context("open", root)? })
    }

    pub fn path(&self, name: FileName) -> PathBuf {
        self.root.join(name.to_string())
    }

    /// Creates the directory and any missing parents, durably.
    pub fn create_root(&self) -> Result<()> {
        let Some(parent) = self.root.parent() else { return Ok(()) };
        let mut created = self.fs.create_dir(&self.root);
        if created.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            Self { fs: self.fs.clone(), root: parent.to_owned() }.create_root()?;
            created = self.fs.create_dir(&self.root);
        }
        if !created.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists) {
            created.context("create", &self.root)?;
        }
        match self.fs.sync_dir(parent) {
            // A directory can be ours to use inside one that is not ours to read.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
            synced => synced.context("sync", parent),
        }
    }

    /// Every name in the directory; none if it does not exist.
    pub fn names(&self) -> Result<Vec<String>> {
        match self.fs.list(&self.root) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            names => names.context("list", &self.root),
        }
    }

    /// The store's own files.
    pub fn files(&self) -> Result<Vec<FileName>> {
        Ok(self.names()?.iter().filter_map(|name| FileName::parse(name)).collect())
    }

    pub fn lock(&self) -> Result<LockGuard> {
        let path = self.path(FileName::Lock);
        match self.fs.lock(&path) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                Err(Error::Locked { path: self.root.clone() })
            }
            guard => guard.context("lock", &path),
        }
    }

    pub fn create(&self, name: FileName) -> Result<OutputFile> {
        let path = self.path(name);
        Ok(OutputFile { file: self.fs.create(&path).context("create", &path)?, path })
    }

    /// Creates a whole file and syncs it.
    pub fn write(&self, name: FileName, bytes: &[u8]) -> Result<()> {
        let file = self.create(name)?;
        file.write_at(0, bytes)?;
        file.sync()
    }

    pub fn read(&self, name: FileName, offset: u64, limit: u64) -> Result<Vec<u8>> {
        let path = self.path(name);
        self.fs.read(&path, offset, limit).context("read", &path)
    }

    pub fn map(&self, name: FileName) -> Result<Mapping> {
        let path = self.path(name);
        self.fs.map(&path).context("read", &path)
    }

    pub fn remove(&self, name: FileName) -> Result<()> {
        let path = self.path(name);
        self.fs.remove(&path).context("remove", &path)
    }

    pub fn sync(&self) -> Result<()> {
        self.fs.sync_dir(&self.root).context("sync", &self.root)
    }
}

/// A file being written, whose errors name it.
pub struct OutputFile {
    file: Box<dyn WritableFile>,
    path: PathBuf,
}

impl OutputFile {
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(offset, bytes).context("write", &self.path)
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync().context("sync", &self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_stores_own_spelling_is_its_own() {
        assert_eq!(FileName::parse("00000007.segment"), Some(FileName::Segment(7)));
        assert_eq!(FileName::parse("123456789.wal"), Some(FileName::Log(123_456_789)));
        for stray in ["7.segment", "+0000007.wal", "00000007.segment~", "MANIFEST.bak", ""] {
            assert_eq!(FileName::parse(stray), None, "{stray}");
        }
    }
}
