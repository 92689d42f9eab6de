//! A frozen view of a store.

use std::fmt;
use std::path::Path;

use super::scan::Scan;
use super::search::{BatchSearch, ReadContext, Search};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::fs::replace_file;
use crate::graph::MAX_ROWS;
use crate::id::{Id, IdKind};
use crate::interop;
use crate::record::Record;
use crate::threads::Workers;
use crate::view::Part;

/// The store at one moment, from [`Store::snapshot`](crate::Store::snapshot).
///
/// It keeps that moment's memory and disk space in use until it is dropped.
#[derive(Clone)]
pub struct Snapshot(pub(super) ReadContext);

impl Snapshot {
    /// The record with this id.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for an id of the kind that the store does not hold, and
    /// [`Error::Damaged`] if the record is not as it was written.
    pub fn get(&self, id: impl Into<Id>) -> Result<Option<Record>> {
        self.0.view.get(id.into().key())
    }

    /// Whether there is a record with this id.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the ids are not as they were written.
    pub fn contains(&self, id: impl Into<Id>) -> Result<bool> {
        Ok(self.0.view.locate(id.into().key())?.is_some())
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.0.view.live_rows()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The kind of id that the store holds; none before its first write.
    pub fn id_kind(&self) -> Option<IdKind> {
        self.0.view.id_kind
    }

    /// The highest integer id, for numbering new records after it. This reads every id.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the ids are not as they were written.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        self.0
            .view
            .parts
            .iter()
            .try_fold(None, |highest, part| Ok(part.input().highest_id()?.max(highest)))
    }

    /// Writes the records' ids and vectors, with their graph, as an hnswlib index with M = 16.
    ///
    /// The ids must be integers. Load it in the space `l2`, `ip` or `cosine`, as the metric is;
    /// under `cosine` the vectors are written at unit length. The file is replaced in one step.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the ids are text or there are over 2³⁰ records, and [`Error::Io`]
    /// if the file cannot be written.
    pub fn export_hnswlib(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, workers) = (path.as_ref(), Workers::new(self.0.threads));
        if self.id_kind() == Some(IdKind::Text) {
            return Err(Error::invalid("an hnswlib index can hold only integer ids"));
        }
        if self.len() > MAX_ROWS {
            return Err(Error::invalid(format!("one graph can hold at most {MAX_ROWS} rows")));
        }
        let view = self.0.view.linked(&workers)?;
        let inputs: Vec<_> = view.parts.iter().map(Part::input).collect();
        replace_file(path, |out| {
            interop::export_hnswlib(out, path, &self.0.view.schema, &inputs, &workers)
        })
    }

    /// The number of records that match, or of all with `None`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for a filter that makes no sense.
    pub fn count(&self, filter: impl Into<Option<Filter>>) -> Result<usize> {
        let selections = self.0.view.select_if(filter.into().as_ref())?;
        Ok(selections.map_or(self.len(), |all| all.iter().map(|selection| selection.count).sum()))
    }

    /// Streams the records that match, or all with `None`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for a filter that makes no sense.
    pub fn scan(&self, filter: impl Into<Option<Filter>>) -> Result<Scan> {
        Scan::new(self.0.view.clone(), filter.into())
    }

    /// Starts a search for the records nearest to `query`.
    pub fn search<'a>(&self, query: &'a [f32]) -> Search<&'a [f32]> {
        Search::new(Ok(self.0.clone()), query)
    }

    /// Starts a search for many queries at once, on every core.
    pub fn search_batch<'a, Q: AsRef<[f32]> + ?Sized + 'a>(
        &self,
        queries: impl IntoIterator<Item = &'a Q>,
    ) -> BatchSearch<'a> {
        Search::new(Ok(self.0.clone()), queries.into_iter().map(AsRef::as_ref).collect())
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
