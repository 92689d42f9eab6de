//! Column families: the sets of rows that share a store's log and commits, but have their own
//! memtables, segments and graphs.
//!
//! Each vector field is one. The first also holds the records that have its vector, so a store with
//! one field needs no other. The remaining records are in a family without vectors. The rows of any
//! further field are only an id and a vector.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::graph::EdgeRule;
use crate::id::{IdKind, Key};
use crate::matrix_key::split_matrix_key;
use crate::schema::Schema;
use crate::vector::{MAX_MATRIX_ROWS, Vector};

/// The most vector fields in a store.
const MAX_FIELDS: usize = 16;
/// The most bytes in the name of one.
const MAX_NAME: usize = 64;

/// The number of the family that a store is created with, if it is given a dimension, and its name.
pub const ORIGINAL: u32 = 0;
const ORIGINAL_NAME: &str = "vector";
/// The number of the family without vectors.
pub const VECTORLESS: u32 = 1;

/// What the rows of a family are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rows {
    /// Whole records, each with one vector if the schema has any.
    Records,
    /// One vector each, under the id of its record.
    Vectors,
    /// One row of a record's matrix each, under a key that is made from the record's id.
    Matrices,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Family {
    /// No other of the store has ever had it.
    pub number: u32,
    /// That of its vector field; empty if it has none.
    pub name: String,
    pub rows: Rows,
    #[serde(flatten)]
    pub schema: Schema,
}

impl Family {
    pub fn original(schema: Schema) -> Self {
        Self { number: ORIGINAL, name: ORIGINAL_NAME.into(), rows: Rows::Records, schema }
    }

    pub fn has_records(&self) -> bool {
        self.rows == Rows::Records
    }

    pub fn is_multi(&self) -> bool {
        self.rows == Rows::Matrices
    }

    /// The kind of its rows' keys, in a store with this kind of id.
    pub fn key_kind(&self, id_kind: IdKind) -> IdKind {
        if self.is_multi() { IdKind::Text } else { id_kind }
    }

    /// Refuses a key that none of its rows can have, where keys are of this `kind`.
    pub fn check_key(&self, key: Key, kind: IdKind) -> Result<()> {
        match self.is_multi() {
            true => split_matrix_key(key, IdKind::Text)
                .ok_or_else(|| Error::invalid(format!("{key} is no key of a matrix's row")))?
                .0
                .check(None),
            false => key.check(Some(kind)),
        }
    }

    /// Whether a value of its field is one vector of floats.
    pub fn is_plain(&self) -> bool {
        !self.is_multi() && self.schema.metric != Metric::Hamming
    }

    /// The vectors in a value, unless it is not of this field's shape.
    pub fn vectors_in<'v, 'a>(&self, value: &'v Vector<'a>) -> Result<&'v [Vector<'a>]> {
        match value {
            Vector::Matrix(_) if !self.is_multi() => {
                Err(Error::invalid("it takes one vector for each record, and not a matrix"))
            }
            Vector::Matrix(rows) if !(1..=MAX_MATRIX_ROWS).contains(&rows.len()) => {
                let len = rows.len();
                Err(Error::invalid(format!(
                    "a matrix needs 1 to {MAX_MATRIX_ROWS} vectors, not {len}"
                )))
            }
            _ => Ok(value.rows()),
        }
    }

    /// The values of a query's vectors, end to end, unless it would be refused as a record's.
    pub fn query<'v>(&self, query: &'v Vector) -> Result<Cow<'v, [f32]>> {
        match self.vectors_in(query)? {
            [vector] => self.schema.values(vector),
            rows => {
                let each = rows
                    .iter()
                    .enumerate()
                    .map(|(at, row)| self.schema.values(row).map_err(in_matrix(at)));
                Ok(each.collect::<Result<Vec<_>>>()?.concat().into())
            }
        }
    }
}

/// Says which vector of a matrix was refused.
pub fn in_matrix(at: usize) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("vector {at} of the matrix"))
}

/// Those of one store.
#[derive(Clone, Debug, PartialEq)]
pub struct Families {
    /// In order of number. The one without vectors is always there.
    pub list: Vec<Arc<Family>>,
    /// The number of the field that a call means if it names none.
    pub default: Option<u32>,
    pub next_number: u32,
}

impl Families {
    /// Those of a store that is created with this schema, which may have no vectors.
    pub fn new(schema: Schema) -> Self {
        let vectorless = Family {
            number: VECTORLESS,
            name: String::new(),
            rows: Rows::Records,
            schema: Schema { edge_rule: schema.edge_rule, ..Schema::of_dim(0) },
        };
        let original = schema.has_vectors().then(|| Family::original(schema));
        let default = original.as_ref().map(|family| family.number);
        let list = original.into_iter().chain([vectorless]).map(Arc::new).collect();
        Self { list, default, next_number: VECTORLESS + 1 }
    }

    pub fn position(&self, number: u32) -> Option<usize> {
        self.list.iter().position(|family| family.number == number)
    }

    /// The position of the family without vectors.
    pub fn vectorless(&self) -> usize {
        usize::from(self.list[0].number == ORIGINAL)
    }

