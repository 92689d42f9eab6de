//! What every reader gives.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use drumlin::{SparseVector, Value, Vector, json};

/// One record, as far as its file can tell.
#[derive(Default)]
pub struct Row {
    pub id: Option<Label>,
    /// Its value of pandas' unnamed index, which is fit to be the id only if it never repeats.
    pub index: Option<Label>,
    pub vector: Vec<f32>,
    /// The values of named fields.
    pub vectors: BTreeMap<String, Vector<'static>>,
    pub metadata: Option<Value>,
    pub sparse: Option<SparseVector>,
}

impl Row {
    pub fn of_vector(vector: Vec<f32>) -> Self {
        Self { vector, ..Self::default() }
    }

    /// For a format in which every id is text, whatever it means.
    pub fn with_untyped_ids(self) -> Self {
        let untyped = |label| match label {
            Label::Typed(Value::String(text)) => Label::Untyped(text),
            other => other,
        };
        Self { id: self.id.map(untyped), index: self.index.map(untyped), ..self }
    }

    /// Makes the index the id, if it `is_fit` and there is no other. If not, an index of numbers is
    /// dropped, and any other becomes the field `index`.
    pub fn settle_index(&mut self, is_fit: bool) {
        let value = match self.index.take() {
            index if is_fit && self.id.is_none() => return self.id = index,
            Some(Label::Typed(value)) if !value.is_number() => value,
            Some(Label::Untyped(text)) if text.parse::<i64>().is_err() => text.into(),
            _ => return,
        };
        self.add_field("index", value);
    }

    /// Adds a field to the metadata, unless it has one of that name.
    pub fn add_field(&mut self, name: &str, value: Value) {
        if let Value::Object(fields) = self.metadata.get_or_insert_with(|| json!({})) {
            fields.entry(name).or_insert(value);
        }
    }
}

/// An id as a file has it.
#[derive(Hash)]
pub enum Label {
    Typed(Value),
    /// From a format in which `7` could be a number or text.
    Untyped(String),
}

/// Where a row is in its file, counted from 1.
#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// The line on which it starts.
    Line(u64),
    /// Its position among the rows.
    Row(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Row(row) => write!(f, "row {row}"),
        }
    }
}

/// A row, or why it is bad. Reading can go on after a bad row.
pub struct Entry {
    pub place: Place,
    pub row: Result<Row>,
}

/// The entries of one format. An error is the end of the file.
pub type Entries = Box<dyn Iterator<Item = Result<Entry>>>;

pub fn entries(mut next: impl FnMut() -> Result<Option<Entry>> + 'static) -> Entries {
    Box::new(std::iter::from_fn(move || next().transpose()))
}

/// The entries of a format that has no lines. `next` is given the number of the row to read.
pub fn numbered(mut next: impl FnMut(u64) -> Result<Option<Result<Row>>> + 'static) -> Entries {
    let mut number = 0;
    entries(move || {
        number += 1;
        Ok(next(number)?.map(|row| Entry { place: Place::Row(number), row }))
    })
}
