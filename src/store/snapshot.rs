//! A frozen view of a store.

use std::fmt;
use std::path::Path;

use super::context::ReadContext;
use crate::error::{Error, Result};
use crate::fs::replace_file;
use crate::graph::MAX_ROWS;
use crate::id::IdKind;
use crate::interop;
use crate::threads::Workers;

/// The store at one moment, from [`Store::snapshot`](crate::Store::snapshot).
///
/// It keeps that moment's memory and disk space in use until it is dropped.
#[derive(Clone)]
pub struct Snapshot(pub(super) ReadContext);

impl Snapshot {
    pub(super) fn context(&self) -> Result<ReadContext> {
        Ok(self.0.clone())
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.0.version.len()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The kind of id that the store holds; none before its first write.
    pub fn id_kind(&self) -> Option<IdKind> {
        self.0.version.id_kind
    }

    /// The highest integer id, for numbering new records after it. This reads every id.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the ids are not as they were written.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        self.0
            .version
            .records()
            .parts
            .iter()
            .try_fold(None, |highest, part| Ok(part.input().highest_id()?.max(highest)))
    }

    /// Writes the records' ids and their vectors in the default field, with their graph, as an hnswlib index with M = 16.
    ///
    /// The ids must be integers. Load it in the space `l2`, `ip` or `cosine`, as the metric is;
    /// under `cosine` the vectors are written at unit length. The file is replaced in one step.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the ids are text, there are over 2³⁰ records, or the field is binary or multi-vector, and [`Error::Io`]
    /// if the file cannot be written.
    pub fn export_hnswlib(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, workers) = (path.as_ref(), Workers::new(self.0.threads));
        if self.id_kind() == Some(IdKind::Text) {
            return Err(Error::invalid("an hnswlib index can hold only integer ids"));
        }
        if self.len() > MAX_ROWS {
            return Err(Error::invalid(format!("one graph can hold at most {MAX_ROWS} rows")));
        }
        let view = self.0.field(None)?.view;
        if !view.family.is_plain() {
            return Err(Error::invalid(
                "an hnswlib index can hold only one vector of floats for each id",
            ));
        }
        let inputs: Vec<_> = view.inputs().collect();
        replace_file(path, |out| {
            interop::export_hnswlib(out, path, &view.schema, &inputs, &workers)
        })
    }

    /// Whether any record has ever had a sparse vector.
    pub fn has_sparse_vectors(&self) -> bool {
        self.0.version.features.has_sparse()
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
