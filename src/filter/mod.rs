//! Filters on metadata, answered from an index of every value that is kept without being asked for.

mod budget;
mod condition;
mod document;
mod geo;
mod growing_index;
mod id_test;
mod index;
mod key_field;
mod notation;
mod numbers;
mod one_row;
mod path;
mod projection;
mod range_bitmaps;
mod raw;
mod run_cache;
mod stored_index;
mod term;
mod text_column;
mod text_test;
mod texts;
mod time;
mod values;

use std::ops::Not;
use std::str::FromStr;
use std::sync::Arc;

use serde_json::Value;

pub use self::budget::CacheBudget;
pub use self::condition::{Condition, all_rows};
pub use self::geo::PointIndex;
pub use self::growing_index::GrowingIndex;
pub use self::id_test::IdTest;
pub use self::index::{Rows, SortedRun};
pub use self::key_field::{KeyField, NumberField, Scalar};
use self::notation::Subject;
pub use self::numbers::Numbers;
pub use self::projection::Projection;
pub use self::run_cache::{CachedRun, RunCache};
pub use self::stored_index::{SortedRuns, StoredIndex};
pub use self::term::{Term, Text};
pub use self::texts::texts_at;
pub use self::values::{changed_fields, for_each_value};
use crate::error::{Error, Result};
use crate::record::{MAX_DEPTH, is_deeper};

/// A test of a record's metadata or id, with MongoDB's meaning.
///
/// ```
/// use drumlin::{Filter, json};
///
/// let built = Filter::field("pos").eq("verb").and(Filter::field("year").gte(2020));
/// let parsed = Filter::from_json(&json!({"pos": "verb", "year": {"$gte": 2020}}))?;
/// # Ok::<(), drumlin::Error>(())
/// ```
///
/// Building never fails; a filter that makes no sense is refused by the call that it is given to.
#[derive(Clone, Debug)]
#[must_use]
pub struct Filter {
    condition: Result<Arc<Condition>>,
    depth: usize,
}

/// A field to test, from [`Filter::field`]. A list matches when any of its members does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Field(String);

fn too_deep() -> Error {
    Error::invalid(format!("the filter is nested more than {MAX_DEPTH} deep"))
}

impl Filter {
    /// Starts a test of a field. Dots reach into nested objects, and a number after one is also a
    /// position in a list.
    pub fn field(path: impl Into<String>) -> Field {
        Field(path.into())
    }

    /// Starts a test of the record's id, by a comparison, a list or a pattern.
    pub fn id() -> Field {
        Self::field("$id")
    }

    /// Reads MongoDB's notation, such as `{"year": {"$gte": 2020}}`.
    ///
    /// ```
    /// # use drumlin::{Filter, Options, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// let recent = Filter::from_json(&json!({"year": {"$gte": 2020}}))?;
    /// assert_eq!(store.count(recent)?, 0);
    /// assert!(Filter::from_json(&json!({"year": {"$after": 2020}})).is_err());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for an unknown operator, an operand that does not suit its operator,
    /// or nesting over 64 deep.
    pub fn from_json(json: &Value) -> Result<Self> {
        if is_deeper(json, MAX_DEPTH) {
            return Err(too_deep());
        }
        notation::parse(json).map(|condition| Self::new(Ok(condition)))
    }

    /// Matches the records that have a value in the vector field with this name.
    pub fn has_vector(field: impl Into<String>) -> Self {
        Self::new(Ok(Condition::HasVector(field.into())))
    }

    pub(crate) fn new(condition: Result<Condition>) -> Self {
        Self { condition: condition.map(Arc::new), depth: 1 }
    }

    /// Matches what every one of `filters` matches; with none, every record.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::join(filters, true)
    }

    /// Matches what any of `filters` matches; with none, no record.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::join(filters, false)
    }

    /// Matches what both match.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Matches what either matches.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    fn join(filters: impl IntoIterator<Item = Self>, needs_all: bool) -> Self {
        let (mut parts, mut depth) = (Vec::new(), 1);
        for filter in filters {
            // A chain of `and`s is one list, however long.
            match filter.condition.map(Arc::unwrap_or_clone) {
                Ok(Condition::All(inner)) if needs_all => append(&mut parts, inner),
                Ok(Condition::Any(inner)) if !needs_all => append(&mut parts, inner),
                Ok(other) => {
                    if needs_all {
                        other.push_onto(&mut parts)
                    } else {
                        parts.push(other)
                    }
                    depth = depth.max(filter.depth + 1);
                }
                Err(error) => return Self::new(Err(error)),
            }
            depth = depth.max(filter.depth);
        }
        Self::nested(
            Ok(if needs_all { Condition::All(parts) } else { Condition::Any(parts) }),
            depth,
        )
    }

    fn nested(condition: Result<Condition>, depth: usize) -> Self {
        Self { depth, ..Self::new(if depth > MAX_DEPTH { Err(too_deep()) } else { condition }) }
    }

    pub(crate) fn condition(&self) -> Result<&Arc<Condition>> {
        self.condition.as_ref().map_err(Error::clone)
    }
}

