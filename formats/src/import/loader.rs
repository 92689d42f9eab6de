//! Writes rows in batches, and keeps count of what is in.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use drumlin::{Batch, Error, Options, Record, Store, Value, Vector, check_interrupted};

use super::feed::{Feed, Item, Origin};
use super::ids::{Ids, Kind};
use super::sharing::Sharing;
use crate::observer::Observer;

const BATCH_ROWS: usize = 1000;
const BATCH_BYTES: usize = 32 << 20;
/// A pipe that is silent for this long gets the rows that it has sent written.
const PATIENCE: Duration = Duration::from_millis(250);
/// Skipped rows after this many are only counted.
const MOST_SHOWN: usize = 10;
/// The rows after a bad one that help to tell whether the file was understood at all.
const LOOK_AHEAD: usize = 100;

/// What an import has done.
#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Tally {
    /// The rows written.
    pub imported: usize,
    /// Those of them that took the place of one with the same id.
    pub replaced: usize,
    /// The bad rows that were passed over.
    pub skipped: usize,
    /// Whether any of the rows had a sparse vector.
    #[serde(skip)]
    pub(super) has_sparse: bool,
}

/// A row that has yet to be written.
struct Pending {
    origin: Origin,
    record: Record,
    /// Whether its id is only the next number, which another writer may take first.
    is_numbered: bool,
}

pub struct Loader<'a> {
    path: &'a Path,
    observer: &'a dyn Observer,
    options: Options,
    sharing: Sharing,
    pub is_shared: bool,
    /// None until a new store's first batch gives its dimension.
    pub store: Option<Store>,
    pub tally: Tally,
    skips_bad_rows: bool,
    has_vector_fields: bool,
    ids: Ids,
    pending: Vec<Pending>,
    pending_bytes: usize,
}

