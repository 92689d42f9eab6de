//! The checks of a batch that need no lock, which also give its values their stored forms.

use std::borrow::Cow;
use std::sync::Arc;

use crate::batch::{Batch, Change, Step};
use crate::error::{Error, Result};
use crate::family::{Families, in_matrix};
use crate::graph::MAX_ROWS;
use crate::id::Key;
use crate::matrix_key::matrix_key;
use crate::record::encode_metadata;
use crate::vector::Vector;

/// A batch that has passed them, for a store with these column families.
pub struct Checked<'a> {
    pub batch: &'a Batch<'a>,
    pub families: Arc<Families>,
    /// One for each change.
    pub stored: Vec<Stored<'a>>,
}

/// The stored form of what one change brings.
#[derive(Default)]
pub struct Stored<'a> {
    /// The values that it gives, each with the position of its field's family.
    pub values: Vec<(usize, Value<'a>)>,
    pub metadata: Vec<u8>,
    pub sparse: Vec<u8>,
}

/// What a record is to have in one vector field.
pub enum Value<'a> {
    Nothing,
    Vector(Cow<'a, [u8]>),
    /// Each row with its key.
    Matrix(Vec<(String, Cow<'a, [u8]>)>),
}

impl<'a> Checked<'a> {
    pub fn new(batch: &'a Batch, families: Arc<Families>) -> Result<Self> {
        let too_many = || Err(Error::invalid(format!("a batch can have at most {MAX_ROWS} rows")));
        if batch.len() > MAX_ROWS {
            return too_many();
        }
        for (_, step) in &batch.steps {
            if let Step::Patch(_, patch) = step {
                stored_patch(patch)?;
            }
        }
        let rows = batch.changes.iter().enumerate();
        let stored = rows.map(|(row, (id, change))| {
            Stored::of(id.key(), change, &families).map_err(|error| error.at_row(row))
        });
        let stored = stored.collect::<Result<Vec<_>>>()?;
        let matrix_rows =
            |(_, value): &(_, Value)| if let Value::Matrix(rows) = value { rows.len() } else { 0 };
        if stored.iter().flat_map(|it| &it.values).map(matrix_rows).sum::<usize>() > MAX_ROWS {
            return too_many();
        }
        Ok(Self { batch, families, stored })
    }

    /// The vectors that it gives the family at a position, as they were given.
    pub fn floats_of(&self, family: usize) -> impl Iterator<Item = &[f32]> {
        let values = self.batch.changes.iter().flat_map(|(_, change)| values_of(change));
        let values =
            values.filter(move |&(name, _)| self.families.find(name).is_ok_and(|at| at == family));
        values.filter_map(|(_, value)| value).flat_map(Vector::rows).filter_map(|row| match row {
            Vector::Floats(values) => Some(&values[..]),
            _ => None,
        })
    }
}

/// Each with the name of its field, unless that is the default.
fn values_of<'a>(
    change: &'a Change,
) -> impl Iterator<Item = (Option<&'a str>, Option<&'a Vector<'a>>)> {
    let (default, named) = match change {
        Change::Put { vector, named, .. } => (vector.as_ref(), &named[..]),
        Change::SetVectors(named) => (None, &named[..]),
        Change::Delete | Change::Patch(_) => (None, &[][..]),
    };
    let named = named.iter().map(|(name, value)| (name.as_deref(), value.as_ref()));
    default.map(|vector| (None, Some(vector))).into_iter().chain(named)
}

impl<'a> Stored<'a> {
    fn of(id: Key, change: &'a Change, families: &Families) -> Result<Self> {
        let mut stored = Self::default();
        values_of(change).try_for_each(|value| stored.add(id, value, families))?;
        match change {
            Change::Put { metadata, sparse, .. } => {
                stored.metadata = encode_metadata(metadata.as_ref())?;
                stored.sparse = sparse.as_ref().map_or(Ok(Vec::new()), |sparse| sparse.encode())?;
            }
            Change::Patch(patch) => stored.metadata = stored_patch(patch)?,
            Change::Delete | Change::SetVectors(_) => {}
        }
        Ok(stored)
    }

    fn add(
        &mut self,
        id: Key,
        (name, value): (Option<&str>, Option<&'a Vector>),
        families: &Families,
    ) -> Result<()> {
        let at = families.find(name)?;
        let family = &families.list[at];
        let in_stored_form = |value| {
            let vectors = family.vectors_in(value)?;
            if !family.is_multi() {
                return family.schema.stored(value).map(Value::Vector);
            }
            let row = |(at, vector)| {
                Ok((matrix_key(id, at), family.schema.stored(vector).map_err(in_matrix(at))?))
            };
            vectors.iter().enumerate().map(row).collect::<Result<_>>().map(Value::Matrix)
        };
        if self.values.iter().any(|&(earlier, _)| earlier == at) {
            return Err(Error::invalid(format!(
                "the vector field {:?} is given twice",
                family.name
            )));
        }
        let value = value.map_or(Ok(Value::Nothing), in_stored_form);
        self.values.push((at, value.map_err(families.naming(at, name.is_some()))?));
        Ok(())
    }
}

fn stored_patch(patch: &serde_json::Value) -> Result<Vec<u8>> {
    if !patch.is_object() {
        return Err(Error::invalid("a patch must be a JSON object"));
    }
    encode_metadata(Some(patch))
}
