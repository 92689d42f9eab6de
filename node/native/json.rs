//! Results as JSON text. JavaScript parses that several times faster than an addon can build the
//! same objects, and the text is written off its thread.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use anyhow::Result;
use drumlin::{Hit, Id, Match, Record, Snapshot, Value, Vector};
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

/// An item with the name of the default vector field, which its vectors need.
pub struct Found<T> {
    item: T,
    default_field: Arc<str>,
}

impl<T> Found<T> {
    pub fn of(snapshot: &Snapshot) -> impl Fn(T) -> Self + Send + use<T> {
        let name = Arc::<str>::from(snapshot.default_vector().unwrap_or_default());
        move |item| Self { item, default_field: name.clone() }
    }

    /// What JavaScript needs to cut a record's vectors out of the page's.
    fn layout<'a>(&'a self, vector: &[f32], others: &'a Others) -> impl Serialize {
        let named = Vec::from_iter(others.iter().map(|(name, it)| (name, shape_of(it))));
        ((&*self.default_field, vector.len()), named)
    }

    fn layout_if_any<'a>(
        &'a self,
        vector: &'a [f32],
        others: &'a Others,
    ) -> Option<impl Serialize> {
        (!vector.is_empty() || !others.is_empty()).then(|| self.layout(vector, others))
    }
}

type Others = BTreeMap<String, Vector<'static>>;

/// Parsing the metadata only to write it again can take as long as the search.
impl Item for Found<Hit<String>> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let Hit { id, distance, metadata, vector, vectors, .. } = &self.item;
        out.push(b'[');
        append(out, id)?;
        out.push(b',');
        append(out, &distance.to_bits())?;
        out.push(b',');
        append_json(out, metadata.as_deref().unwrap_or("null"))?;
        if let Some(layout) = self.layout_if_any(vector, vectors) {
            out.push(b',');
            append(out, &layout)?;
        }
        out.push(b']');
        Ok(())
    }

    fn append_vectors(&self, out: &mut Vec<f32>) {
        append_values(out, &self.item.vector, &self.item.vectors);
    }
}

impl Item for Found<Match> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let Match { id, score, metadata, vector, vectors, highlights, .. } = &self.item;
        let highlights = Some(highlights).filter(|it| !it.is_empty());
        append(
            out,
            &(id, score.to_bits(), metadata, self.layout_if_any(vector, vectors), highlights),
        )
    }

    fn append_vectors(&self, out: &mut Vec<f32>) {
        append_values(out, &self.item.vector, &self.item.vectors);
    }
}

/// A value of a field, and its count.
impl Item for (Value, usize) {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        append(out, self)
    }
}

/// The hits of one query in a batch: their ids, and then their distances.
impl Item for Vec<(Id, f32)> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let ids = Vec::from_iter(self.iter().map(|(id, _)| id));
        let bits = Vec::from_iter(self.iter().map(|(_, distance)| distance.to_bits()));
        append(out, &(ids, bits))
    }
}

/// Whether a value is binary, the numbers in each of its vectors, and their number if it is a
/// matrix.
fn shape_of(value: &Vector) -> (bool, usize, Option<usize>) {
    let rows = if let Vector::Matrix(rows) = value { Some(rows.len()) } else { None };
    match value.rows().first() {
        Some(Vector::Floats(values)) => (false, values.len(), rows),
        first => (true, first.map_or(0, Vector::bytes), rows),
    }
}

/// What a get or a scan finds. None for an id that has no record.
impl Item for Found<Option<Record>> {
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let Some(record) = &self.item else { return append(out, &Value::Null) };
        let weights = record.sparse.as_ref().map(|sparse| {
            BTreeMap::from_iter(sparse.iter().map(|(index, weight)| (index, f64::from(weight))))
        });
        append(
            out,
            &(&record.id, &record.metadata, weights, self.layout(&record.vector, &record.vectors)),
        )
    }

    fn append_vectors(&self, out: &mut Vec<f32>) {
        self.item.iter().for_each(|record| append_values(out, &record.vector, &record.vectors));
    }
}

fn append_values(out: &mut Vec<f32>, vector: &[f32], others: &Others) {
    out.extend_from_slice(vector);
    for row in others.values().flat_map(Vector::rows) {
        match row {
            Vector::Floats(values) => out.extend_from_slice(values),
            Vector::Bits(bytes) => out.extend(bytes.iter().copied().map(f32::from)),
            _ => {}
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
