//! Values as Python prints them, and the JSON that Python writes, which may hold `NaN` or half a
//! surrogate pair.
//!
//! The crates for Python's literals take no calls, such as `np.float32(0.5)` or `array([1, 2])`,
//! which are what pandas leaves in a CSV file.

use anyhow::{Context, Result, anyhow, bail, ensure};
use drumlin::Value;
use serde_json::Map;

use crate::message::in_field;
use crate::value::{self, MAX_DEPTH};

/// The text is no such value at all, as opposed to one that has no form in JSON.
#[derive(Debug)]
pub struct Malformed;

impl std::fmt::Display for Malformed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("it is not a value as Python prints it")
    }
}

impl std::error::Error for Malformed {}

/// A field that holds NaN is left out, and NaN elsewhere is null.
pub fn parse(text: &str) -> Result<Value> {
    let mut parser = Parser { rest: text, depth: 0 };
    let value = parser.value()?;
    ensure!(parser.rest.trim_ascii().is_empty(), Malformed);
    Ok(value.unwrap_or_default())
}

/// The same, but quicker for JSON.
pub fn json_or_printed(text: &str) -> Result<Value> {
    serde_json::from_str(text).or_else(|_| parse(text))
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// Passes over `mark`, if that comes next.
    fn eat(&mut self, mark: &str) -> bool {
        self.rest.trim_ascii_start().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    /// A name or a number.
    fn word(&mut self) -> &'a str {
        let rest = self.rest.trim_ascii_start();
        let is_inside = |byte: u8| byte.is_ascii_alphanumeric() || b"._+-".contains(&byte);
        let (word, rest) = rest.split_at(rest.bytes().take_while(|&byte| is_inside(byte)).count());
        self.rest = rest;
        word
    }

    /// None for NaN and its like.
    fn value(&mut self) -> Result<Option<Value>> {
        // A row, or an array's call, adds levels that the metadata does not have.
        ensure!(self.depth <= 2 * MAX_DEPTH, "it is nested more than {MAX_DEPTH} deep");
        self.depth += 1;
        let value = if self.eat("[") {
            self.list("]", Vec::new()).map(Some)
        } else if self.eat("(") {
            self.tuple().map(Some)
        } else if self.eat("{") {
            self.dict_or_set().map(Some)
        } else if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.eat(quote)) {
            self.text(quote).map(|text| Some(text.into()))
        } else if self.eat("<NA>") {
            Ok(None)
        } else {
            let word = self.word();
            if self.rest.starts_with('(') { self.call(word) } else { scalar(word) }
        };
        self.depth -= 1;
        value
    }

    /// The items after those that have been read. NumPy parts them by spaces alone.
    fn list(&mut self, closing: &str, mut items: Vec<Value>) -> Result<Value> {
        loop {
            let is_spaced = self.rest.starts_with([' ', '\n', '\r']) && closing == "]";
            let is_parted = items.is_empty() || self.eat(",") || is_spaced;
            if self.eat(closing) {
                return Ok(items.into());
            }
            ensure!(is_parted, Malformed);
            items.push(self.value()?.unwrap_or_default());
        }
    }

    fn tuple(&mut self) -> Result<Value> {
        if self.eat(")") {
            return Ok(Value::Array(Vec::new()));
        }
        let first = self.value()?.unwrap_or_default();
        // (555) and (1,234) are numbers as people write them.
        ensure!([", ", ",)"].iter().any(|mark| self.rest.starts_with(mark)), Malformed);
        self.list(")", vec![first])
    }

    fn dict_or_set(&mut self) -> Result<Value> {
        let (mut fields, mut is_first) = (Map::new(), true);
        while !self.eat("}") {
            let key = self.value()?.unwrap_or_default();
            if !self.eat(":") {
                ensure!(is_first, Malformed);
                return self.list("}", vec![key]);
            }
            let name = match key {
                Value::String(name) => name,
                Value::Number(number) => number.to_string(),
                _ => bail!(Malformed),
            };
            if let Some(value) = self.value().with_context(|| in_field(&name))? {
                fields.insert(name, value);
            }
            ensure!(self.eat(",") || self.rest.trim_ascii_start().starts_with('}'), Malformed);
            is_first = false;
        }
        Ok(fields.into())
    }

    /// The text up to the closing `quote`. It is gathered as UTF-16, which joins escaped pairs.
    fn text(&mut self, quote: &str) -> Result<String> {
        let mut units = Vec::new();
        loop {
            let end = self.rest.find(|at| at == '\\' || quote.starts_with(at)).ok_or(Malformed)?;
            let (plain, rest) = self.rest.split_at(end);
            units.extend(plain.encode_utf16());
            self.rest = &rest[1..];
            if rest.starts_with(quote) {
                return Ok(String::from_utf16_lossy(&units));
            }
            let code = self.escape().ok_or(Malformed)?;
            match u16::try_from(code) {
                Ok(unit) => units.push(unit),
                Err(_) => units.extend(&*char::try_from(code)?.encode_utf16(&mut [0; 2])),
            }
        }
    }

    fn escape(&mut self) -> Option<u32> {
        let (letter, rest) = self.rest.split_at_checked(1)?;
        self.rest = rest;
        let digits = match letter {
            "x" => 2,
            "u" => 4,
            "U" => 8,
            _ => return Some(b"\\'\"/\n\r\t\x08\x0c"[r#"\'"/nrtbf"#.find(letter)?].into()),
        };
        let (hex, rest) = self.rest.split_at_checked(digits)?;
        self.rest = rest;
        u32::from_str_radix(hex, 16).ok()
    }

    /// The arguments of a call, leaving out keywords that do not change its value.
    fn arguments(&mut self) -> Result<Vec<Value>> {
        let mut arguments = Vec::new();
        self.eat("(");
        while !self.eat(")") {
            if self.eat("dtype=") || self.eat("tz=") {
                if self.rest.starts_with('\'') { self.value().map(drop)? } else { _ = self.word() }
            } else if !self.eat("tzinfo=datetime.timezone.utc") {
                arguments.push(self.value()?.unwrap_or_default());
            }
            ensure!(self.eat(",") || self.rest.starts_with(')'), Malformed);
        }
        Ok(arguments)
    }

    fn call(&mut self, name: &str) -> Result<Option<Value>> {
        let mut arguments = self.arguments()?;
        let is_number = ["np.float", "np.int", "np.uint"].iter().any(|kind| name.starts_with(kind));
        let value = match (name, &mut arguments[..]) {
            ("set", []) => Value::Array(Vec::new()),
            ("array" | "frozenset", [list @ Value::Array(_)]) => list.take(),
            (_, [number @ (Value::Number(_) | Value::Null)]) if is_number => number.take(),
            ("np.str_" | "UUID" | "PosixPath" | "WindowsPath", [text @ Value::String(_)]) => {
                text.take()
            }
            ("Decimal", [Value::String(text)]) => value::decimal(text)?,
            ("Timestamp", [Value::String(text)]) => value::time_in_text(text)?,
            ("datetime.date" | "datetime.datetime", parts) => date_or_time(parts)?,
            _ => bail!(Malformed),
        };
        Ok(Some(value).filter(|value| !value.is_null()))
    }
}

fn date_or_time(parts: &[Value]) -> Result<Value> {
    let number = |part: &Value| part.as_u64().and_then(|number| u32::try_from(number).ok());
    let parts: Vec<u32> = parts.iter().map(number).collect::<Option<_>>().ok_or(Malformed)?;
    let (&[year, month, day], clock) = parts.split_first_chunk().ok_or(Malformed)?;
    let days = value::days_to(year.try_into()?, month, day)?;
    let part = |at: usize| clock.get(at).map_or(0, |&part| i64::from(part));
    match clock.len() {
        0 => value::date(days),
        2..=4 => value::time_on(days, [0, 1, 2].map(part), i128::from(part(3)) * 1000),
        _ => bail!(Malformed),
    }
}

fn scalar(word: &str) -> Result<Option<Value>> {
    let digits = word.strip_prefix('-').unwrap_or(word);
    let value = match (word, digits.as_bytes()) {
        ("nan" | "NaN" | "NaT", _) => return Ok(None),
        ("None" | "null", _) => Value::Null,
        ("True" | "true" | "np.True_", _) => true.into(),
        ("False" | "false" | "np.False_", _) => false.into(),
        (_, b"inf" | b"Infinity") => value::float(word.parse()?)?,
        (_, [b'0', b'0'..=b'9', ..]) => bail!(Malformed),
        (_, [b'0'..=b'9', rest @ ..]) if rest.iter().all(u8::is_ascii_digit) => {
            let integer = word.parse::<u64>().map(Value::from);
            let integer = integer.or_else(|_| word.parse::<i64>().map(Value::from));
            integer.map_err(|_| anyhow!("an integer does not fit in 64 bits"))?
        }
        (_, [b'0'..=b'9', ..]) => value::float(word.parse().map_err(|_| Malformed)?)?,
        _ => bail!(Malformed),
    };
    Ok(Some(value))
}

#[cfg(test)]
mod tests {
    use drumlin::json;

    use super::*;

    #[test]
    fn printed_values_become_json() {
        let cases = [
            (
                r#"{'a': None, "it's": (1,), 2: {True}}"#,
                json!({"a": null, "it's": [1], "2": [true]}),
            ),
            ("['a' 'b'\n 'c']", json!(["a", "b", "c"])),
            ("[ 1.  -2.5  nan]", json!([1.0, -2.5, null])),
            ("{'a': nan, 'b': np.float64(nan), 'c': <NA>}", json!({})),
            ("array(['a'], dtype='<U1')", json!(["a"])),
            (r#""\ud83d\ude00 \ud83d \xe9\U0001f600\/""#, json!("😀 \u{fffd} é😀/")),
            ("[datetime.date(2024, 3, 7), Decimal('1.5')]", json!(["2024-03-07", 1.5])),
            ("datetime.datetime(2024, 3, 7, 1, 2)", json!("2024-03-07T01:02:00Z")),
        ];
        for (text, expected) in cases {
            assert_eq!(parse(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn prose_in_brackets_is_no_value() {
        let texts =
            ["[sic]", "(555)", "(1,234)", "[007]", "[1-2]", "[1 ... 2]", "[1] x", "[,]", r"['\d']"];
        for text in texts {
            assert!(parse(text).unwrap_err().is::<Malformed>(), "{text}");
        }
        assert!(parse(&"[".repeat(100_000)).unwrap_err().to_string().contains("64 deep"));
    }
}
