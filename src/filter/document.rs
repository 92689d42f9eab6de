//! Tests that read a row's metadata, because the index knows nothing of positions in a list, or of
//! which values stand together in one member.

use serde_json::{Map, Value};

use super::raw;
use super::term::Text;
use crate::error::Result;
use crate::record::decode_metadata;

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

/// Parses only those fields of stored metadata that a dotted path may lead into.
pub fn fields_on_the_way(json: &[u8], path: &str) -> Result<Value> {
    let (escaped, mut document) = (raw::escaped(path), Map::new());
    for (name, value) in raw::fields(json).filter(|it| raw::path_inside(&escaped, it.0).is_some()) {
        let name = String::from_utf8_lossy(&Text(name.into()).unescaped()).into_owned();
        document.insert(name, decode_metadata(value)?.unwrap_or_default());
    }
    Ok(document.into())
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
