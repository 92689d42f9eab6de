//! A frozen view of a store.

use std::fmt;
use std::sync::Arc;

use super::search::{BatchSearch, Search};
use crate::error::Result;
use crate::id::{Id, IdKind, Key};
use crate::record::Record;
use crate::view::View;

/// The store at one moment, from [`Store::snapshot`](crate::Store::snapshot).
///
/// It keeps that moment's memory and disk space in use until it is dropped.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) view: Arc<View>,
    pub(super) threads: usize,
}

impl Snapshot {
    pub(super) fn new(view: Arc<View>, threads: usize) -> Self {
        Self { view, threads }
    }

    /// The record with this id. An id of the kind that the store does not hold is an error.
    pub fn get(&self, id: impl Into<Id>) -> Result<Option<Record>> {
        self.view.get(id.into().key())
    }

    /// Whether there is a record with this id.
    pub fn contains(&self, id: impl Into<Id>) -> Result<bool> {
        Ok(self.view.locate(id.into().key())?.is_some())
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.view.live_rows()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The kind of id that the store holds; none before its first write.
    pub fn id_kind(&self) -> Option<IdKind> {
        self.view.id_kind
    }

    /// The highest integer id, for numbering new records after it. This reads every id.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        let mut highest = None;
        for part in &self.view.parts {
            for row in (0..part.rows).filter(|&row| part.is_live(row)) {
                let Key::Int(id) = part.source().key(row)? else { return Ok(None) };
                highest = highest.max(Some(id));
            }
        }
        Ok(highest)
    }

    /// Starts a search for the records nearest to `query`.
    pub fn search<'a>(&self, query: &'a [f32]) -> Search<&'a [f32]> {
        Search::new(Ok(self.clone()), query)
    }

    /// Starts a search for many queries at once, on every core.
    pub fn search_batch<'a, Q: AsRef<[f32]> + ?Sized + 'a>(
        &self,
        queries: impl IntoIterator<Item = &'a Q>,
    ) -> BatchSearch<'a> {
        Search::new(Ok(self.clone()), queries.into_iter().map(AsRef::as_ref).collect())
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("rows", &self.len()).finish_non_exhaustive()
    }
}
