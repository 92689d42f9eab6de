//! Texts that are times, such as `2024-03-07T10:00:05.250Z` or `2024-03-07 15:00:05+05:00`.
//!
//! Texts are ordered by their *sort keys*. That of a time is its spelling in UTC, and that of any
//! other text is the text itself.

use std::borrow::Cow;
use std::io::Write;

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};

use super::term::{Term, Text};

/// The first text that starts with a digit, and the first after all those. A text lies between
/// them if and only if its sort key does.
pub const DIGIT_BOUNDS: [Term<'static>; 2] =
    [Term::Text(Text(Cow::Borrowed(b"0"))), Term::Text(Text(Cow::Borrowed(b":")))];

pub fn sort_key(text: &[u8]) -> Cow<'_, [u8]> {
    spelling_in_utc(text).map_or(text.into(), Cow::Owned)
}

/// A number, or the Unix seconds of a time. A bare date is its midnight in UTC.
pub fn number_or_seconds(term: &Term) -> Option<f64> {
    let Term::Text(Text(text)) = term else { return term.as_f64() };
    let rest = &mut &text[..];
    let (minute, second, fraction) = match date(rest)? {
        date if rest.is_empty() => (date.into(), 0, &[][..]),
        _ => in_utc(text)?,
    };
    let fraction = fraction.iter().rfold(0.0, |sum, digit| (sum + f64::from(digit - b'0')) / 10.0);
    Some((minute.and_utc().timestamp() + i64::from(second)) as f64 + fraction)
}

/// The date and time, a dot, and the fraction without trailing zeros.
fn spelling_in_utc(text: &[u8]) -> Option<Vec<u8>> {
    let ((utc, second, fraction), mut key) = (in_utc(text)?, Vec::with_capacity(32));
    write!(key, "{:04}-{:02}-{:02}", utc.year(), utc.month(), utc.day()).ok()?;
    write!(key, "T{:02}:{:02}:{second:02}.", utc.hour(), utc.minute()).ok()?;
    key.extend(fraction);
    Some(key)
}

/// The minute, the second, and the digits of its fraction. A time with no zone is in UTC.
fn in_utc(text: &[u8]) -> Option<(NaiveDateTime, u32, &[u8])> {
    let rest = &mut &text[..];
    let date = date(rest)?;
    let hour = number(rest, b"Tt ", 2)?;
    let minute = number(rest, b":", 2).unwrap_or(0);
    let second = number(rest, b":", 2).unwrap_or(0);
    let fraction = fraction(rest);
    // Only the minute is moved, so that a leap second stays one.
    let utc = date.and_hms_opt(hour, minute, 0)? - TimeDelta::minutes(offset_minutes(rest)?);
    (second <= 60 && (0..=9999).contains(&utc.year())).then_some((utc, second, fraction))
}

fn date(rest: &mut &[u8]) -> Option<NaiveDate> {
    let year = number(rest, b"", 4)?;
    NaiveDate::from_ymd_opt(year as i32, number(rest, b"-", 2)?, number(rest, b"-", 2)?)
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
