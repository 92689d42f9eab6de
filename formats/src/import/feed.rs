//! Reads files on a thread of its own, so that Ctrl-C is answered even while a pipe is silent.

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use anyhow::{Context, Result, anyhow, bail, ensure};
use drumlin::Value;

use super::index::{self, IndexCheck};
use crate::input::{self, Entry, Place, Reading, Role, Row, Source, VectorFields, sources_at};
use crate::message::{counted, excerpt};
use crate::observer::Notes;

/// The rows that may wait for the writer.
const QUEUE: usize = 128;
/// The libraries recurse through nested columns, with large frames.
const STACK: usize = 16 << 20;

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
    /// How the file of metadata is read, which depends on how many rows it must have.
    metadata_role: Role,
    reading: Reading,
}

impl Feed {
    pub fn new(files: &[PathBuf], metadata: Option<&Path>, reading: Reading) -> Result<Self> {
        let sources = sources_at(files, &reading.notes)?;
        let metadata = metadata.map(Source::new).transpose()?;
        let piped = sources.iter().chain(&metadata).filter(|source| source.is_standard_input());
        ensure!(piped.count() <= 1, "standard input can be read only once");
        Ok(Self { sources, metadata, metadata_role: Role::Metadata, reading })
    }

    /// Has the rows read for a store with these.
    pub fn read_for(&mut self, vector_fields: Option<VectorFields>) {
        self.reading.vector_fields = vector_fields;
    }

    pub fn has_vector_fields(&self) -> bool {
        self.reading.vector_fields.is_some()
    }

    /// The position of the last item, if no file is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.sources.iter().map(|source| source.size).sum()
    }

    /// The items, then None. An error is the end too.
    pub fn start(mut self) -> Result<Receiver<Result<Option<Item>>>> {
        let (sender, receiver) = sync_channel(QUEUE);
        let read = move || {
            let outcome = self.send_all(&sender);
            let _ = sender.send(outcome.map(|()| None));
        };
        std::thread::Builder::new()
            .stack_size(STACK)
            .spawn(read)
            .context("cannot start a thread")?;
        Ok(receiver)
    }

    fn allow_rereading(&self, is_allowed: bool) {
        let all = self.sources.iter().chain(&self.metadata);
        all.for_each(|source| source.allow_rereading(is_allowed));
    }

    fn send_all(&mut self, sender: &SyncSender<Result<Option<Item>>>) -> Result<()> {
        self.allow_rereading(true);
        self.match_counts()?;
        let send = |mut item: Item, is_index_fit: bool| {
            item.row.iter_mut().for_each(|row| row.settle_index(is_index_fit));
            match sender.send(Ok(Some(item))) {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        };
        // The first good row shows whether the files must be read twice.
        let (mut is_index_fit, mut sent) = (None, 0);
        let outcome = self.visit(|item| {
            if let (None, Ok(row)) = (is_index_fit, &item.row) {
                if index::is_in_question(row) {
                    return ControlFlow::Break(());
                }
                // Among rows that are numbered, an index would take their numbers.
                is_index_fit = Some(row.id.is_some());
                self.allow_rereading(false);
            }
            sent += 1;
            send(item, is_index_fit == Some(true))
        })?;
        if outcome.is_continue() || is_index_fit.is_some() {
            return Ok(());
        }
        let (is_index_fit, mut seen) = (self.is_index_fit(), 0);
        let resumed = self.visit(|item| {
            seen += 1;
            if seen > sent { send(item, is_index_fit) } else { ControlFlow::Continue(()) }
        });
        resumed.map(drop)
    }

    fn is_index_fit(&self) -> bool {
        let mut check = IndexCheck::default();
        // An error comes again when the rows are sent, after those before it.
        let _ = self.visit(|item| {
            item.row.iter().for_each(|row| check.add(row));
            ControlFlow::Continue(())
        });
        let is_fit = check.passes();
        if !is_fit {
            self.reading.notes.say(index::UNFIT);
        }
        is_fit
    }

    fn for_vectors(&self) -> Reading {
        self.reading.in_role(if self.metadata.is_some() { Role::Vectors } else { Role::Rows })
    }

    /// Makes sure that a file of metadata has a row for each vector. A table that is short may
    /// have no header, or blank rows that count.
    fn match_counts(&mut self) -> Result<()> {
        let Some(metadata) = &self.metadata else { return Ok(()) };
        let count = |source: &Source, reading: Reading| {
            let mut entries = input::read(source, &reading.with_notes(Notes::default()))?;
            entries.try_fold(0, |count, entry| entry.map(|_| count + 1))
        };
        let vectors = self.sources.iter().map(|source| count(source, self.for_vectors()));
        let vectors = vectors.sum::<Result<usize>>()?;
        let described = |role| count(metadata, self.reading.in_role(role));
        let as_usual = described(Role::Metadata);
        if as_usual.as_ref().is_ok_and(|&rows| rows == vectors) {
            return Ok(());
        }
        let others = [
            (Role::MetadataWithoutHeader(vectors), "its first line is not taken for a header"),
            (Role::MetadataWithGaps(vectors), "its blank rows count as rows with no metadata"),
        ];
        for (role, choice) in others {
            if described(role).is_ok_and(|rows| rows == vectors) {
                let notes = self.reading.notes.about(&metadata.to_string());
                notes.say(&format!("to give a row for each vector, {choice}"));
                self.metadata_role = role;
                return Ok(());
            }
        }
        let rows = as_usual?;
        let may_lack_header = rows + 1 == vectors && self.reading.header.is_none();
        let advice = if may_lack_header { "; if it has no header, say --header no" } else { "" };
        let (rows, vectors) = (counted(rows, "row"), counted(vectors, "vector"));
        bail!("{metadata} has {rows} of metadata, for {vectors}{advice}")
    }

    /// Reads the files from their start, until `visit` breaks off.
    fn visit(&self, mut visit: impl FnMut(Item) -> ControlFlow<()>) -> Result<ControlFlow<()>> {
        let for_metadata = self.reading.in_role(self.metadata_role);
        let open = |source| anyhow::Ok((source, input::read(source, &for_metadata)?));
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
                let mut row = row.and_then(|row| self.with_asked_id(row));
                if let Some(vector_fields) = &self.reading.vector_fields {
                    row = row.and_then(|row| vector_fields.settle(row));
                }
                let position = before + source.position();
                if visit(Item { origin, starts_file: at == 0, row, position }).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            before += source.size.unwrap_or(0);
        }
        Ok(ControlFlow::Continue(()))
    }

    /// A bare vector has no field to take the id from, and must not be numbered instead.
    fn with_asked_id(&self, row: Row) -> Result<Row> {
        match (&self.reading.id_field, &row.id) {
            (Some(name), None) => Err(anyhow!("it has no field {} for --id-field", excerpt(name))),
            _ => Ok(row),
        }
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
    let (id, index) = (described.id.or(row.id), described.index.or(row.index));
    Row { id, index, metadata, sparse: described.sparse.or(row.sparse), ..row }
}
