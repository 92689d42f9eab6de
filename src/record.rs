//! What goes into a store and what comes out.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::id::Id;
use crate::sparse::SparseVector;
use crate::vector::Vector;

/// The most bytes in one record's metadata, as compact JSON.
pub const MAX_METADATA: usize = 16 << 20;
/// The deepest that metadata or a filter may nest.
pub const MAX_DEPTH: usize = 64;

/// An id, with any vectors and metadata.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// What names it.
    pub id: Id,
    /// The vector of the default field, as its [precision](crate::Precision) keeps it. It is empty
    /// if the record has none, or if that field is binary or multi-vector.
    #[serde(serialize_with = "null_if_empty")]
    pub vector: Vec<f32>,
    /// The values of all the other fields that the record has, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub vectors: BTreeMap<String, Vector<'static>>,
    /// A JSON object.
    pub metadata: Option<Value>,
    /// What [`search_sparse`](crate::Store::search_sparse) finds it by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sparse: Option<SparseVector>,
    /// Tells a record that is meant to have no `vector` from one whose vector is empty by mistake.
    #[serde(skip)]
    pub(crate) may_lack_vector: bool,
}

/// A record's `vector` and its `vectors`.
pub type Values = (Vec<f32>, BTreeMap<String, Vector<'static>>);

fn null_if_empty<S: Serializer>(vector: &[f32], serializer: S) -> Result<S::Ok, S::Error> {
    (!vector.is_empty()).then_some(vector).serialize(serializer)
}

impl Record {
    /// A record without metadata.
    pub fn new(id: impl Into<Id>, vector: impl AsRef<[f32]>) -> Self {
        Self {
            vector: vector.as_ref().to_vec(),
            may_lack_vector: false,
            ..Self::without_vector(id)
        }
    }

    /// A record that is only an id so far.
    pub fn without_vector(id: impl Into<Id>) -> Self {
        let (vector, vectors, metadata, sparse) = Default::default();
        Self { id: id.into(), vector, vectors, metadata, sparse, may_lack_vector: true }
    }

    /// Sets the value of the vector field with this name.
    #[must_use]
    pub fn with_vector(
        mut self,
        field: impl Into<String>,
        value: impl Into<Vector<'static>>,
    ) -> Self {
        self.vectors.insert(field.into(), value.into());
        self
    }

    /// Sets the metadata: a JSON object of at most 16 MiB, nested at most 64 deep.
    #[must_use]
    pub fn metadata(mut self, metadata: impl Into<Option<Value>>) -> Self {
        self.metadata = metadata.into();
        self
    }

    /// Sets the sparse vector, which has at most 65,536 entries, all finite.
    #[must_use]
    pub fn sparse(mut self, sparse: impl Into<Option<SparseVector>>) -> Self {
        self.sparse = sparse.into();
        self
    }
}

/// One result of a search. Its metadata is a [`Value`], or JSON text if the search was
/// [run unparsed](crate::Search::run_unparsed).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Hit<M = Value> {
    /// The record's id.
    pub id: Id,
    /// Its distance from the query, computed from the stored vector.
    pub distance: f32,
    /// Its metadata.
    pub metadata: Option<M>,
    /// Its record's [`vector`](Record::vector), if the search asked for vectors.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub vector: Vec<f32>,
    /// Its record's other [`vectors`](Record::vectors), likewise.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub vectors: BTreeMap<String, Vector<'static>>,
}

/// One result of a search by words, by sparse vector, or by several rankings.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Match {
    /// The record's id.
    pub id: Id,
    /// How well it matches, with any boost. Higher is better.
    pub score: f32,
    /// Its metadata.
    pub metadata: Option<Value>,
    /// Its record's [`vector`](Record::vector), if the search asked for vectors.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub vector: Vec<f32>,
    /// Its record's other [`vectors`](Record::vectors), likewise.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub vectors: BTreeMap<String, Vector<'static>>,
    /// If the search asked for them, the start and the end of each span that matches its words,
    /// under the path of each text that has any. A member of a list has a path such as `tags.2`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub highlights: BTreeMap<String, Vec<(usize, usize)>>,
}

/// Whether lists and objects nest more than `limit` deep. Recurses no deeper than that.
pub fn is_deeper(value: &Value, limit: usize) -> bool {
    let below = |inner| is_deeper(inner, limit - 1);
    match value {
        Value::Array(items) => limit == 0 || items.iter().any(below),
        Value::Object(fields) => limit == 0 || fields.values().any(below),
        _ => false,
    }
}

/// The stored form of metadata: compact JSON, or no bytes for none.
pub fn encode_metadata(metadata: Option<&Value>) -> Result<Vec<u8>> {
    let value = match metadata {
        None | Some(Value::Null) => return Ok(Vec::new()),
        Some(value) if value.is_object() => value,
        Some(_) => return Err(Error::invalid("metadata must be a JSON object")),
    };
    if is_deeper(value, MAX_DEPTH) {
        return Err(Error::invalid(format!("the metadata is nested more than {MAX_DEPTH} deep")));
    }
    let mut json = Capped(Vec::with_capacity(128));
    match serde_json::to_writer(&mut json, value) {
        Ok(()) => Ok(json.0),
        Err(_) => Err(Error::invalid("the metadata is over the limit of 16 MiB")),
    }
}

/// Stops an oversized value at the limit, before it is copied whole.
struct Capped(Vec<u8>);

impl std::io::Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_METADATA {
            return Err(std::io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Metadata from its stored form.
pub fn decode_metadata(json: &[u8]) -> Result<Option<Value>> {
    let parsed = (!json.is_empty()).then(|| serde_json::from_slice(json)).transpose();
    parsed.map_err(|error| Error::internal(format!("stored metadata is not JSON: {error}")))
}

/// The same as JSON text.
pub fn metadata_text(json: &[u8]) -> Result<Option<String>> {
    let text = (!json.is_empty()).then(|| String::from_utf8(json.to_vec())).transpose();
    text.map_err(|error| Error::internal(format!("stored metadata is not text: {error}")))
}

/// Applies a JSON merge patch (RFC 7396).
pub fn merge_patch(target: &mut Value, patch: &Value) {
    let Value::Object(changes) = patch else { return target.clone_from(patch) };
    let mut fields = if let Value::Object(fields) = target.take() { fields } else { Map::new() };
    for (name, change) in changes {
        match change {
            Value::Null => drop(fields.remove(name)),
            _ => merge_patch(fields.entry(name).or_insert(Value::Null), change),
        }
    }
    *target = fields.into();
}