    /// The position of the field that is kept with the records, if there is one.
    pub fn primary(&self) -> Option<usize> {
        self.list.iter().position(|family| family.has_records() && family.schema.has_vectors())
    }

    pub fn fields(&self) -> impl Iterator<Item = &Arc<Family>> {
        self.list.iter().filter(|family| family.schema.has_vectors())
    }

    /// That of the default field, or else one without vectors.
    pub fn default_schema(&self) -> Schema {
        self.list[self.find(None).unwrap_or(self.vectorless())].schema
    }

    pub fn edge_rule(&self) -> EdgeRule {
        self.list[0].schema.edge_rule
    }

    /// Whether they are as a store is created, with one field.
    pub fn is_original(&self) -> bool {
        self.default == Some(ORIGINAL) && self.next_number == VECTORLESS + 1
    }

    /// The position of the field with this name, or of the default.
    pub fn find(&self, name: Option<&str>) -> Result<usize> {
        let is_it = |family: &Arc<Family>| match name {
            Some(name) => family.name == name && family.schema.has_vectors(),
            None => Some(family.number) == self.default,
        };
        self.list.iter().position(is_it).ok_or_else(|| {
            let known = Vec::from_iter(self.fields().map(|family| format!("{:?}", family.name)));
            let name = name.map(|name| format!(" {name:?}")).unwrap_or_default();
            Error::invalid(match &known[..] {
                [] => format!("the store has no vector field{name}; add one with add_vector"),
                _ => format!("the store has no vector field{name}, only {}", known.join(", ")),
            })
        })
    }

    /// Makes a refusal name the field at this position, unless there can be no doubt which is meant.
    pub fn naming(&self, at: usize, was_named: bool) -> impl Fn(Error) -> Error {
        move |error| match !was_named && self.is_original() && self.list[at].is_plain() {
            true => error,
            false => error.about(format_args!("the vector field {:?}", self.list[at].name)),
        }
    }

    /// These and another field. None if it is there already.
    pub fn with_field(&self, name: &str, schema: Schema, is_multi: bool) -> Result<Option<Self>> {
        if name.is_empty()
            || name.len() > MAX_NAME
            || name.starts_with('$')
            || name.contains(char::is_control)
        {
            return Err(Error::invalid(format!(
                "the name of a vector field needs 1 to {MAX_NAME} bytes, no $ at its start, and no control character"
            )));
        }
        let schema = Schema { edge_rule: self.edge_rule(), ..schema };
        schema.check().map_err(|error| error.about(format_args!("the vector field {name:?}")))?;
        if let Ok(at) = self.find(Some(name)) {
            let Family { schema: Schema { dim, metric, precision, .. }, .. } = *self.list[at];
            let (has_same, multi) = (self.list[at].schema == schema, self.list[at].is_multi());
            return (has_same && multi == is_multi).then_some(None).ok_or_else(|| {
                let shape = if multi { "several vectors" } else { "one vector" };
                Error::invalid(format!(
                    "the vector field {name:?} exists already, with dimension {dim}, metric {metric}, precision {precision} and {shape} for each record"
                ))
            });
        }
        let next_number =
            self.next_number.checked_add(1).filter(|_| self.fields().count() < MAX_FIELDS);
        let next_number = next_number.ok_or_else(|| {
            Error::invalid(format!(
                "a store can have at most {MAX_FIELDS} vector fields, so {name:?} is one too many"
            ))
        })?;
        let rows = match self.primary() {
            _ if is_multi => Rows::Matrices,
            Some(_) => Rows::Vectors,
            None => Rows::Records,
        };
        let (mut list, number) = (self.list.clone(), self.next_number);
        list.push(Arc::new(Family { number, name: name.into(), rows, schema }));
        Ok(Some(Self { list, default: self.default.or(Some(number)), next_number }))
    }

    pub fn with_default(&self, name: &str) -> Result<Self> {
        Ok(Self { default: Some(self.list[self.find(Some(name))?].number), ..self.clone() })
    }

    pub fn without_field(&self, name: &str) -> Result<Self> {
        let mut others = self.clone();
        let dropped = others.list.remove(self.find(Some(name))?);
        if others.default.take_if(|&mut it| it == dropped.number).is_some()
            && others.fields().count() > 0
        {
            return Err(Error::invalid(format!(
                "{name:?} is the default vector field; first choose another with set_default_vector"
            )));
        }
        Ok(others)
    }

    /// Whether they keep every rule that the calls above do.
    pub fn is_consistent(&self) -> bool {
        let is_sound = |family: &Arc<Family>| match family.number {
            VECTORLESS => family.has_records() && !family.schema.has_vectors(),
            number => {
                let first = self.list.iter().find(|other| other.name == family.name);
                number < self.next_number && family.schema.check().is_ok() && first == Some(family)
            }
        };
        self.list.is_sorted_by(|a, b| a.number < b.number)
            && self.position(VECTORLESS).is_some()
            && self.list.iter().all(is_sound)
            && self.fields().filter(|family| family.has_records()).count() <= 1
            && match self.default {
                Some(number) => number != VECTORLESS && self.position(number).is_some(),
                None => self.fields().count() == 0,
            }
    }
}
