//! A list of changes that happen together.

use std::borrow::Cow;
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde_json::Value;

use crate::filter::Filter;
use crate::id::Id;
use crate::record::Record;
use crate::sparse::SparseVector;
use crate::vector::Vector;

/// A vector field, which is the default if it has no name, and its value if it has one.
pub(crate) type Named<'a> = (Option<Cow<'a, str>>, Option<Vector<'a>>);

/// Changes for [`Store::write`](crate::Store::write), which take effect in order and all at once.
/// Each sees what those before it have done.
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
    /// Each comes after so many of those.
    pub(crate) steps: Vec<(usize, Step)>,
}

/// What a batch does with the records that match at that point.
#[derive(Clone, Debug)]
pub(crate) enum Step {
    Delete(Filter),
    Patch(Filter, Value),
    Require { filter: Filter, exists: bool },
}

// A batch has always been both, and nothing changes a filter.
impl UnwindSafe for Step {}
impl RefUnwindSafe for Step {}

#[derive(Clone, Debug)]
pub(crate) enum Change<'a> {
    Put {
        /// The value of the default field, and then those of fields that are named.
        vector: Option<Vector<'a>>,
        named: Vec<Named<'a>>,
        metadata: Option<Value>,
        sparse: Option<Box<SparseVector>>,
        must_be_new: bool,
    },
    SetVectors(Vec<Named<'a>>),
    Delete,
    Patch(Value),
}

impl Change<'_> {
    fn into_owned(self) -> Change<'static> {
        let owned = |named: Vec<Named>| {
            let copy = |(name, value): Named| {
                (name.map(|it| it.into_owned().into()), value.map(Vector::into_owned))
            };
            named.into_iter().map(copy).collect()
        };
        match self {
            Self::Put { vector, named, metadata, sparse, must_be_new } => {
                let (vector, named) = (vector.map(Vector::into_owned), owned(named));
                Change::Put { vector, named, metadata, sparse, must_be_new }
            }
            Self::SetVectors(named) => Change::SetVectors(owned(named)),
            Self::Delete => Change::Delete,
            Self::Patch(patch) => Change::Patch(patch),
        }
    }
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of changes.
    pub fn len(&self) -> usize {
        self.changes.len() + self.steps.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Writes a record, replacing any with its id.
    pub fn upsert(&mut self, record: Record) -> &mut Self {
        self.put_record(record, false)
    }

    /// Writes a record. The whole batch is refused if its id exists at this point.
    pub fn insert(&mut self, record: Record) -> &mut Self {
        self.put_record(record, true)
    }

    /// [`upsert`](Self::upsert), without copying the vector.
    pub fn upsert_borrowed(
        &mut self,
        id: impl Into<Id>,
        vector: &'a [f32],
        metadata: Option<Value>,
    ) -> &mut Self {
        self.put(id.into(), Some(vector.into()), metadata, false)
    }

    /// [`insert`](Self::insert), without copying the vector.
    pub fn insert_borrowed(
        &mut self,
        id: impl Into<Id>,
        vector: &'a [f32],
        metadata: Option<Value>,
    ) -> &mut Self {
        self.put(id.into(), Some(vector.into()), metadata, true)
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

    /// Gives the record that the last upsert or insert writes a value, which may be borrowed, in
    /// the vector field with this name or else in the default one.
    ///
    /// ```
    /// # use drumlin::{Batch, Options, Record, VectorField};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.add_vector("picture", VectorField::new(3))?;
    /// let (mut batch, picture) = (Batch::new(), vec![0.1, 0.2, 0.3]);
    /// batch.upsert(Record::without_vector(7)).with_vector(Some("picture"), Some((&picture).into()));
    /// store.write(&batch)?;
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn with_vector(&mut self, field: Option<&'a str>, value: Option<Vector<'a>>) -> &mut Self {
        let mut changes = self.changes.iter_mut().rev().map(|(_, change)| change);
        if let Some(Change::Put { vector, named, .. }) =
            changes.find(|it| matches!(it, Change::Put { .. }))
        {
            match field {
                None => *vector = value,
                Some(name) => named.push((Some(name.into()), value)),
            }
        }
        self
    }

    /// Sets a record's values in some vector fields, and keeps the rest of it. A field with no name
    /// is the default, and one with no value is removed from the record. The whole batch is refused
    /// if there is no such record at this point.
    pub fn update_vectors(
        &mut self,
        id: impl Into<Id>,
        values: impl IntoIterator<Item = (Option<impl Into<Cow<'a, str>>>, Option<Vector<'a>>)>,
    ) -> &mut Self {
        let values = values.into_iter().map(|(field, value)| (field.map(Into::into), value));
        self.changes.push((id.into(), Change::SetVectors(values.collect())));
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

    /// Deletes the records that match at this point.
    pub fn delete_where(&mut self, filter: Filter) -> &mut Self {
        self.step(Step::Delete(filter))
    }

    /// Applies a JSON merge patch to the metadata of the records that match at this point.
    pub fn update_where(&mut self, filter: Filter, patch: Value) -> &mut Self {
        self.step(Step::Patch(filter, patch))
    }

    /// Refuses the whole batch with [`Error::Conflict`](crate::Error::Conflict) unless some record
    /// matches at this point. No other write, by any thread or process, comes between that test and
    /// the batch.
    ///
    /// ```
    /// # use drumlin::{Batch, Error, Filter, Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new("doc", [0.6, 0.8]).metadata(json!({"rev": 3}))])?;
    /// let mut batch = Batch::new();
    /// batch.require(Filter::id().eq("doc").and(Filter::field("rev").eq(3)));
    /// batch.update_metadata("doc", json!({"rev": 4}));
    /// store.write(&batch)?;
    /// assert!(matches!(store.write(&batch), Err(Error::Conflict { .. })));
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn require(&mut self, filter: Filter) -> &mut Self {
        self.step(Step::Require { filter, exists: true })
    }

    /// The same, unless no record matches.
    pub fn require_none(&mut self, filter: Filter) -> &mut Self {
        self.step(Step::Require { filter, exists: false })
    }

    /// Adds all the changes of another batch, with a copy of whatever that borrows.
    pub fn append(&mut self, other: Batch) -> &mut Self {
        let before = self.changes.len();
        self.steps.extend(other.steps.into_iter().map(|(at, step)| (before + at, step)));
        self.changes
            .extend(other.changes.into_iter().map(|(id, change)| (id, change.into_owned())));
        self
    }

    fn step(&mut self, step: Step) -> &mut Self {
        self.steps.push((self.changes.len(), step));
        self
    }

    fn put_record(&mut self, record: Record, must_be_new: bool) -> &mut Self {
        let Record { id, vector, vectors, metadata, sparse, may_lack_vector } = record;
        let vector = (!may_lack_vector || !vector.is_empty()).then(|| vector.into());
        let named =
            vectors.into_iter().map(|(name, value)| (Some(name.into()), Some(value))).collect();
        let sparse = sparse.map(Box::new);
        self.changes.push((id, Change::Put { vector, named, metadata, sparse, must_be_new }));
        self
    }

    fn put(
        &mut self,
        id: Id,
        vector: Option<Vector<'a>>,
        metadata: Option<Value>,
        must_be_new: bool,
    ) -> &mut Self {
        self.changes.push((
            id,
            Change::Put { vector, named: Vec::new(), metadata, sparse: None, must_be_new },
        ));
        self
    }
}
