//! On Unix, files are reached relative to the descriptor of their directory.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use super::interface::{FileId, FileInfo};
use super::mapping::GrowingMapping;

pub const HAS_FILE_IDS: bool = true;
pub const OPEN_FILES_KEEP_THEIR_NAMES: bool = false;

/// The network and cluster file systems, by the type that statfs(2) gives them.
#[cfg(target_os = "linux")]
const REMOTE: &[u32] = &[
    0x0000_6969, // NFS
    0x0000_517b, // SMB, in three drivers
    0xff53_4d42,
    0xfe53_4d42,
    0x5346_414f, // AFS, in two
    0x6b41_4653,
    0x7375_7245, // Coda
    0x00c3_6400, // Ceph
    0x0102_1997, // 9P
    0x7461_636f, // OCFS2
    0x0bd0_0bd0, // Lustre
    0x4750_4653, // GPFS
    0x1983_0326, // BeeGFS
    0x0116_1970, // GFS2
    0xaad7_aaea, // PanFS
    0xbeef_dead, // StorNext
    0x6163_6673, // ACFS
    0x0131_11a8, // IBRIX
];

#[derive(Debug)]
pub struct DirHandle(File);

impl DirHandle {
    pub fn open(path: &Path) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
        Ok(Self(retry_on_intr(|| fs::open(path, flags, Mode::empty()))?.into()))
    }

    pub fn list(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::Dir::read_from(&self.0)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    pub fn stat(&self, name: &str) -> io::Result<FileInfo> {
        let stat = fs::statat(&self.0, name, AtFlags::empty())?;
        Ok(FileInfo { id: FileId(stat.st_ino), size: stat.st_size as u64 })
    }

    pub fn open_to_read(&self, name: &str) -> io::Result<File> {
        self.open_file(name, OFlags::RDONLY)
    }

    pub fn create_new(&self, name: &str) -> io::Result<File> {
        self.open_file(name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)
    }

    pub fn open_or_create(&self, name: &str) -> io::Result<File> {
        self.open_file(name, OFlags::RDWR | OFlags::CREATE)
    }

    pub fn open_to_write(&self, name: &str) -> io::Result<File> {
        self.open_file(name, OFlags::RDWR)
    }

    pub fn map_growing(&self, name: &str) -> io::Result<Option<GrowingMapping>> {
        Ok(Some(GrowingMapping::of_file(self.open_to_read(name)?)))
    }

    #[cfg(target_os = "linux")]
    pub fn is_remote(&self) -> bool {
        fs::fstatfs(&self.0).is_ok_and(|about| REMOTE.contains(&(about.f_type as u32)))
    }

    #[cfg(target_os = "macos")]
    pub fn is_remote(&self) -> bool {
        fs::fstatfs(&self.0).is_ok_and(|about| about.f_flags & libc::MNT_LOCAL as u32 == 0)
    }

    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    pub fn is_remote(&self) -> bool {
        false
    }

    fn open_file(&self, name: &str, flags: OFlags) -> io::Result<File> {
        let mode = Mode::from_raw_mode(0o666);
        Ok(retry_on_intr(|| fs::openat(&self.0, name, flags | OFlags::CLOEXEC, mode))?.into())
    }

    pub fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        Ok(fs::renameat(&self.0, from, &self.0, to)?)
    }

    pub fn hard_link(&self, source: &Self, from: &str, to: &str) -> io::Result<()> {
        Ok(fs::linkat(&source.0, from, &self.0, to, AtFlags::SYMLINK_FOLLOW)?)
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn sync(&self) -> io::Result<()> {
        // Some file systems cannot sync a directory at all, and there is nothing more to ask.
        match or_plain_fsync(self.0.sync_all(), &self.0) {
            Err(error) if is_unsupported(&error) => Ok(()),
            synced => synced,
        }
    }
}

pub fn file_id(file: &File) -> io::Result<FileId> {
    Ok(FileId(file.metadata()?.ino()))
}

/// Reserves the blocks now, since a store into a map has no way to report a full disk.
pub fn allocate(file: &File, len: u64) -> io::Result<()> {
    let allocated = retry_on_intr(|| fs::fallocate(file, fs::FallocateFlags::empty(), 0, len));
    match allocated.map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) => file.set_len(len),
        allocated => allocated,
    }
}

pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub fn sync_data(file: &File) -> io::Result<()> {
    or_plain_fsync(file.sync_data(), file)
}

/// The standard library syncs with `F_FULLFSYNC` on macOS, which shared folders do not support.
/// A sync that was tried and failed is never repeated, since the data may have been dropped.
fn or_plain_fsync(first_try: io::Result<()>, file: &File) -> io::Result<()> {
    match first_try {
        Err(error) if is_unsupported(&error) => Ok(retry_on_intr(|| fs::fsync(file))?),
        synced => synced,
    }
}

fn is_unsupported(error: &io::Error) -> bool {
    let refusals = [Errno::INVAL, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sync_falls_back_to_fsync_only_if_it_was_not_supported() {
        let file = tempfile::tempfile().unwrap();
        for refusal in [Errno::NOTSUP, Errno::INVAL] {
            or_plain_fsync(Err(refusal.into()), &file).unwrap();
        }
        let failed = or_plain_fsync(Err(Errno::IO.into()), &file).unwrap_err();
        assert_eq!(Errno::from_io_error(&failed), Some(Errno::IO));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn cluster_file_systems_are_remote_and_local_ones_are_not() {
        let (lustre, gpfs, beegfs, gfs2) =
            (0x0BD00BD0, u32::from_be_bytes(*b"GPFS"), 0x19830326, 0x01161970);
        assert!([lustre, gpfs, beegfs, gfs2].iter().all(|kind| REMOTE.contains(kind)));
        assert!(!DirHandle::open(Path::new("/proc")).unwrap().is_remote());
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_directory_that_cannot_be_synced_is_no_error_but_such_a_file_is() {
        let proc = DirHandle::open(Path::new("/proc")).unwrap();
        assert_eq!(fs::fsync(&proc.0), Err(Errno::INVAL));
        proc.sync().unwrap();
        sync_data(&proc.open_to_read("version").unwrap()).unwrap_err();
    }
}
