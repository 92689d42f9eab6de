//! A list of changes that happen together.

use std::borrow::Cow;

use serde_json::Value;

use crate::id::Id;
use crate::record::Record;
use crate::sparse::SparseVector;

/// Changes for [`Store::write`](crate::Store::write), which take effect in order and all at once.
///
/// ```
/// # use drumlin::{Batch, Options, Record};
/// # let dir = tempfile::tempdir().unwrap();
/// # let store = Options::new().dim(2).open(dir.path())?;
/// let mut batch = Batch::new();
/// batch.delete("draft").upsert(Record::new("final", [0.6, 0.8]));
/// store.write(&batch)?;
/// # Ok::<(), drumlin::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Batch<'a> {
    pub(crate) changes: Vec<(Id, Change<'a>)>,
}

#[derive(Clone, Debug)]
pub(crate) enum Change<'a> {
    Put {
        vector: Cow<'a, [f32]>,
        metadata: Option<Value>,
        sparse: Option<Box<SparseVector>>,
        must_be_new: bool,
    },
    Delete,
    Patch(Value),
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of changes.
    pub fn len(&self) -> usize {
        self.changes.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// Writes a record, replacing any with its id.
    pub fn upsert(&mut self, record: Record) -> &mut Self {
        self.put(record.id, record.vector.into(), record.metadata, false).with_sparse(record.sparse)
    }

    /// Writes a record. The whole batch is refused if its id exists at this point.
    pub fn insert(&mut self, record: Record) -> &mut Self {
        self.put(record.id, record.vector.into(), record.metadata, true).with_sparse(record.sparse)
    }

    /// [`upsert`](Self::upsert), without copying the vector.
    pub fn upsert_borrowed(
        &mut self,
        id: impl Into<Id>,
        vector: &'a [f32],
        metadata: Option<Value>,
    ) -> &mut Self {
        self.put(id.into(), vector.into(), metadata, false)
    }

    /// [`insert`](Self::insert), without copying the vector.
    pub fn insert_borrowed(
        &mut self,
        id: impl Into<Id>,
        vector: &'a [f32],
        metadata: Option<Value>,
    ) -> &mut Self {
        self.put(id.into(), vector.into(), metadata, true)
    }

    /// Gives a sparse vector to the record that the last upsert or insert writes. This is how one
    /// whose vector is borrowed gets it.
    pub fn with_sparse(&mut self, vector: Option<SparseVector>) -> &mut Self {
        let mut changes = self.changes.iter_mut().rev().map(|(_, change)| change);
        if let Some(Change::Put { sparse, .. }) =
            changes.find(|it| matches!(it, Change::Put { .. }))
        {
            *sparse = vector.map(Box::new);
        }
        self
    }

    /// Deletes the record with this id, if there is one.
    pub fn delete(&mut self, id: impl Into<Id>) -> &mut Self {
        self.changes.push((id.into(), Change::Delete));
        self
    }

    /// Applies a JSON merge patch (RFC 7396) to a record's metadata. The whole batch is refused if
    /// there is no such record at this point.
    pub fn update_metadata(&mut self, id: impl Into<Id>, patch: Value) -> &mut Self {
        self.changes.push((id.into(), Change::Patch(patch)));
        self
    }

    fn put(
        &mut self,
        id: Id,
        vector: Cow<'a, [f32]>,
        metadata: Option<Value>,
        must_be_new: bool,
    ) -> &mut Self {
        self.changes.push((id, Change::Put { vector, metadata, sparse: None, must_be_new }));
        self
    }
}
