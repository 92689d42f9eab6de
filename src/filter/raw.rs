//! Steps through stored JSON without parsing its values. Stored JSON has no spaces between tokens.

use serde_json::Value;

/// The name of each field of an object as it stands between its quotes, and its value.
pub fn fields(object: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut rest = object;
    std::iter::from_fn(move || {
        let quoted = take_value(&mut rest)?;
        Some((quoted.get(1..quoted.len() - 1)?, take_value(&mut rest)?))
    })
}

/// The members of a list.
pub fn members(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = list;
    std::iter::from_fn(move || take_value(&mut rest))
}

/// A text as it would stand between quotes.
pub fn escaped(text: &str) -> Vec<u8> {
    let quoted = Value::from(text).to_string();
    quoted.as_bytes()[1..quoted.len() - 1].to_vec()
}

/// What is left of an escaped path inside the field with this name: no bytes if it ends there, or
/// else a dot and more. A name may have dots of its own.
pub fn path_inside<'p>(path: &'p [u8], name: &[u8]) -> Option<&'p [u8]> {
    path.strip_prefix(name).filter(|rest| rest.is_empty() || rest[0] == b'.')
}

/// Steps over a bracket, a comma or a colon, and takes the value that follows.
fn take_value<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    rest.split_off_first().filter(|separator| !b"]}".contains(separator))?;
    let len = match rest.first()? {
        b'"' => text_len(rest)?,
        b'[' => nested_len(rest, b'[', b']')?,
        b'{' => nested_len(rest, b'{', b'}')?,
        _ => rest.iter().position(|byte| b",]}".contains(byte))?,
    };
    rest.split_off(..len).filter(|value| !value.is_empty())
}

/// That of the text which `json` starts with, with its quotes.
pub fn text_len(json: &[u8]) -> Option<usize> {
    let mut len = 1;
    loop {
        len += memchr::memchr2(b'"', b'\\', json.get(len..)?)?;
        if json[len] == b'"' {
            return Some(len + 1);
        }
        len += 2;
    }
}

fn nested_len(json: &[u8], open: u8, close: u8) -> Option<usize> {
    let (mut len, mut depth) = (1, 1);
    while depth > 0 {
        len += memchr::memchr3(b'"', open, close, json.get(len..)?)?;
        match json[len] {
            b'"' => len += text_len(&json[len..])?,
            bracket => (len, depth) = (len + 1, depth + if bracket == open { 1 } else { -1 }),
        }
    }
    Some(len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_and_quotes_inside_texts_end_nothing() {
        let json = br#"{"a\"":["]\\",{"b":"}"},[]],"c":{},"d":-1.5}"#;
        let found = Vec::from_iter(fields(json));
        let expected: [(&[u8], &[u8]); 3] =
            [(br#"a\""#, br#"["]\\",{"b":"}"},[]]"#), (b"c", b"{}"), (b"d", b"-1.5")];
        assert_eq!(found, expected);
        assert!(members(found[0].1).eq([&br#""]\\""#[..], br#"{"b":"}"}"#, b"[]"]));
        assert_eq!(fields(b"{}").count() + members(b"[]").count() + fields(b"").count(), 0);
    }
}
