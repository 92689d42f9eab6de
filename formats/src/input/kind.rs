//! The types of the cells of metadata, which a table does not record.

use drumlin::Value;

use super::numbers::Decimal;
use crate::literal;

/// What programs write for a missing number.
const MISSING: [&str; 9] = ["nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "\\n"];

/// The type of a column, told from its first rows, so that a word such as `1984` among other
/// words stays text.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Boolean,
    /// Lists and objects, in JSON or as Python prints them.
    Nested,
    Text,
    /// Those rows have no value, so each cell goes by itself.
    Unknown,
}

pub fn is_missing(cell: &str) -> bool {
    let cell = cell.trim_matches(' ');
    cell.is_empty() || MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

impl Kind {
    pub const TYPED: [Self; 3] = [Self::Number, Self::Boolean, Self::Nested];

    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, decimal: Decimal) -> Self {
        let filled = cells.filter(|cell| !is_missing(cell));
        if filled.clone().next().is_none() {
            return Self::Unknown;
        }
        let fits = |kind: &Self| filled.clone().all(|cell| kind.parse(cell, decimal).is_some());
        Self::TYPED.into_iter().find(fits).unwrap_or(Self::Text)
    }

    /// None for an absent value. A cell that does not fit the column stays as typed.
    pub fn value(self, cell: &str, decimal: Decimal) -> Option<Value> {
        let is_absent = cell.is_empty() || (self != Self::Text && is_missing(cell));
        (!is_absent).then(|| self.parse(cell, decimal).unwrap_or_else(|| cell.into()))
    }

    pub fn parse(self, cell: &str, decimal: Decimal) -> Option<Value> {
        let cell = cell.trim_matches(' ');
        match self {
            Self::Number => number(cell, decimal),
            Self::Boolean => cell.to_lowercase().parse::<bool>().ok().map(Value::from),
            Self::Nested if cell.starts_with(['[', '{', '(']) || cell == "set()" => {
                literal::json_or_printed(cell).ok()
            }
            Self::Unknown => Self::TYPED.iter().find_map(|kind| kind.parse(cell, decimal)),
            Self::Nested | Self::Text => None,
        }
    }
}

/// Codes such as `007` and `+4930123`, and integers beyond 64 bits, would lose digits as numbers.
fn number(cell: &str, decimal: Decimal) -> Option<Value> {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    if matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]) {
        return None;
    }
    if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return cell.parse::<u64>().map(Value::from).or(cell.parse::<i64>().map(Value::from)).ok();
    }
    decimal.parse(cell).filter(|number| number.is_finite()).map(Value::from)
}
