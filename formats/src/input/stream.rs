//! Readers of bytes that the formats build on.

use std::cell::RefCell;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::rc::Rc;

/// A buffered reader that can look any distance ahead.
pub struct Stream {
    inner: Box<dyn Read>,
    buffer: Vec<u8>,
    consumed: usize,
}

impl Stream {
    pub fn new(inner: impl Read + 'static) -> Self {
        Self { inner: Box::new(inner), buffer: Vec::new(), consumed: 0 }
    }

    /// What lies ahead: at least `len` bytes, unless the stream ends first.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        const PIECE: usize = 64 << 10;
        while self.buffer.len() - self.consumed < len {
            self.buffer.drain(..std::mem::take(&mut self.consumed));
            let had = self.buffer.len();
            self.buffer.resize(had + PIECE, 0);
            let outcome = self.inner.read(&mut self.buffer[had..]);
            self.buffer.truncate(had + *outcome.as_ref().unwrap_or(&0));
            match outcome {
                Ok(0) => break,
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(&self.buffer[self.consumed..])
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// A range of a file, or of bytes in memory, with a position of its own.
#[derive(Clone)]
pub struct Window {
    file: Rc<RefCell<dyn Seekable>>,
    start: u64,
    pub len: u64,
}

impl Window {
    pub fn whole(mut file: impl Read + Seek + 'static) -> io::Result<Self> {
        Ok(Self { len: file.seek(SeekFrom::End(0))?, file: Rc::new(RefCell::new(file)), start: 0 })
    }

    /// The `len` bytes from `offset` on, or as many of them as there are.
    pub fn part(&self, offset: u64, len: u64) -> Self {
        let offset = offset.min(self.len);
        Self {
            file: self.file.clone(),
            start: self.start + offset,
            len: len.min(self.len - offset),
        }
    }
}

/// Reading moves the start of the window.
impl Read for Window {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file = &mut *self.file.borrow_mut();
        file.seek(SeekFrom::Start(self.start))?;
        let len = file.take(self.len).read(buffer)?;
        (self.start, self.len) = (self.start + len as u64, self.len - len as u64);
        Ok(len)
    }
}
