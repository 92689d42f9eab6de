//! Reads rows for a store whose records need not be one vector of floats each.
//!
//! A file does not say whether its numbers are bits or floats, so the store's fields settle that.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use drumlin::{Metric, Snapshot, Value, Vector, VectorField};

use super::fields::{Fields, described_by, promise_of, starts_as_vector, vector_name, vector_of};
use super::reading::Reading;
use super::row::Row;
use crate::message::excerpt;

/// The member that an export keeps the values of the fields in, beside `vector`.
pub const EXPORTED: &str = "vectors";
/// The field of a store that an import creates. In a file, this name always means the default.
const ORIGINAL: &str = "vector";

/// The vector fields that rows are read for.
#[derive(Clone)]
pub struct VectorFields(Arc<BTreeMap<String, VectorField>>);

impl VectorFields {
    /// None if every record of the store has one vector of floats.
    pub fn of(snapshot: &Snapshot) -> Option<Self> {
        (!snapshot.has_plain_records()).then(|| Self(snapshot.vector_fields().into()))
    }

    /// One field, as the default. None if it has one vector of floats for each record.
    pub fn only(mut field: VectorField) -> Option<Self> {
        field.default = true;
        (!field.is_plain()).then(|| Self(BTreeMap::from([(ORIGINAL.into(), field)]).into()))
    }

    fn default_field(&self) -> Option<(&String, VectorField)> {
        self.0.iter().find(|(_, field)| field.default).map(|(name, &field)| (name, field))
    }

    /// A value is under `vectors`, or under the name of its field. That of the default field is
    /// also found as any vector is. Each may be null or absent.
    pub(super) fn row_of(&self, mut fields: Fields, reading: &Reading) -> Result<Row> {
        let mut given = Vec::new();
        if let Some(Value::Object(_) | Value::Null) = fields.get(EXPORTED)
            && let Some(Value::Object(named)) = fields.remove(EXPORTED)
        {
            given.extend(named);
        }
        let is_asked = |name: &String| reading.vector_field.as_ref() == Some(name);
        for name in self.0.keys().filter(|&name| name != ORIGINAL && !is_asked(name)) {
            // A field called "text" may well stand beside the text itself.
            if fields.get(name).is_some_and(starts_as_value) {
                given.extend(fields.remove_entry(name));
            }
        }
        let is_likely = |(name, value): (&String, &Value)| match promise_of(name) {
            1 => starts_as_vector(value),
            promise => promise > 1,
        };
        if reading.vector_field.is_some() || fields.iter().any(is_likely) {
            let value = fields.remove(&vector_name(&fields, reading)?.to_owned());
            let name = self.default_field().map_or(ORIGINAL, |(name, _)| name);
            given.extend(value.map(|value| (name.to_owned(), value)));
        }
        let mut row = described_by(fields, reading)?;
        for (name, value) in given.into_iter().filter(|(_, value)| !value.is_null()) {
            let about = format!("the vector field {}", excerpt(&name));
            let field = self.0.get(&name).with_context(|| format!("{about} has not been added"))?;
            let value = field_value(&value, *field).with_context(|| about.clone())?;
            ensure!(row.vectors.insert(name, value).is_none(), "{about} is given twice");
        }
        Ok(row)
    }

    /// Gives the default field the numbers of a format that has nothing but those.
    pub(crate) fn settle(&self, mut row: Row) -> Result<Row> {
        if let Some((name, field)) = self.default_field().filter(|_| !row.vector.is_empty()) {
            row.vectors.insert(name.clone(), in_form_of(field, std::mem::take(&mut row.vector))?);
        }
        Ok(row)
    }
}

fn starts_as_value(value: &Value) -> bool {
    starts_as_vector(value) || starts_as_vector(&value[0])
}

/// A list of numbers, or for a multi-vector field a list of those. Bits are given as their bytes.
pub fn field_value(value: &Value, field: VectorField) -> Result<Vector<'static>> {
    let vector = |value| in_form_of(field, vector_of(value)?);
    match value.as_array().filter(|rows| field.multi && rows.iter().all(Value::is_array)) {
        Some(rows) => rows.iter().map(vector).collect::<Result<_>>().map(Vector::Matrix),
        None => vector(value),
    }
}

/// Under Hamming distance, each number is a byte.
pub fn in_form_of(field: VectorField, numbers: Vec<f32>) -> Result<Vector<'static>> {
    if field.metric != Metric::Hamming {
        return Ok(numbers.into());
    }
    let byte = |number: f32| {
        ensure!(
            f32::from(number as u8) == number,
            "a binary vector must be bits that are packed in bytes, but it holds {number}"
        );
        Ok(number as u8)
    };
    numbers.into_iter().map(byte).collect::<Result<Vec<_>>>().map(Vector::bits)
}
