//! Results as JSON text. JavaScript parses that several times faster than an addon can build the
//! same objects, and the text is written off its thread.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anyhow::Result;
use drumlin::{Hit, Match, Record, Value};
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

/// The JSON of any value.
pub fn text(value: &impl Serialize) -> Result<String> {
    let mut bytes = Vec::with_capacity(256);
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut bytes, ExactIntegers))?;
    Ok(String::from_utf8(bytes)?)
}

/// Each result is an array, and its distance or score is given by its bits. That keeps infinity,
/// and parses in a third of the time that objects with decimals take.
pub fn hits(hits: &[Hit]) -> Result<String> {
    text(&Vec::from_iter(hits.iter().map(|it| (&it.id, it.distance.to_bits(), &it.metadata))))
}

pub fn matches(matches: &[Match]) -> Result<String> {
    text(&Vec::from_iter(matches.iter().map(|it| (&it.id, it.score.to_bits(), &it.metadata))))
}

/// The ids of each query's hits, and then their distances.
pub fn batch_hits(batch: &[Vec<Hit>]) -> Result<String> {
    let ids = batch.iter().map(|hits| Vec::from_iter(hits.iter().map(|it| &it.id)));
    let bits = batch.iter().map(|hits| Vec::from_iter(hits.iter().map(|it| it.distance.to_bits())));
    text(&(Vec::from_iter(ids), Vec::from_iter(bits)))
}

/// A record without its vector, which is passed in binary.
pub fn record(record: &Record) -> Result<String> {
    let weights = record.sparse.as_ref().map(|sparse| {
        BTreeMap::from_iter(sparse.iter().map(|(index, weight)| (index, f64::from(weight))))
    });
    text(&(&record.id, &record.metadata, weights))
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
    text(&in_camel_case(serde_json::to_value(report)?))
}
