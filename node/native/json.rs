//! Results as JSON text. JavaScript parses that several times faster than an addon can build the
//! same objects, and the text is written off its thread.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use anyhow::Result;
use drumlin::{Hit, Match, Record, Snapshot, Value, Vector};
use drumlin_binding::Spelling;
use serde::Serialize;
use serde_json::ser::Formatter;

use crate::values::MAX_SAFE_INTEGER;

/// Writes an integer that a `number` would round as a string, for `../src/results.ts` to make a
/// `bigint` of. The string starts with half a surrogate pair, which no stored text can hold.
struct ExactIntegers;

impl ExactIntegers {
    fn write<W: Write + ?Sized>(out: &mut W, integer: i128) -> io::Result<()> {
        if integer.unsigned_abs() <= MAX_SAFE_INTEGER.into() {
            write!(out, "{integer}")
        } else {
            write!(out, r#""\udc00{integer}""#)
        }
    }
}

impl Formatter for ExactIntegers {
    fn write_u64<W: Write + ?Sized>(&mut self, out: &mut W, integer: u64) -> io::Result<()> {
        Self::write(out, integer.into())
    }

    fn write_i64<W: Write + ?Sized>(&mut self, out: &mut W, integer: i64) -> io::Result<()> {
        Self::write(out, integer.into())
    }
}

fn append(out: &mut Vec<u8>, value: &impl Serialize) -> Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, ExactIntegers))?)
}

/// Copies JSON as it is, unless it may hold an integer that a `number` would round.
fn append_json(out: &mut Vec<u8>, json: &str) -> Result<()> {
    const SAFE_DIGITS: usize = MAX_SAFE_INTEGER.ilog10() as usize;
    let mut numerals = json.as_bytes().split(|byte| !matches!(byte, b'0'..=b'9' | b'.'));
    if numerals.any(|numeral| numeral.len() > SAFE_DIGITS && !numeral.contains(&b'.')) {
        return append(out, &serde_json::from_str::<Value>(json)?);
    }
    out.extend_from_slice(json.as_bytes());
    Ok(())
}

/// One of the things that a read gives.
///
/// Each is written as an array, and a distance or score is given by its bits. That keeps infinity,
/// and parses in a third of the time that objects with decimals take.
pub trait Item {
    fn write(&self, out: &mut Vec<u8>) -> Result<()>;

    /// A record's vectors are passed in binary.
    fn append_vectors(&self, _out: &mut Vec<f32>) {}
}

/// Parsing the metadata only to write it again can take as long as the search.
impl Item for Hit<String> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        out.push(b'[');
        append(out, &self.id)?;
        out.push(b',');
        append(out, &self.distance.to_bits())?;
        out.push(b',');
        append_json(out, self.metadata.as_deref().unwrap_or("null"))?;
        out.push(b']');
        Ok(())
    }
}

impl Item for Match {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        append(out, &(&self.id, self.score.to_bits(), &self.metadata))
    }
}

/// The hits of one query in a batch: their ids, and then their distances.
impl Item for Vec<Hit> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let ids = Vec::from_iter(self.iter().map(|hit| &hit.id));
        let bits = Vec::from_iter(self.iter().map(|hit| hit.distance.to_bits()));
        append(out, &(ids, bits))
    }
}

/// What a get or a scan finds.
pub struct Found {
    /// None for an id that has no record.
    record: Option<Record>,
    default_field: Arc<str>,
}

impl Found {
    pub fn of(snapshot: &Snapshot) -> impl Fn(Option<Record>) -> Self + Send + use<> {
        let name = Arc::<str>::from(snapshot.default_vector().unwrap_or_default());
        move |record| Self { record, default_field: name.clone() }
    }
}

/// Whether a value is binary, the numbers in each of its vectors, and their number if it is a matrix.
fn shape_of(value: &Vector) -> (bool, usize, Option<usize>) {
    let rows = if let Vector::Matrix(rows) = value { Some(rows.len()) } else { None };
    match value.rows().first() {
        Some(Vector::Floats(values)) => (false, values.len(), rows),
        first => (true, first.map_or(0, Vector::bytes), rows),
    }
}

impl Item for Found {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let Some(record) = &self.record else { return append(out, &Value::Null) };
        let weights = record.sparse.as_ref().map(|sparse| {
            BTreeMap::from_iter(sparse.iter().map(|(index, weight)| (index, f64::from(weight))))
        });
        let default = (&*self.default_field, record.vector.len());
        let named = Vec::from_iter(record.vectors.iter().map(|(name, it)| (name, shape_of(it))));
        append(out, &(&record.id, &record.metadata, weights, default, named))
    }

    fn append_vectors(&self, out: &mut Vec<f32>) {
        let Some(record) = &self.record else { return };
        out.extend_from_slice(&record.vector);
        for row in record.vectors.values().flat_map(Vector::rows) {
            match row {
                Vector::Floats(values) => out.extend_from_slice(values),
                Vector::Bits(bytes) => out.extend(bytes.iter().copied().map(f32::from)),
                _ => {}
            }
        }
    }
}

/// A count, or a struct of the store's own, with its names in camel case.
pub fn report(report: &impl Serialize) -> Result<String> {
    fn in_camel_case(value: Value) -> Value {
        match value {
            Value::Array(items) => items.into_iter().map(in_camel_case).collect(),
            Value::Object(fields) => fields
                .into_iter()
                .map(|(name, it)| (Spelling::Camel.spell(&name).into_owned(), in_camel_case(it)))
                .collect(),
            other => other,
        }
    }
    let mut json = Vec::new();
    append(&mut json, &in_camel_case(serde_json::to_value(report)?))?;
    Ok(String::from_utf8(json)?)
}
