//! Tests that read a row's metadata, because the index knows nothing of positions in a list, or of
//! which values stand together in one member.

use fixedbitset::FixedBitSet;
use serde_json::{Map, Value, json};

use super::index::{Index, TermRange};
use super::term::Term;
use super::text_test::TextTest;
use super::values::for_each_value;
use crate::error::Result;

/// The field under which a lone value is tested.
pub const LONE_FIELD: &str = "value";

/// Where a path ends.
#[derive(Clone, Copy)]
pub enum Leaf<'a> {
    /// At a field, whose members count too if it is a list.
    Field(&'a Value),
    /// At a position in a list.
    Member(&'a Value),
    /// At an object that lacks the field, or at a value that has no fields.
    Missing,
}

impl<'a> Leaf<'a> {
    pub fn value(self) -> Option<&'a Value> {
        match self {
            Self::Field(value) | Self::Member(value) => Some(value),
            Self::Missing => None,
        }
    }
}

/// Every place where a dotted path ends, as MongoDB follows it.
pub fn leaves<'a>(document: &'a Value, path: &str) -> Vec<Leaf<'a>> {
    let mut found = Vec::new();
    follow(document, path, &mut found);
    found
}

fn follow<'a>(value: &'a Value, path: &str, found: &mut Vec<Leaf<'a>>) {
    match value {
        Value::Object(fields) => follow_fields(fields, path, found),
        Value::Array(members) => follow_members(members, path, found),
        _ => found.push(Leaf::Missing),
    }
}

/// A field's own name may have dots in it.
fn follow_fields<'a>(fields: &'a Map<String, Value>, path: &str, found: &mut Vec<Leaf<'a>>) {
    let mut is_missing = true;
    for (name, value) in fields {
        match path.strip_prefix(name.as_str()).map(|rest| (rest, rest.strip_prefix('.'))) {
            Some(("", _)) => found.push(Leaf::Field(value)),
            Some((_, Some(rest))) => follow(value, rest, found),
            _ => continue,
        }
        is_missing = false;
    }
    if is_missing {
        found.push(Leaf::Missing);
    }
}

/// A number names both a position and a field of the objects in the list.
fn follow_members<'a>(members: &'a [Value], path: &str, found: &mut Vec<Leaf<'a>>) {
    for fields in members.iter().filter_map(Value::as_object) {
        follow_fields(fields, path, found);
    }
    let (step, rest) = path.split_once('.').map_or((path, None), |(step, rest)| (step, Some(rest)));
    match (position(step).and_then(|at| members.get(at)), rest) {
        (Some(member), None) => found.push(Leaf::Member(member)),
        (Some(member @ (Value::Object(_) | Value::Array(_))), Some(rest)) => {
            follow(member, rest, found)
        }
        _ => {}
    }
}

/// The position that a step of a path stands for, if it is a number without a sign or padding.
pub fn position(step: &str) -> Option<usize> {
    step.parse().ok().filter(|at: &usize| at.to_string() == step)
}

/// An index of one object, by which it is tested just as a stored row is.
pub struct OneRow(Vec<u8>);

impl OneRow {
    /// The object that has `value`, if any, as its [`LONE_FIELD`].
    pub fn holding(value: Option<&Value>) -> Self {
        Self(value.map_or(json!({}), |value| json!({LONE_FIELD: value})).to_string().into())
    }

    /// A list counts as an object whose fields are its positions.
    pub fn of(value: &Value) -> Option<Self> {
        let json = match value {
            Value::Object(_) => value.to_string(),
            Value::Array(members) => {
                let fields =
                    members.iter().enumerate().map(|(at, each)| (at.to_string(), each.clone()));
                Value::from_iter(fields).to_string()
            }
            _ => return None,
        };
        Some(Self(json.into()))
    }
}

impl Index for OneRow {
    fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        for_each_value(&self.0, |field, term| {
            let passes = |test: &TextTest| matches!(&term, Term::Text(text) if test.passes(&text.unescaped()));
            if field == range.field && range.contains(&term) && test.is_none_or(passes) {
                matching.insert(0);
            }
        });
        Ok(())
    }

    fn document(&self, _row: u32) -> Result<&[u8]> {
        Ok(&self.0)
    }
}
