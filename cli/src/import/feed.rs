//! Reads files on a thread of its own, so that Ctrl-C is answered even while a pipe is silent.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use anyhow::{Context, Result, ensure};
use drumlin::Value;

use crate::input::{self, Entry, Place, Reading, Row, Source};
use crate::output::counted;

/// The rows that may wait for the writer.
const QUEUE: usize = 128;

/// Where a row is from.
#[derive(Clone, Debug)]
pub struct Origin {
    file: Arc<str>,
    place: Place,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.file, self.place)
    }
}

pub struct Item {
    pub origin: Origin,
    pub starts_file: bool,
    pub row: Result<Row>,
    /// The bytes of all the files that have been read.
    pub position: u64,
}

/// Files of vectors, and perhaps one with a row of metadata for each of theirs.
pub struct Feed {
    sources: Vec<Source>,
    metadata: Option<Source>,
    reading: Reading,
}

impl Feed {
    pub fn new(files: &[PathBuf], metadata: Option<&Path>, reading: Reading) -> Result<Self> {
        let sources = files.iter().map(|path| Source::new(path)).collect::<Result<Vec<_>>>()?;
        let metadata = metadata.map(Source::new).transpose()?;
        let piped = sources.iter().chain(&metadata).filter(|source| source.is_standard_input());
        ensure!(piped.count() <= 1, "standard input can be read only once");
        Ok(Self { sources, metadata, reading })
    }

    /// The position of the last item, if no file is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.sources.iter().map(|source| source.size).sum()
    }

    /// The items, then None. An error is the end too.
    pub fn start(mut self) -> Result<Receiver<Result<Option<Item>>>> {
        let (sender, receiver) = sync_channel(QUEUE);
        let read = move || {
            let outcome = self.check_counts().and_then(|()| self.send_all(&sender));
            let _ = sender.send(outcome.map(|()| None));
        };
        std::thread::Builder::new().spawn(read).context("cannot start a thread")?;
        Ok(receiver)
    }

    /// With a file of metadata, the ids are in that.
    fn for_vectors(&self) -> Reading {
        let mut reading = self.reading.clone();
        reading.id_field.take_if(|_| self.metadata.is_some());
        reading
    }

    fn check_counts(&mut self) -> Result<()> {
        let (for_vectors, Some(metadata)) = (self.for_vectors(), &mut self.metadata) else {
            return Ok(());
        };
        let count = |source: &mut Source, reading: &Reading| {
            source.keep()?;
            input::read(source, reading)?.try_fold(0, |count, entry| entry.map(|_| count + 1))
        };
        let described = count(metadata, &self.reading.for_metadata())?;
        let vectors = self.sources.iter_mut().map(|source| count(source, &for_vectors));
        let vectors = vectors.sum::<Result<usize>>()?;
        ensure!(
            described == vectors,
            "{metadata} has {} of metadata, for {}",
            counted(described, "row"),
            counted(vectors, "vector")
        );
        Ok(())
    }

    fn send_all(&self, sender: &SyncSender<Result<Option<Item>>>) -> Result<()> {
        let open =
            |source| anyhow::Ok((source, input::read(source, &self.reading.for_metadata())?));
        let (mut metadata, mut before) = (self.metadata.as_ref().map(open).transpose()?, 0);
        for source in &self.sources {
            let file: Arc<str> = source.to_string().into();
            for (at, entry) in input::read(source, &self.for_vectors())?.enumerate() {
                let Entry { place, mut row } = entry?;
                let mut origin = Origin { file: file.clone(), place };
                if let Some((source, entries)) = &mut metadata {
                    let described =
                        entries.next().with_context(|| format!("{source} has changed"))??;
                    if row.is_ok() && described.row.is_err() {
                        origin = Origin { file: source.to_string().into(), place: described.place };
                    }
                    row = row.and_then(|row| Ok(joined(row, described.row?)));
                }
                let position = before + source.position.load(Ordering::Relaxed);
                let item = Item { origin, starts_file: at == 0, row, position };
                if sender.send(Ok(Some(item))).is_err() {
                    return Ok(());
                }
            }
            before += source.size.unwrap_or(0);
        }
        Ok(())
    }
}

/// The file of metadata has the last word on an id or a field.
fn joined(row: Row, described: Row) -> Row {
    let metadata = match (row.metadata, described.metadata) {
        (Some(Value::Object(mut own)), Some(Value::Object(more))) => {
            own.extend(more);
            Some(own.into())
        }
        (own, more) => more.or(own),
    };
    Row { id: described.id.or(row.id), vector: row.vector, metadata }
}
