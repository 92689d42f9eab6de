//! Cuts stored metadata down to some dotted paths, as a projection does in MongoDB.

use super::raw;
use crate::error::{Error, Result};
use crate::record::MAX_DEPTH;

/// The most paths in one.
const MAX_PATHS: usize = 1024;

/// The paths are escaped as stored JSON is.
#[derive(Clone, Debug)]
pub struct Projection(Vec<Vec<u8>>);

impl Projection {
    pub fn new(paths: &[String]) -> Result<Self> {
        if paths.len() > MAX_PATHS {
            return Err(Error::invalid(format!("fields can have at most {MAX_PATHS} paths")));
        }
        if let Some(path) = paths.iter().find(|path| path.is_empty() || path.starts_with('$')) {
            return Err(Error::invalid(format!("fields needs the names of fields, not {path:?}")));
        }
        let mut paths = Vec::from_iter(paths.iter().map(|path| raw::escaped(path)));
        paths.sort_unstable();
        paths.dedup();
        Ok(Self(paths))
    }

    /// Whether it wants no metadata at all.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// No bytes if there are none.
    pub fn apply(&self, json: &[u8]) -> Vec<u8> {
        let mut kept = Vec::new();
        keep(json, &Vec::from_iter(self.0.iter().map(Vec::as_slice)), 0, &mut kept);
        kept
    }
}

/// Adds what the `paths` reach of an object, or of the objects in a list. Any other value has no
/// fields, and adds nothing.
fn keep(value: &[u8], paths: &[&[u8]], depth: usize, kept: &mut Vec<u8>) {
    let close = match value.first() {
        _ if depth > MAX_DEPTH => return,
        Some(b'{') => {
            kept.push(b'{');
            keep_fields(value, paths, depth, kept);
            b'}'
        }
        Some(b'[') => {
            kept.push(b'[');
            for member in raw::members(value).filter(|member| has_fields(member)) {
                keep(member, paths, depth + 1, kept);
                kept.push(b',');
            }
            b']'
        }
        _ => return,
    };
    kept.pop_if(|last| *last == b',');
    kept.push(close);
}

fn keep_fields(object: &[u8], paths: &[&[u8]], depth: usize, kept: &mut Vec<u8>) {
    let mut found = 0;
    for (name, value) in raw::fields(object) {
        let mut inside = Vec::from_iter(paths.iter().filter_map(|it| raw::path_inside(it, name)));
        let is_whole = inside.iter().any(|rest| rest.is_empty());
        if !is_whole && (inside.is_empty() || !has_fields(value)) {
            continue;
        }
        kept.extend([b"\"", name, b"\":"].into_iter().flatten());
        if is_whole {
            kept.extend_from_slice(value);
        } else {
            inside.iter_mut().for_each(|rest| *rest = &rest[1..]);
            keep(value, &inside, depth + 1, kept);
        }
        kept.push(b',');
        // A path without dots can match only once, so the rest need not be read.
        found += usize::from(is_whole && !name.contains(&b'.'));
        if found == paths.len() {
            break;
        }
    }
}

fn has_fields(value: &[u8]) -> bool {
    matches!(value.first(), Some(b'{' | b'['))
}