impl<'a> Loader<'a> {
    pub fn new(
        (path, sharing): (&'a Path, Sharing),
        options: Options,
        id_kind: Option<Kind>,
        skips_bad_rows: bool,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let (store, is_shared) = match sharing.open_store(options.clone(), path) {
            Err(Error::NotFound { .. }) => (None, false),
            opened => opened.map(|(store, is_shared)| (Some(store), is_shared))?,
        };
        let ids = Ids::new(store.as_ref().map(Store::snapshot).transpose()?, id_kind)?;
        let (tally, pending) = Default::default();
        Ok(Self {
            path,
            observer,
            options,
            sharing,
            is_shared,
            store,
            tally,
            skips_bad_rows,
            has_vector_fields: false,
            ids,
            pending,
            pending_bytes: 0,
        })
    }

    /// When this fails, every row before the fault is in, unless it was interrupted.
    pub fn load(&mut self, feed: Feed) -> Result<()> {
        self.observer.started(feed.size());
        self.has_vector_fields = feed.has_vector_fields();
        let items = feed.start()?;
        loop {
            let received = items.recv_timeout(PATIENCE);
            check_interrupted()?;
            match received {
                Ok(Ok(Some(item))) => {
                    let position = item.position;
                    if let Err(bad_row) = self.take(item) {
                        return self.write_before_fault(&items).and(Err(bad_row));
                    }
                    if self.pending.len() >= BATCH_ROWS || self.pending_bytes >= BATCH_BYTES {
                        self.write()?;
                        self.observer.advanced(position, self.tally.imported);
                    }
                }
                Ok(Ok(None)) => return self.write(),
                Ok(Err(fault)) => return self.write().and(Err(fault)),
                Err(RecvTimeoutError::Timeout) => self.write()?,
                Err(RecvTimeoutError::Disconnected) => bail!("the reading of the files broke off"),
            }
        }
    }

    /// Writes the rows before a bad one. If they would create the store, and most of those that
    /// follow are bad or of another dimension, the file was misread and they are dropped instead.
    fn write_before_fault(&mut self, items: &Receiver<Result<Option<Item>>>) -> Result<()> {
        if let (None, Some(first)) = (&self.store, self.pending.first()) {
            let next = || items.recv_timeout(PATIENCE).ok()?.ok()?;
            let later = std::iter::from_fn(next).take(LOOK_AHEAD);
            let dim = dim_of(&first.record.vector, &first.record.vectors);
            let (agreeing, others): (Vec<_>, Vec<_>) = later
                .map(|item| item.row.is_ok_and(|row| dim_of(&row.vector, &row.vectors) == dim))
                .partition(|&agrees| agrees);
            if self.pending.len() + agreeing.len() < 1 + others.len() {
                return Ok(());
            }
        }
        self.write()
    }

    fn take(&mut self, Item { origin, starts_file, row, .. }: Item) -> Result<()> {
        if starts_file {
            self.ids.start_file();
        }
        let is_numbered = row.as_ref().is_ok_and(|row| row.id.is_none());
        let record = row.and_then(|row| {
            let mut record = Record::new(self.ids.next(row.id)?, row.vector);
            record.vectors = row.vectors;
            Ok(record.metadata(row.metadata).sparse(row.sparse))
        });
        match record {
            Ok(record) => {
                self.pending_bytes += 4 * record.vector.len()
                    + record.vectors.values().map(Vector::bytes).sum::<usize>()
                    + record.metadata.as_ref().map_or(0, weight)
                    + record.sparse.as_ref().map_or(0, |sparse| 8 * sparse.iter().len());
                self.pending.push(Pending { origin, record, is_numbered });
                Ok(())
            }
            Err(cause) => {
                self.ids.pass_over();
                self.skip(&origin, cause)
            }
        }
    }

    fn skip(&mut self, origin: &Origin, cause: anyhow::Error) -> Result<()> {
        if !self.skips_bad_rows {
            return Err(cause.context(origin.clone()));
        }
        self.tally.skipped += 1;
        if self.tally.skipped <= MOST_SHOWN {
            self.observer.skipped(&format!("{origin}: {cause:#}"));
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        self.pending_bytes = 0;
        // The store names a row that it refuses, but not always the first such.
        let mut refused = None;
        while !pending.is_empty() {
            let mut batch = Batch::new();
            for Pending { record, is_numbered, .. } in &pending {
                let described = Record::without_vector(&record.id)
                    .metadata(record.metadata.clone())
                    .sparse(record.sparse.clone());
                let put = if *is_numbered { Batch::insert } else { Batch::upsert };
                put(&mut batch, described);
                lend_vectors(&mut batch, &record.vector, &record.vectors, self.has_vector_fields);
            }
            let store = self.store_for(&pending)?;
            let before = store.snapshot()?;
            match store.write(&batch) {
                Ok(_) => {
                    let mut seen = HashSet::new();
                    for Pending { record, .. } in std::mem::take(&mut pending) {
                        let replaces = before.contains(&record.id)? || !seen.insert(record.id);
                        self.tally.imported += 1;
                        self.tally.has_sparse |= record.sparse.is_some();
                        self.tally.replaced += usize::from(replaces);
                    }
                }
                Err(Error::InvalidInput { row: Some(row), reason, .. }) => {
                    let Pending { origin, record, is_numbered } = pending.remove(row);
                    ensure!(
                        !(is_numbered && store.contains(&record.id)?),
                        "another writer has taken the id {} meanwhile; give the rows their own",
                        record.id
                    );
                    if let Err(error) = self.skip(&origin, anyhow!(reason)) {
                        pending.truncate(row);
                        refused = Some(error);
                    }
                }
                Err(error) => return Err(error.into()),
            }
        }
        refused.map_or(Ok(()), Err)
    }

    /// A new store takes the commonest dimension, in case the first row is the bad one.
    fn store_for(&mut self, rows: &[Pending]) -> Result<&Store> {
        if self.store.is_none() {
            let dims = || rows.iter().map(|row| dim_of(&row.record.vector, &row.record.vectors));
            let dim = dims().rev().max_by_key(|&dim| dims().filter(|&other| other == dim).count());
            let options = self.options.clone().dim(dim.unwrap_or(0));
            let (store, is_shared) = self.sharing.open_store(options, self.path)?;
            // The rows were numbered for an empty store.
            ensure!(
                is_shared || store.is_empty()?,
                "another program has created {} meanwhile",
                self.path.display()
            );
            (self.store, self.is_shared) = (Some(store), is_shared);
        }
        self.store.as_ref().context("the store is not open")
    }

    /// Whether `--skip-bad-rows` would have gone on after this error.
    pub fn is_bad_row(error: &anyhow::Error) -> bool {
        error.is::<Origin>()
    }
}

/// Gives the last record of a batch its values. It may lack a vector only if the store
/// `has_vector_fields`.
pub fn lend_vectors<'a>(
    batch: &mut Batch<'a>,
    vector: &'a [f32],
    named: &'a BTreeMap<String, Vector>,
    has_vector_fields: bool,
) {
    batch.with_vector(None, (!has_vector_fields || !vector.is_empty()).then(|| vector.into()));
    for (name, value) in named {
        batch.with_vector(Some(name), Some(value.into()));
    }
}

/// That of a row for a new store, whose one field may be binary.
fn dim_of(vector: &[f32], named: &BTreeMap<String, Vector>) -> usize {
    named.values().next().map_or(vector.len(), |bits| 8 * bits.bytes())
}

/// About the memory that a value takes.
fn weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(weight).sum(),
            Value::Object(fields) => {
                fields.iter().map(|(name, value)| name.len() + weight(value)).sum()
            }
            _ => 0,
        }
}
