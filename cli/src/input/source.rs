//! The bytes of a path or of standard input, unzipped if need be.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, ensure};
use flate2::bufread::MultiGzDecoder;

/// A file to read.
pub struct Source {
    path: PathBuf,
    /// None for a pipe.
    pub size: Option<u64>,
    /// How many of those bytes have been read.
    pub position: Arc<AtomicU64>,
    copy: Option<File>,
}

impl Source {
    /// Looks at a path, or at `-` for standard input.
    pub fn new(path: &Path) -> Result<Self> {
        let mut source =
            Self { path: path.into(), size: None, position: Arc::default(), copy: None };
        if !source.is_standard_input() {
            let about = path.metadata().with_context(|| format!("cannot open {source}"))?;
            ensure!(!about.is_dir(), "{source} is a directory; name the files in it");
            source.size = about.is_file().then_some(about.len());
        }
        Ok(source)
    }

    pub fn is_standard_input(&self) -> bool {
        self.path == Path::new("-")
    }

    /// The extension in lower case, leaving out `.gz`.
    pub fn extension(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
    }

    /// Copies a pipe to a temporary file, so that it can be read more than once.
    pub fn keep(&mut self) -> Result<()> {
        if self.size.is_none() {
            self.copy = Some(self.open()?.into_file()?);
        }
        Ok(())
    }

    pub(super) fn open(&self) -> Result<Bytes> {
        let file = match &self.copy {
            Some(copy) => Some(copy.try_clone().and_then(|mut copy| copy.rewind().map(|()| copy))?),
            None if self.is_standard_input() => None,
            None => Some(File::open(&self.path)?),
        };
        let inner: Box<dyn Read> = match &file {
            Some(file) => Box::new(file.try_clone()?),
            None => Box::new(io::stdin()),
        };
        self.position.store(0, Ordering::Relaxed);
        let mut stream = Stream::new(Counting { inner, position: self.position.clone() });
        let mut file = file.filter(|_| self.size.is_some() || self.copy.is_some());
        if stream.peek(4)?.starts_with(&[0x1f, 0x8b, 8]) {
            (stream, file) = (Stream::new(MultiGzDecoder::new(stream)), None);
        }
        let size = file.as_ref().map(File::metadata).transpose()?.map(|about| about.len());
        Ok(Bytes { stream, size, position: self.position.clone(), file })
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_standard_input() { f.pad("standard input") } else { self.path.display().fmt(f) }
    }
}

/// One reading of a source.
pub struct Bytes {
    pub stream: Stream,
    /// The length of the stream, if that is known.
    pub size: Option<u64>,
    pub position: Arc<AtomicU64>,
    file: Option<File>,
}

impl Bytes {
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        self.stream.peek(len)
    }

    /// All the bytes, to seek in. None may have been consumed.
    pub fn into_file(mut self) -> Result<File> {
        let mut copy = || {
            let mut copy = tempfile::tempfile()?;
            io::copy(&mut self.stream, &mut copy).map(|_| copy)
        };
        self.file.map_or_else(|| copy().context("cannot copy it to a temporary file"), Ok)
    }
}

struct Counting {
    inner: Box<dyn Read>,
    position: Arc<AtomicU64>,
}

impl Read for Counting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.position.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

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