fn append(parts: &mut Vec<Condition>, more: Vec<Condition>) {
    if parts.is_empty() { *parts = more } else { parts.extend(more) }
}

/// Matches what the filter does not.
impl Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        Self::nested(
            self.condition.map(|inner| Arc::unwrap_or_clone(inner).negated()),
            self.depth + 1,
        )
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        let not_json = |error| {
            Error::invalid(format!(r#"the filter is not JSON, as {{"year": 2024}} is: {error}"#))
        };
        Self::from_json(&serde_json::from_str(json).map_err(not_json)?)
    }
}

impl Field {
    fn test(self, operator: &str, operand: impl Into<Value>) -> Filter {
        let operand = operand.into();
        let is_too_deep = is_deeper(&operand, MAX_DEPTH);
        Filter::new(if is_too_deep {
            Err(too_deep())
        } else {
            Subject::field(&self.0).operator(operator, &operand)
        })
    }

    /// Equal to `value`. Null also matches a record that lacks the field.
    pub fn eq(self, value: impl Into<Value>) -> Filter {
        self.test("$eq", value)
    }

    /// Not equal to `value`, or absent.
    pub fn ne(self, value: impl Into<Value>) -> Filter {
        self.test("$ne", value)
    }

    /// Greater than `value`, and of its type.
    pub fn gt(self, value: impl Into<Value>) -> Filter {
        self.test("$gt", value)
    }

    /// At least `value`, and of its type.
    pub fn gte(self, value: impl Into<Value>) -> Filter {
        self.test("$gte", value)
    }

    /// Less than `value`, and of its type.
    pub fn lt(self, value: impl Into<Value>) -> Filter {
        self.test("$lt", value)
    }

    /// At most `value`, and of its type.
    pub fn lte(self, value: impl Into<Value>) -> Filter {
        self.test("$lte", value)
    }

    /// Equal to one of `values`.
    pub fn is_in(self, values: impl IntoIterator<Item = impl Into<Value>>) -> Filter {
        self.test("$in", Value::from_iter(values))
    }

    /// Equal to none of `values`, or absent.
    pub fn not_in(self, values: impl IntoIterator<Item = impl Into<Value>>) -> Filter {
        self.test("$nin", Value::from_iter(values))
    }

    /// Present, with any value, or absent.
    pub fn exists(self, exists: bool) -> Filter {
        self.test("$exists", exists)
    }

    /// Text with `value` as a substring, or a list with `value` as a member.
    pub fn contains(self, value: impl Into<Value>) -> Filter {
        self.test("$contains", value)
    }

    /// The opposite of [`contains`](Self::contains), which a record that lacks the field matches.
    pub fn not_contains(self, value: impl Into<Value>) -> Filter {
        self.test("$not_contains", value)
    }

    /// A list with every one of `values` as a member. With no values, no record.
    pub fn all(self, values: impl IntoIterator<Item = impl Into<Value>>) -> Filter {
        self.test("$all", Value::from_iter(values))
    }

    /// A list with this many members.
    pub fn size(self, members: usize) -> Filter {
        self.test("$size", members)
    }

    /// A list in which one and the same object matches all of `filter`.
    pub fn elem_match(self, filter: Filter) -> Filter {
        let condition = filter.condition.map(Arc::unwrap_or_clone);
        let condition = condition.and_then(|inner| Subject::field(&self.0).some_object(inner));
        Filter::nested(condition, filter.depth + 1)
    }

    /// A point in a shape, such as `{"$centerSphere": [[lon, lat], radians]}`. The others are
    /// `$box`, and a GeoJSON polygon under `$geometry`.
    pub fn geo_within(self, shape: Value) -> Filter {
        self.test("$geoWithin", shape)
    }

    /// Text in which a pattern of the `regex` crate finds a match. Flags go in the pattern, as in
    /// `(?i)^ash`.
    pub fn regex(self, pattern: &str) -> Filter {
        self.test("$regex", pattern)
    }
}
