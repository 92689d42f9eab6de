//! Texts that are times, such as `2024-03-07T10:00:05.250Z` or `2024-03-07 15:00:05+05:00`.
//!
//! Texts are ordered by their *sort keys*. That of a time is its spelling in UTC, and that of any
//! other text is the text itself.

use std::borrow::Cow;
use std::io::Write;

use chrono::{Datelike, NaiveDate, TimeDelta, Timelike};

use super::term::{Term, Text};

/// The first text that starts with a digit, and the first after all those. A text lies between
/// them if and only if its sort key does.
pub const DIGIT_BOUNDS: [Term<'static>; 2] =
    [Term::Text(Text(Cow::Borrowed(b"0"))), Term::Text(Text(Cow::Borrowed(b":")))];

pub fn sort_key(text: &[u8]) -> Cow<'_, [u8]> {
    spelling_in_utc(text).map_or(text.into(), Cow::Owned)
}

/// The date and time, a dot, and the fraction without trailing zeros. A time with no zone is in
/// UTC.
fn spelling_in_utc(text: &[u8]) -> Option<Vec<u8>> {
    let rest = &mut &text[..];
    let year = number(rest, b"", 4)?;
    let date = NaiveDate::from_ymd_opt(year as i32, number(rest, b"-", 2)?, number(rest, b"-", 2)?);
    let hour = number(rest, b"Tt ", 2)?;
    let minute = number(rest, b":", 2).unwrap_or(0);
    let second = number(rest, b":", 2).unwrap_or(0);
    let fraction = fraction(rest);
    // Only the minute is moved, so that a leap second stays one.
    let utc = date?.and_hms_opt(hour, minute, 0)? - TimeDelta::minutes(offset_minutes(rest)?);
    if second > 60 || !(0..=9999).contains(&utc.year()) {
        return None;
    }
    let mut key = Vec::with_capacity(32);
    write!(key, "{:04}-{:02}-{:02}", utc.year(), utc.month(), utc.day()).ok()?;
    write!(key, "T{:02}:{:02}:{second:02}.", utc.hour(), utc.minute()).ok()?;
    key.extend(fraction);
    Some(key)
}

/// Takes one of the `separators`, if any are given, and then so many `digits`; or else nothing.
fn number(rest: &mut &[u8], separators: &[u8], digits: usize) -> Option<u32> {
    let mut after = *rest;
    if !separators.is_empty() && !separators.contains(after.split_off_first()?) {
        return None;
    }
    let add = |sum, &digit| Some(10 * sum + char::from(digit).to_digit(10)?);
    let value = after.split_off(..digits)?.iter().try_fold(0, add)?;
    *rest = after;
    Some(value)
}

fn fraction<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let [b'.' | b',', after @ ..] = *rest else { return &[] };
    let digits;
    (digits, *rest) = after.split_at(after.iter().take_while(|it| it.is_ascii_digit()).count());
    &digits[..digits.iter().rposition(|&digit| digit != b'0').map_or(0, |last| last + 1)]
}

/// How far ahead of UTC a zone is.
fn offset_minutes(mut zone: &[u8]) -> Option<i64> {
    if let [] | [b'Z' | b'z'] = zone {
        return Some(0);
    }
    let (sign, rest) = (if zone[0] == b'-' { -1 } else { 1 }, &mut zone);
    let hours = number(rest, b"+-", 2)?;
    let minutes = number(rest, b":", 2).or_else(|| number(rest, b"", 2)).unwrap_or(0);
    (rest.is_empty() && hours < 24 && minutes < 60).then(|| sign * i64::from(60 * hours + minutes))
}
