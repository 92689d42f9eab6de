//! A locked file that no forked child keeps.
//!
//! A lock belongs to the open file, which a child inherits. If the parent were then killed, its
//! lock would last as long as the child. So a child closes its copies of these files as it starts.
#![cfg_attr(unix, allow(unsafe_code))]

use std::fs::File;
use std::io;

use super::interface::{FileId, LockMode, OpenFile};
use super::platform;

pub struct LockFile {
    /// None only while it is dropped.
    file: Option<File>,
    process: u32,
}

impl LockFile {
    /// Locks the file that `open` gives, or fails with [`io::ErrorKind::WouldBlock`].
    pub fn lock(open: impl FnOnce() -> io::Result<File>, mode: LockMode) -> io::Result<Self> {
        let lock = Self { file: Some(inheritance::open(open)?), process: std::process::id() };
        match mode {
            LockMode::Exclusive => lock.file()?.try_lock()?,
            LockMode::Shared => lock.file()?.try_lock_shared()?,
        }
        Ok(lock)
    }

    fn file(&self) -> io::Result<&File> {
        self.file.as_ref().ok_or(io::ErrorKind::NotFound.into())
    }
}

impl OpenFile for LockFile {
    fn id(&self) -> io::Result<FileId> {
        platform::file_id(self.file()?)
    }

    fn keeps_its_name(&self) -> bool {
        platform::OPEN_FILES_KEEP_THEIR_NAMES
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        let Some(file) = self.file.take() else { return };
        if self.process != std::process::id() {
            // This child has closed it already, and may have reused its number.
            return std::mem::forget(file);
        }
        // A child that has yet to start, or to run another program, still has a copy.
        let _ = file.unlock();
        inheritance::close(file);
    }
}

#[cfg(unix)]
mod inheritance {
    use std::cell::Cell;
    use std::fs::File;
    use std::io;
    use std::os::fd::{AsRawFd, RawFd};
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::{Mutex, MutexGuard, PoisonError};

    type Descriptors = MutexGuard<'static, Vec<RawFd>>;

    thread_local!(static HELD_OVER_FORK: Cell<Option<Descriptors>> = const { Cell::new(None) });

    /// The standard mutex, because a child must be able to release it.
    fn descriptors() -> Descriptors {
        static OPEN: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());
        OPEN.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<File> {
        static HAS_HANDLERS: AtomicBool = AtomicBool::new(false);
        if !HAS_HANDLERS.swap(true, Ordering::SeqCst) {
            // SAFETY: the handlers are plain functions, which stay loaded and cannot unwind.
            unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) };
        }
        let mut descriptors = descriptors();
        open().inspect(|file| descriptors.push(file.as_raw_fd()))
    }

    pub fn close(file: File) {
        let mut descriptors = descriptors();
        descriptors.retain(|&descriptor| descriptor != file.as_raw_fd());
        drop(file);
    }

    extern "C" fn before_fork() {
        let _ = HELD_OVER_FORK.try_with(|held| held.set(Some(descriptors())));
    }

    extern "C" fn in_parent() {
        drop(HELD_OVER_FORK.try_with(Cell::take));
    }

    extern "C" fn in_child() {
        let Ok(Some(mut descriptors)) = HELD_OVER_FORK.try_with(Cell::take) else { return };
        for descriptor in descriptors.drain(..) {
            // SAFETY: it belongs to a `LockFile` of the parent, which this process never uses, and
            // forgets instead of closing.
            unsafe { libc::close(descriptor) };
        }
    }
}

/// Windows has no fork.
#[cfg(not(unix))]
mod inheritance {
    use std::fs::File;
    use std::io;

    pub fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<File> {
        open()
    }

    pub fn close(_file: File) {}
}
