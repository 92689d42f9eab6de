//! Finds the values in stored metadata, in place.
//!
//! A JSON library cannot say where a value lies. This reads only the compact form that the store
//! itself writes, and gives up on anything else.

use serde_json::Value;
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128, xxh3_128_with_seed};

use super::raw;
use super::term::{Term, Text};
use crate::error::{Error, Result};
use crate::record::MAX_DEPTH;

/// The key of a field in the index. A list's members are kept apart from the field's own values.
fn field_key(escaped_path: &[u8], members: bool) -> u64 {
    xxh3_64_with_seed(escaped_path, members.into())
}

/// The same for a dotted path as a caller gives it.
pub fn key_of_path(path: &str, members: bool) -> u64 {
    field_key(&raw::escaped(path), members)
}

/// The keys of a path and of each start of it. Whatever it reaches lies within those fields.
pub fn keys_on_the_way(path: &str) -> Vec<u64> {
    let ends = path.match_indices('.').map(|(end, _)| end).take(MAX_DEPTH).chain([path.len()]);
    ends.map(|end| key_of_path(&path[..end], false)).collect()
}

/// The sorted keys of the fields whose values differ between two stored objects.
pub fn changed_fields(before: &[u8], after: &[u8]) -> Vec<u64> {
    let values_of = |json| {
        let mut values = Vec::with_capacity(16);
        for_each_value(json, |field, term| values.push((field, term)));
        values.sort_by_key(|&(field, _)| field);
        values
    };
    let of_field = |values: &[(u64, Term)], key| {
        values.partition_point(|it| it.0 < key)..values.partition_point(|it| it.0 <= key)
    };
    let (before, after) = (values_of(before), values_of(after));
    let mut keys = Vec::from_iter(before.iter().chain(&after).map(|&(field, _)| field));
    keys.sort_unstable();
    keys.dedup();
    keys.retain(|&key| before[of_field(&before, key)] != after[of_field(&after, key)]);
    keys
}

/// Calls `visit` with the field key and the term of every value in a stored object.
pub fn for_each_value<'a>(json: &'a [u8], visit: impl FnMut(u64, Term<'a>)) {
    Reader { rest: json, path: Vec::new(), wanted: None, visit }.value(Place::Root, 0);
}

/// The same for the sorted keys `fields` alone, which `visit` is given by their positions.
pub fn for_each_value_of<'a>(
    json: &'a [u8],
    fields: &[u64],
    mut visit: impl FnMut(usize, Term<'a>),
) {
    let visit = |field, term| {
        if let Ok(at) = fields.binary_search(&field) {
            visit(at, term);
        }
    };
    Reader { rest: json, path: Vec::new(), wanted: Some(fields), visit }.value(Place::Root, 0);
}

/// The term of one stored value.
pub fn term_in(json: &[u8]) -> Option<Term<'_>> {
    Reader { rest: json, path: Vec::new(), wanted: None, visit: |_, _| {} }.value(Place::Hidden, 0)
}

/// The term that an operand would have if it were stored.
pub fn term_of(operand: &Value) -> Result<Term<'static>> {
    term_in(operand.to_string().as_bytes())
        .map(Term::into_owned)
        .ok_or_else(|| Error::invalid("the filter has a value that no record can have"))
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Root,
    Field,
    Member,
    /// Inside a list inside a list, where no path reaches.
    Hidden,
}

struct Reader<'a, 'w, F> {
    rest: &'a [u8],
    path: Vec<u8>,
    /// If this is given, other fields need not be parsed.
    wanted: Option<&'w [u64]>,
    visit: F,
}

impl<'a, F: FnMut(u64, Term<'a>)> Reader<'a, '_, F> {
    fn value(&mut self, place: Place, depth: usize) -> Option<Term<'a>> {
        let field = matches!(place, Place::Field | Place::Member)
            .then(|| field_key(&self.path, place == Place::Member));
        let term = match self.rest.first()? {
            _ if depth > MAX_DEPTH => return None,
            b'"' => Term::Text(Text(self.text()?.into())),
            b'[' => self.list(place, depth)?,
            b'{' => self.object(place, depth)?,
            _ => {
                let len = self.rest.iter().take_while(|byte| !b",]}".contains(byte)).count();
                let scalar = self.rest.split_off(..len)?;
                // Deeper values are needed for the hash of what holds them.
                if let (1, Some(wanted), Some(field)) = (depth, self.wanted, field)
                    && wanted.binary_search(&field).is_err()
                {
                    return Some(Term::Null);
                }
                match str::from_utf8(scalar).ok()? {
                    "null" => Term::Null,
                    "true" => Term::Bool(true),
                    "false" => Term::Bool(false),
                    number => Term::number(number)?,
                }
            }
        };
        if let Some(field) = field {
            (self.visit)(field, term.clone());
        }
        Some(term)
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        let quoted = self.rest.split_off(..raw::text_len(self.rest)?)?;
        quoted[..quoted.len() - 1].strip_prefix(b"\"")
    }

    /// Steps over an opening bracket or a comma, or over `close`. Returns whether an item follows.
    fn has_item(&mut self, close: u8) -> Option<bool> {
        let is_closed = *self.rest.split_off_first()? == close;
        let is_empty = !is_closed && self.rest.first() == Some(&close);
        self.rest = &self.rest[usize::from(is_empty)..];
        Some(!is_closed && !is_empty)
    }

    fn list(&mut self, place: Place, depth: usize) -> Option<Term<'a>> {
        let inner = if place == Place::Field { Place::Member } else { Place::Hidden };
        let mut hash = 1;
        while self.has_item(b']')? {
            hash = mix(hash, &self.value(inner, depth + 1)?);
        }
        Some(compound(hash))
    }

    fn object(&mut self, place: Place, depth: usize) -> Option<Term<'a>> {
        let inner = if place == Place::Hidden { Place::Hidden } else { Place::Field };
        let (mut hash, parent) = (2u128, self.path.len());
        while self.has_item(b'}')? {
            let name = self.text()?;
            self.rest = self.rest.strip_prefix(b":")?;
            self.path.extend((place != Place::Root).then_some(b'.').iter().chain(name));
            let term = self.value(inner, depth + 1)?;
            self.path.truncate(parent);
            if place != Place::Root {
                // A sum, so that the order of the keys does not matter.
                hash = hash.wrapping_add(mix(xxh3_128(name), &term));
            }
        }
        Some(compound(hash))
    }
}

fn compound(hash: u128) -> Term<'static> {
    Term::Compound(hash as u64, (hash >> 64) as u32)
}

fn mix(hash: u128, term: &Term) -> u128 {
    let wide = |high: u64, low: u32| u128::from(high) << 32 | u128::from(low);
    let (tag, value) = match term {
        Term::Null => (0, 0),
        Term::Bool(value) => (1, u128::from(*value)),
        Term::Number(nearest, rest) => (2, wide(*nearest, *rest as u32)),
        Term::Text(text) => (3, xxh3_128(&text.0)),
        Term::Compound(high, low) => (4, wide(*high, *low)),
    };
    xxh3_128_with_seed(bytemuck::bytes_of(&[hash, value]), tag)
}
