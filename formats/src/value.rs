//! What the values that JSON lacks become. Python values, Arrow columns, files and the operands of
//! filters are all converted here.

use anyhow::{Context, Result, bail, ensure};
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat, TimeDelta};
use drumlin::Value;

use crate::message::excerpt;

/// The deepest that a store takes metadata.
pub const MAX_DEPTH: usize = 64;
/// The most bytes of it.
pub const MAX_BYTES: usize = 16 << 20;

const OUT_OF_RANGE: &str = "the date is outside the years -262143 to 262142";
const NANOS: i128 = 1_000_000_000;

/// What is left of [`MAX_BYTES`] for one row.
///
/// The store checks its limits too. Checking here stops at once on a source that is small but
/// stands for a huge value, such as a list that holds one long text many times.
pub struct Room(usize);

impl Default for Room {
    fn default() -> Self {
        Self(MAX_BYTES)
    }
}

impl Room {
    /// Fails if `bytes` more do not fit.
    pub fn take(&mut self, bytes: usize) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).context("the value is over the limit of 16 MiB")?;
        Ok(())
    }
}

/// Null for NaN. Infinity is an error.
pub fn float(number: f64) -> Result<Value> {
    ensure!(!number.is_infinite(), "{number} has no form in JSON");
    Ok(number.into())
}

/// A column's 0.1, and not the 0.10000000149 that widening gives and no filter would match.
pub(crate) fn short_float(number: f32) -> Result<Value> {
    let short: f64 = number.to_string().parse()?;
    // A rare few would round to another `f32` on the way back.
    float(if short as f32 == number { short } else { number.into() })
}

/// A decimal in plain or scientific notation: an integer if it has no decimals and fits, and
/// otherwise a float.
pub fn decimal(text: &str) -> Result<Value> {
    let not_a_number = || format!("{} is not a number", excerpt(text));
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let integer = || {
        let shift = exponent.parse::<u32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
        let unshifted: i128 = format!("{whole}{fraction}").parse().ok()?;
        let number = unshifted.checked_mul(10i128.checked_pow(shift)?)?;
        u64::try_from(number).map(Value::from).or(i64::try_from(number).map(Value::from)).ok()
    };
    integer().map_or_else(|| float(text.parse().with_context(not_a_number)?), Ok)
}

/// `2024-03-07`, from the days since 1970.
pub fn date(days: i64) -> Result<Value> {
    let midnight = days.checked_mul(86_400).and_then(DateTime::from_timestamp_secs);
    Ok(midnight.context(OUT_OF_RANGE)?.date_naive().to_string().into())
}

/// The days since 1970 of a day of the calendar.
pub fn days_to(year: i32, month: u32, day: u32) -> Result<i64> {
    let date = NaiveDate::from_ymd_opt(year, month, day).context(OUT_OF_RANGE)?;
    Ok(i64::from(date.num_days_from_ce() - DateTime::UNIX_EPOCH.num_days_from_ce()))
}

/// RFC 3339 text in UTC, from the nanoseconds since 1970.
pub fn time(nanos: i128) -> Result<Value> {
    let seconds = i64::try_from(nanos.div_euclid(NANOS)).ok();
    let moment = seconds
        .and_then(|seconds| DateTime::from_timestamp(seconds, nanos.rem_euclid(NANOS) as u32));
    Ok(moment.context(OUT_OF_RANGE)?.to_rfc3339_opts(SecondsFormat::AutoSi, true).into())
}

/// The same from a day, a time of that day, and the nanoseconds to add to those.
pub fn time_on(days: i64, [hour, minute, second]: [i64; 3], nanos: i128) -> Result<Value> {
    let units = [(days, 86_400), (hour, 3600), (minute, 60), (second, 1)];
    let seconds: i128 = units.iter().map(|&(count, unit)| i128::from(count) * unit).sum();
    time(seconds * NANOS + nanos)
}

/// The same from text such as `2024-03-07 10:00:05+0100`. A time with no zone counts as UTC.
pub(crate) fn time_in_text(text: &str) -> Result<Value> {
    let zoned = text.parse::<DateTime<chrono::Utc>>().map(|moment| moment.naive_utc());
    let moment = zoned.or_else(|_| text.replacen(' ', "T", 1).parse::<NaiveDateTime>());
    let since: TimeDelta = moment.with_context(|| format!("{} is not a time", excerpt(text)))?
        - DateTime::UNIX_EPOCH.naive_utc();
    time(i128::from(since.num_seconds()) * NANOS + i128::from(since.subsec_nanos()))
}

/// NumPy's `datetime64`: a count of some unit since 1970. A unit of a day or more makes a date.
pub fn datetime64(count: i64, unit: &str) -> Result<Value> {
    let first_of_month = |months: i64| {
        let year = i32::try_from(months.div_euclid(12).saturating_add(1970));
        date(days_to(year.context(OUT_OF_RANGE)?, months.rem_euclid(12) as u32 + 1, 1)?)
    };
    let wide = i128::from(count);
    match unit {
        _ if count == i64::MIN => Ok(Value::Null),
        "Y" => first_of_month(count.saturating_mul(12)),
        "M" => first_of_month(count),
        "W" => date(count.saturating_mul(7)),
        "D" => date(count),
        "h" => time(wide * 3600 * NANOS),
        "m" => time(wide * 60 * NANOS),
        "s" => time(wide * NANOS),
        "ms" => time(wide * 1_000_000),
        "us" => time(wide * 1000),
        "ns" => time(wide),
        _ => bail!("a time in the unit {} has no form in JSON", excerpt(unit)),
    }
}

/// A UUID's usual text.
pub fn uuid(bits: u128) -> String {
    let hex = format!("{bits:032x}");
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]).join("-")
}

#[cfg(test)]
mod tests {
    use drumlin::json;

    use super::*;

    #[test]
    fn a_decimal_is_an_integer_only_if_it_has_no_decimals_and_fits() {
        let cases = [
            ("19.99", json!(19.99)),
            ("20.00", json!(20.0)),
            ("-20", json!(-20)),
            ("1.5E+3", json!(1500)),
            ("15e-1", json!(1.5)),
            ("18446744073709551615", json!(u64::MAX)),
            ("18446744073709551616", json!(18446744073709551616.0)),
            ("NaN", Value::Null),
        ];
        for (text, expected) in cases {
            assert_eq!(decimal(text).unwrap(), expected, "{text}");
        }
        assert!(decimal("1E+400").is_err());
    }

    #[test]
    fn times_before_1970_and_in_other_zones() {
        assert_eq!(time(-1).unwrap(), "1969-12-31T23:59:59.999999999Z");
        assert_eq!(datetime64(-1, "M").unwrap(), "1969-12-01");
        assert_eq!(
            time_in_text("1969-03-07 10:00:05.25+0100").unwrap(),
            "1969-03-07T09:00:05.250Z"
        );
        assert!(datetime64(i64::MAX, "h").is_err());
    }
}
