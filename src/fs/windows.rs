//! On Windows, the directory and the files being written are held open in a way that stops anyone
//! from renaming or removing them. Their paths therefore keep their meaning, and need no ids.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf, Prefix};

use super::interface::{FileId, FileInfo};
use super::mapping::GrowingMapping;

pub const HAS_FILE_IDS: bool = false;
pub const OPEN_FILES_KEEP_THEIR_NAMES: bool = true;

/// `FILE_SHARE_READ` and `FILE_SHARE_WRITE`, but not `FILE_SHARE_DELETE`.
const SHARE_WITHOUT_DELETE: u32 = 0x1 | 0x2;
/// `FILE_FLAG_BACKUP_SEMANTICS`, without which a directory cannot be opened.
const ALLOW_DIRECTORY: u32 = 0x0200_0000;

#[derive(Debug)]
pub struct DirHandle {
    /// Has no links in it, which could be pointed elsewhere.
    path: PathBuf,
    _held: File,
}

fn holding() -> OpenOptions {
    let mut options = File::options();
    options.share_mode(SHARE_WITHOUT_DELETE);
    options
}

impl DirHandle {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Some drivers cannot resolve a path.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let held = holding().read(true).custom_flags(ALLOW_DIRECTORY).open(&path)?;
        if !held.metadata()?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self { path, _held: held })
    }

    pub fn list(&self) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(&self.path)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    pub fn stat(&self, name: &str) -> io::Result<FileInfo> {
        Ok(FileInfo { id: FileId::default(), size: fs::metadata(self.path.join(name))?.len() })
    }

    pub fn open_to_read(&self, name: &str) -> io::Result<File> {
        File::open(self.path.join(name))
    }

    pub fn create_new(&self, name: &str) -> io::Result<File> {
        holding().write(true).create_new(true).open(self.path.join(name))
    }

    pub fn open_or_create(&self, name: &str) -> io::Result<File> {
        holding().read(true).write(true).create(true).truncate(false).open(self.path.join(name))
    }

    pub fn open_to_write(&self, name: &str) -> io::Result<File> {
        holding().read(true).write(true).open(self.path.join(name))
    }

    /// A map cannot reach past the end of a file here.
    pub fn map_growing(&self, _name: &str) -> io::Result<Option<GrowingMapping>> {
        Ok(None)
    }

    /// Resolving the path has turned a network drive's letter into the name of its share.
    pub fn is_remote(&self) -> bool {
        let Some(Component::Prefix(prefix)) = self.path.components().next() else { return false };
        matches!(prefix.kind(), Prefix::UNC(..) | Prefix::VerbatimUNC(..))
    }

    pub fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        const ERROR_SHARING_VIOLATION: i32 = 32;
        fs::rename(self.path.join(from), self.path.join(to)).map_err(|error| {
            match error.raw_os_error() {
                Some(ERROR_SHARING_VIOLATION) => io::Error::new(io::ErrorKind::ResourceBusy, error),
                _ => error,
            }
        })
    }

    pub fn hard_link(&self, source: &Self, from: &str, to: &str) -> io::Result<()> {
        fs::hard_link(source.path.join(from), self.path.join(to))
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    /// Windows has no way to sync a directory.
    pub fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}

pub fn file_id(_file: &File) -> io::Result<FileId> {
    Ok(FileId::default())
}

pub fn allocate(file: &File, len: u64) -> io::Result<()> {
    file.set_len(len)
}

pub fn write_at(file: &File, mut offset: u64, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let written = file.seek_write(bytes, offset)?;
        if written == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        (offset, bytes) = (offset + written as u64, &bytes[written..]);
    }
    Ok(())
}

pub fn sync_data(file: &File) -> io::Result<()> {
    file.sync_data()
}
