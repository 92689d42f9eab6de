//! Numbers and vectors, as programs and spreadsheets write them.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail, ensure};

use crate::message::excerpt;

/// The most values that a store takes in a vector.
pub const MAX_DIM: usize = 65_536;

/// What comes before the fraction of a number.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

/// Whether the `mark` in `text` might be setting off thousands, as in 1,234.
pub fn may_be_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches('-').split_once(mark).is_some_and(|(high, low)| {
        let is_digits = high.bytes().chain(low.bytes()).all(|byte| byte.is_ascii_digit());
        is_digits && (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3
    })
}

impl Decimal {
    /// The value of `text`, if it is a number and can mean only one.
    pub fn parse(self, text: &str) -> Option<f64> {
        let text = match self {
            Self::Point => Cow::from(text),
            Self::Comma if may_be_thousands(text, '.') => return None,
            Self::Comma => text.replace(',', ".").into(),
        };
        text.trim().parse().ok()
    }

    /// One value of a vector.
    pub fn value(self, text: &str) -> Result<f32> {
        let shown = || excerpt(text);
        match self.parse(text) {
            Some(value) => narrow(value),
            None if text.trim().is_empty() => bail!("a value of the vector is missing"),
            None if text.contains("...") || text.contains('…') => bail!(
                "the vector was shortened with \"...\" when it was printed, as NumPy does to long \
                 arrays; save it again after .tolist()"
            ),
            None if [Self::Point, Self::Comma].iter().any(|mark| mark.parse(text).is_some()) => {
                bail!(
                    "the vector holds {}, whose decimal mark is unclear; settle it with --decimal",
                    shown()
                )
            }
            None => bail!("the vector holds {}, which is not a number", shown()),
        }
    }
}

pub fn is_number(cell: &str) -> bool {
    Decimal::Point.parse(cell).or_else(|| Decimal::Comma.parse(cell)).is_some()
}

/// Whether it is one number in round brackets, as accounts write a negative one.
pub fn is_in_brackets(cell: &str) -> bool {
    let inside = cell.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    inside.is_some_and(|inside| Decimal::Point.parse(inside).is_some())
}

/// Whether what seems to be an id has a vector's first value after it, as `7;0.5` has.
pub fn ends_in_value(id: &str) -> bool {
    let after =
        |marks: &[char]| id.rsplit_once(marks).map(|(_, last)| last).filter(|it| is_number(it));
    !is_number(id)
        && (after(&[';', '|', ',', '\t']).is_some()
            || after(&[' ', ':', '=', '[']).is_some_and(|it| it.contains('.')))
}

/// Rounds to `f32`. NaN and infinity pass, for the store to refuse.
pub fn narrow(value: f64) -> Result<f32> {
    let narrowed = value as f32;
    ensure!(
        narrowed.is_finite() || !value.is_finite(),
        "the vector holds {value:e}, which is too large for a 32-bit float"
    );
    Ok(narrowed)
}

/// What is between the brackets of a printed list, array or tensor.
fn inside_brackets(text: &str) -> Option<&str> {
    let text = text.trim();
    if let Some(call) = ["array(", "tensor("].iter().find_map(|name| text.strip_prefix(name)) {
        return inside_brackets(&call[..=call.rfind(']')?]);
    }
    let between =
        |&(opening, closing): &(&str, &str)| text.strip_prefix(opening)?.strip_suffix(closing);
    [("[[", "]]"), ("[", "]"), ("{", "}"), ("(", ")")].iter().find_map(between).map(str::trim)
}

/// Whether `text` starts as a printed vector does, whatever is wrong with it further on.
pub fn looks_like_vector(text: &str) -> bool {
    let Some((before, inside)) = text.split_once(['[', '{', '(']) else { return false };
    let inside = inside.trim_start_matches(['[', ' ', '\n']);
    let first = inside.split([',', ';', ' ', '\n', ']', '}', ')']).next().unwrap_or_default();
    // Digits in quotes are more likely a code.
    let first = if first.contains('.') { first.trim_matches(['"', '\'']) } else { first };
    ["", "array", "tensor"].contains(&before.trim())
        && !is_in_brackets(text)
        && (first.parse::<f64>().is_ok() || first.starts_with("np."))
}

/// A vector as JSON, Python, NumPy or PostgreSQL prints it.
pub fn parse_vector(text: &str) -> Result<Vec<f32>> {
    parse_vector_with(text, Decimal::Point)
}

pub fn parse_vector_with(text: &str, decimal: Decimal) -> Result<Vec<f32>> {
    let list = match inside_brackets(text) {
        None if looks_like_vector(text) => {
            Err(anyhow!("the vector is cut short: its bracket is not closed"))
        }
        inside => Ok(inside.unwrap_or(text.trim())),
    }?;
    ensure!(!list.is_empty(), "the vector is empty");
    // NumPy 2 prints the items of a list as np.float32(0.5).
    let call = |item| str::strip_prefix(item, "np.")?.split_once('(')?.1.strip_suffix(')');
    let bare = |item| call(item).unwrap_or(item).trim_matches(['"', '\'']);
    let spaced = || list.split_whitespace().map(|item| item.trim_end_matches([',', ';']));
    let has_gap = |text: &str| text.trim().contains(char::is_whitespace);
    let is_spaced =
        if decimal == Decimal::Comma { has_gap(list) } else { list.split(',').any(has_gap) };
    if list.contains([';', '|']) {
        let decimal = if list.contains(',') { Decimal::Comma } else { Decimal::Point };
        list.split([';', '|']).map(|item| decimal.value(item.trim())).collect()
    } else if is_spaced && spaced().any(|item| item.trim_start_matches(',').contains(',')) {
        // Spaces part the values, so a comma within one can only be a decimal mark.
        spaced().map(|item| decimal.value(item)).collect()
    } else if list.contains(',') {
        let items = list.strip_suffix(',').unwrap_or(list).split(',').map(str::trim);
        items.map(|item| Decimal::Point.value(bare(item))).collect()
    } else {
        spaced().map(|item| Decimal::Point.value(bare(item))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_printing_gives_the_same_vector() {
        let forms = [
            "[0.5, -1, 2e-1]",
            "[0.5,-1,0.2]",
            "[0.5,-1, 0.2]",
            "[ 0.5 -1.\n  0.2 ]",
            "[[0.5, -1, 0.2]]",
            "{0.5,-1,0.2}",
            "(0.5, -1, 0.2)",
            "0.5 -1 0.2",
            "['0.5', '-1', '0.2']",
            "[0,5; -1; 0,2]",
            "0.5|-1|0.2",
            "array([ 0.5, -1. ,  0.2], dtype=float32)",
            "[np.float32(0.5), np.float32(-1.0), np.float32(0.2)]",
        ];
        for form in forms {
            assert_eq!(parse_vector(form).unwrap(), [0.5, -1.0, 0.2], "{form}");
        }
        assert_eq!(parse_vector_with("[0,5 -1 0,2]", Decimal::Comma).unwrap(), [0.5, -1.0, 0.2]);
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        let refusals = [
            ("[0.1 0.2 ... 0.3]", "shortened"),
            ("[0.1, 0.2, ..., 0.3]", "shortened"),
            ("[0.1, 0.2", "cut short"),
            ("[0.1,,0.2]", "missing"),
            ("[0,5 0,2]", "--decimal"),
            ("[[1, 2], [3, 4]]", "not a number"),
            ("[1e39]", "too large"),
            ("[]", "empty"),
        ];
        for (text, cause) in refusals {
            assert!(parse_vector(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
