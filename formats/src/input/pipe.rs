//! A pipe that can be read again from its start, for as long as a copy is kept.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

/// A copy goes to a temporary file once it is longer than this.
const COPY_IN_MEMORY: usize = 1 << 20;

#[derive(Clone)]
pub struct Pipe {
    shared: Arc<Mutex<Shared>>,
    position: u64,
}

struct Shared {
    /// None for standard input.
    path: Option<PathBuf>,
    /// Opened on the first read, since opening a named pipe waits for its writer.
    unread: Option<Box<dyn Read + Send>>,
    copy: SpooledTempFile,
    copied: u64,
    is_copying: bool,
}

impl Pipe {
    /// Each clone of this reads from the start.
    pub fn new(path: Option<PathBuf>) -> Self {
        let copy = SpooledTempFile::new(COPY_IN_MEMORY);
        let shared = Shared { path, unread: None, copy, copied: 0, is_copying: false };
        Self { shared: Arc::new(Mutex::new(shared)), position: 0 }
    }

    /// Once copying has stopped, only one reader can go on to the end.
    pub fn set_copying(&self, is_copying: bool) {
        self.shared.lock().is_copying = is_copying;
    }
}

impl Shared {
    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let unread = match (&mut self.unread, &self.path) {
            (Some(unread), _) => unread,
            (unread, Some(path)) => unread.insert(Box::new(File::open(path)?)),
            (unread, None) => unread.insert(Box::new(io::stdin())),
        };
        let len = unread.read(buffer)?;
        if self.is_copying {
            self.copy.seek(SeekFrom::End(0))?;
            self.copy.write_all(&buffer[..len])?;
            self.copied += len as u64;
        }
        Ok(len)
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut shared = self.shared.lock();
        let len = if self.position < shared.copied {
            shared.copy.seek(SeekFrom::Start(self.position))?;
            shared.copy.read(buffer)?
        } else {
            shared.read_on(buffer)?
        };
        self.position += len as u64;
        Ok(len)
    }
}
