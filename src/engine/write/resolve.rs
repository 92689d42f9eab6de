//! Checks a batch, and reduces it to one op for each id that it changes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use serde_json::Value;

use crate::batch::{Batch, Change};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::graph::MAX_ROWS;
use crate::id::Key;
use crate::record::{decode_metadata, encode_metadata, merge_patch};
use crate::schema::Schema;
use crate::view::{Location, View};
use crate::wal::Op;

/// The net effect of a batch on one view.
#[derive(Default)]
pub struct Resolved<'a> {
    pub ops: Vec<Op<'a>>,
    /// Where each op's id lives in the view.
    pub before: Vec<Option<Location>>,
    pub deleted: usize,
}

impl<'a> Resolved<'a> {
    /// The deletion of every row that matches.
    pub fn deleting(view: &'a View, filter: &Filter) -> Result<Self> {
        let mut resolved = Self::default();
        for (part, selection) in view.select(filter)?.iter().enumerate() {
            for row in selection.rows.ones().map(|row| row as u32) {
                resolved.ops.push(Op::Delete { key: view.parts[part].input().key(row)? });
                resolved.before.push(Some(Location { part, row }));
            }
        }
        Ok(Self { deleted: resolved.ops.len(), ..resolved })
    }
}

/// A batch that has passed the checks that need no lock.
pub struct Checked<'a> {
    batch: &'a Batch<'a>,
    stored: Vec<Stored<'a>>,
}

/// The stored form of what one change brings.
#[derive(Default)]
struct Stored<'a> {
    vector: Cow<'a, [u8]>,
    metadata: Vec<u8>,
    sparse: Vec<u8>,
}

impl<'a> Checked<'a> {
    pub fn new(batch: &'a Batch, schema: &Schema) -> Result<Self> {
        if batch.len() > MAX_ROWS {
            return Err(Error::invalid(format!("a batch can have at most {MAX_ROWS} rows")));
        }
        let check = |change: &'a Change| match change {
            Change::Put { vector, metadata, sparse, .. } => {
                let vector = schema.stored_vector(vector)?;
                let metadata = encode_metadata(metadata.as_ref())?;
                let sparse = sparse.as_ref().map_or(Ok(Vec::new()), |sparse| sparse.encode())?;
                Ok(Stored { vector, metadata, sparse })
            }
            Change::Delete => Ok(Stored::default()),
            Change::Patch(patch) if patch.is_object() => {
                Ok(Stored { metadata: encode_metadata(Some(patch))?, ..Stored::default() })
            }
            Change::Patch(_) => Err(Error::invalid("a patch must be a JSON object")),
        };
        let rows = batch.changes.iter().enumerate();
        let stored =
            rows.map(|(row, (_, change))| check(change).map_err(|error| error.at_row(row)));
        Ok(Self { batch, stored: stored.collect::<Result<_>>()? })
    }

    pub fn resolve(&self, view: &View) -> Result<Resolved<'_>> {
        let mut id_kind = view.id_kind;
        let mut places = HashMap::with_capacity(self.batch.len());
        let mut outcomes: Vec<Outcome> = Vec::with_capacity(self.batch.len());
        let mut deleted = 0;
        for (row, ((id, change), stored)) in self.batch.changes.iter().zip(&self.stored).enumerate()
        {
            let key = id.key();
            key.check(id_kind).map_err(|error| error.at_row(row))?;
            id_kind = Some(key.kind());
            let place = match places.entry(key) {
                Entry::Occupied(place) => *place.get(),
                Entry::Vacant(place) => {
                    outcomes.push(Outcome {
                        key,
                        before: view.locate(key)?,
                        op: None,
                        patched: None,
                    });
                    *place.insert(outcomes.len() - 1)
                }
            };
            let outcome = &mut outcomes[place];
            deleted += usize::from(matches!(change, Change::Delete) && outcome.exists());
            outcome.apply(row, change, stored, view).map_err(|error| error.at_row(row))?;
        }
        outcomes.iter_mut().try_for_each(Outcome::store_patched)?;
        let (ops, before) =
            outcomes.into_iter().filter_map(|outcome| Some((outcome.op?, outcome.before))).unzip();
        Ok(Resolved { ops, before, deleted })
    }
}

/// What the batch has done to one id so far.
struct Outcome<'a> {
    key: Key<'a>,
    before: Option<Location>,
    op: Option<Op<'a>>,
    /// The op's metadata as patches have left it, and the row of the last. It is stored only once,
    /// so that many patches of one id cost no more than those of many.
    patched: Option<(Value, usize)>,
}

impl<'a> Outcome<'a> {
    fn exists(&self) -> bool {
        self.op.as_ref().map_or(self.before.is_some(), |op| !matches!(op, Op::Delete { .. }))
    }

    fn apply(
        &mut self,
        row: usize,
        change: &'a Change,
        stored: &'a Stored,
        view: &View,
    ) -> Result<()> {
        let (key, Stored { vector, metadata, sparse }) = (self.key, stored);
        self.op = match change {
            Change::Put { must_be_new: true, .. } if self.exists() => {
                let fault =
                    if self.op.is_some() { "is repeated in the batch" } else { "already exists" };
                return Err(Error::invalid(format!("the id {key} {fault}")));
            }
            Change::Put { .. } => Some(Op::Put { key, vector, metadata: metadata.into(), sparse }),
            Change::Delete => self.before.map(|_| Op::Delete { key }),
            Change::Patch(patch) => return self.patch(row, patch, view),
        };
        self.patched = None;
        Ok(())
    }

    fn patch(&mut self, row: usize, patch: &Value, view: &View) -> Result<()> {
        let key = self.key;
        let mut metadata = match (self.patched.take(), &self.op, self.before) {
            (Some((patched, _)), ..) => Some(patched),
            (_, Some(Op::Put { metadata, .. }), _) => decode_metadata(metadata)?,
            (_, None, Some(at)) => decode_metadata(view.metadata_at(at)?)?,
            _ => return Err(Error::invalid(format!("the id {key} does not exist"))),
        }
        .unwrap_or_default();
        merge_patch(&mut metadata, patch);
        self.op.get_or_insert(Op::SetMetadata { key, metadata: Cow::default() });
        self.patched = Some((metadata, row));
        Ok(())
    }

    fn store_patched(&mut self) -> Result<()> {
        if let (
            Some((patched, row)),
            Some(Op::Put { metadata, .. } | Op::SetMetadata { metadata, .. }),
        ) = (self.patched.take(), &mut self.op)
        {
            *metadata = encode_metadata(Some(&patched)).map_err(|error| error.at_row(row))?.into();
        }
        Ok(())
    }
}
