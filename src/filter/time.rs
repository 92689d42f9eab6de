//! Texts that are times, such as `2024-03-07T10:00:05.250Z`.
//!
//! They sort by time as they stand, except within one second, where `.` would come before `Z`.

use std::cmp::Ordering;

/// A time up to its whole seconds, with a zero for each digit.
const SHAPE: &[u8] = b"0000-00-00T00:00:00";

/// The whole seconds of a time in UTC, and its fraction without trailing zeros.
fn split(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (second, rest) = text.strip_suffix(b"Z")?.split_at_checked(SHAPE.len())?;
    let digits = if rest.is_empty() { rest } else { rest.strip_prefix(b".")? };
    let fits = |(&byte, &shape): (&u8, &u8)| {
        if shape == b'0' { byte.is_ascii_digit() } else { byte == shape }
    };
    let is_time = second.iter().zip(SHAPE).all(fits) && digits.iter().all(u8::is_ascii_digit);
    let significant = digits.iter().rposition(|&digit| digit != b'0').map_or(0, |last| last + 1);
    is_time.then(|| (second, &digits[..significant]))
}

/// By code point, but with each time spelt as its second, a dot, and its significant digits.
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    fn spelling(text: &[u8]) -> impl Iterator<Item = &u8> {
        split(text)
            .map_or([text, b"", b""], |(second, digits)| [second, b".", digits])
            .into_iter()
            .flatten()
    }
    if a.get(..SHAPE.len()) == b.get(..SHAPE.len()) {
        spelling(a).cmp(spelling(b))
    } else {
        a.cmp(b)
    }
}

/// If `text` is a time: the first text that starts with its second, and the first after all those.
pub fn texts_of_same_second(text: &[u8]) -> Option<[Vec<u8>; 2]> {
    let first = split(text)?.0.to_vec();
    let mut next = first.clone();
    *next.last_mut()? += 1;
    Some([first, next])
}
