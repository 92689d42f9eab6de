//! The bytes of a path or of standard input, unzipped if need be.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, ensure};
use flate2::bufread::MultiGzDecoder;

use super::fields::Fields;
use super::pipe::Pipe;
use super::stream::Stream;

/// A file to read.
pub struct Source {
    path: PathBuf,
    /// Its length; none for a pipe.
    pub size: Option<u64>,
    /// The fields that its directories give to each of its rows.
    pub(super) partition: Fields,
    position: Arc<AtomicU64>,
    pipe: Option<Pipe>,
}

impl Source {
    /// Looks at a path, or at `-` for standard input.
    pub fn new(path: &Path) -> Result<Self> {
        let (partition, position) = Default::default();
        let mut source = Self { path: path.into(), size: None, partition, position, pipe: None };
        if source.is_standard_input() {
            source.pipe = Some(Pipe::new(None));
        } else {
            let about = path.metadata().with_context(|| format!("cannot open {source}"))?;
            ensure!(!about.is_dir(), "{source} is a directory; name a file in it");
            source.size = about.is_file().then_some(about.len());
            source.pipe = (!about.is_file()).then(|| Pipe::new(Some(path.into())));
        }
        Ok(source)
    }

    /// About how many of its bytes have been read.
    pub fn position(&self) -> u64 {
        self.position.load(Ordering::Relaxed)
    }

    pub(crate) fn is_standard_input(&self) -> bool {
        self.path == Path::new("-")
    }

    pub(super) fn extension(&self) -> String {
        extension_of(&self.path)
    }

    /// Whether what is read from now on may be read again, for which a pipe has to be copied.
    pub(crate) fn allow_rereading(&self, is_allowed: bool) {
        self.pipe.iter().for_each(|pipe| pipe.set_copying(is_allowed));
    }

    pub(super) fn open(&self) -> Result<Bytes> {
        let (inner, mut file): (Box<dyn Read>, _) = match &self.pipe {
            Some(pipe) => (Box::new(pipe.clone()), None),
            None => {
                let file = File::open(&self.path)?;
                (Box::new(file.try_clone()?), Some(file))
            }
        };
        let progress = Progress { position: self.position.clone(), size: self.size.unwrap_or(0) };
        progress.set(0, 1);
        let mut stream = Stream::new(Counting { inner, position: self.position.clone() });
        if stream.peek(4)?.starts_with(&[0x1f, 0x8b, 8]) {
            (stream, file) = (Stream::new(MultiGzDecoder::new(stream)), None);
        }
        let size = file.as_ref().map(File::metadata).transpose()?.map(|about| about.len());
        Ok(Bytes { stream, size, progress, file })
    }
}

/// The extension in lower case, leaving out `.gz`.
pub fn extension_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_standard_input() { f.pad("standard input") } else { self.path.display().fmt(f) }
    }
}

/// Refuses an archive that unpacks to far more than real vectors do.
pub fn check_unpacked(unpacked: u64, packed: u64) -> Result<()> {
    ensure!(
        unpacked <= packed.saturating_mul(100).saturating_add(512 << 20),
        "it unpacks to more than the limit of 512 MiB plus 100 times its size; unpack it first"
    );
    Ok(())
}

/// One reading of a source.
pub struct Bytes {
    pub stream: Stream,
    /// The length of the stream, if that is known.
    pub size: Option<u64>,
    pub progress: Progress,
    file: Option<File>,
}

impl Bytes {
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        self.stream.peek(len)
    }

    /// All the bytes, to seek in. None may have been consumed.
    pub fn into_file(mut self) -> Result<File> {
        const FAILURE: &str = "cannot copy it to a temporary file";
        if let Some(file) = self.file {
            return Ok(file);
        }
        let (mut copy, mut copied) = (tempfile::tempfile().context(FAILURE)?, 0);
        while let piece @ [_, ..] = self.stream.fill_buf()? {
            let len = piece.len();
            copy.write_all(piece).context(FAILURE)?;
            self.stream.consume(len);
            copied += len as u64;
            check_unpacked(copied, self.progress.position.load(Ordering::Relaxed))?;
        }
        Ok(copy)
    }
}

/// The position of a source, for a format that does not read it from start to end.
#[derive(Clone)]
pub struct Progress {
    position: Arc<AtomicU64>,
    size: u64,
}

impl Progress {
    pub fn set(&self, rows_done: u64, rows: u64) {
        let share = rows_done as f64 / rows.max(1) as f64;
        self.position.store((self.size as f64 * share) as u64, Ordering::Relaxed);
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
