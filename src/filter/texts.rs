//! Finds the texts at a dotted path of stored metadata, each with the path that names it alone.

use super::document::position;
use super::raw;
use super::term::Text;
use crate::record::MAX_DEPTH;

type Visit<'a> = &'a mut dyn FnMut(&str, &str);

/// Visits those that a filter on the path would test. The path of one in a list has its position.
pub fn texts_at(json: &[u8], path: &str, visit: Visit) {
    follow(json, &[b".", &raw::escaped(path)[..]].concat(), (&mut String::new(), 0), visit);
}

/// What is `left` of the path is empty, or starts with a dot. So does the path that was `taken`.
fn follow(value: &[u8], left: &[u8], (taken, depth): (&mut String, usize), visit: Visit) {
    let mut step = |name: &str, inner: &[u8], left: &[u8]| {
        let len = taken.len();
        taken.extend([".", name]);
        follow(inner, left, (taken, depth + 1), visit);
        taken.truncate(len);
    };
    match (value, left) {
        _ if depth > MAX_DEPTH => {}
        ([b'"', text @ .., b'"'], []) => {
            visit(&taken[1..], &String::from_utf8_lossy(&Text(text.into()).unescaped()))
        }
        ([b'{', ..], [_, path @ ..]) => {
            for (name, inner) in raw::fields(value) {
                if let Some(left) = raw::path_inside(path, name) {
                    step(&String::from_utf8_lossy(&Text(name.into()).unescaped()), inner, left);
                }
            }
        }
        ([b'[', ..], _) => {
            let next = left.split(|&byte| byte == b'.').nth(1).unwrap_or_default();
            let named = str::from_utf8(next).ok().and_then(position);
            for (at, member) in raw::members(value).enumerate() {
                if !member.starts_with(b"[") {
                    step(&at.to_string(), member, left);
                }
                if named == Some(at) {
                    step(&at.to_string(), member, &left[1 + next.len()..]);
                }
            }
        }
        _ => {}
    }
}
