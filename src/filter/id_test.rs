//! Tests of a record's id.

use std::ops::{Bound, RangeBounds, RangeInclusive};

use serde_json::Value;

use super::text_test::Pattern;
use crate::error::{Error, Result};
use crate::id::{Id, IdKind, Key};

#[derive(Clone, Debug, PartialEq)]
pub enum IdTest {
    /// These are sorted, and distinct.
    OneOf(Vec<Id>),
    Integers(RangeInclusive<u64>),
    Texts(Bound<String>, Bound<String>),
    Matches(Pattern),
}

impl IdTest {
    pub fn among(mut ids: Vec<Id>) -> Self {
        ids.sort_unstable();
        ids.dedup();
        Self::OneOf(ids)
    }

    /// None if one of the values is no id.
    pub(super) fn one_of(values: &[Value]) -> Option<Self> {
        let id = |value: &Value| match value {
            Value::String(text) => Some(Id::Text(text.clone())),
            _ => {
                let [floor, ceiling] = whole_numbers_around(value)?;
                u64::try_from(floor).ok().filter(|_| floor == ceiling).map(Id::Int)
            }
        };
        values.iter().map(id).collect::<Option<_>>().map(Self::among)
    }

    /// The ids above `edge`, or else below it. None unless that is a number or a text.
    pub(super) fn beyond(edge: &Value, is_above: bool, is_inclusive: bool) -> Option<Self> {
        if let Value::String(text) = edge {
            let edge = if is_inclusive { Bound::Included } else { Bound::Excluded }(text.clone());
            return Some(match is_above {
                true => Self::Texts(edge, Bound::Unbounded),
                false => Self::Texts(Bound::Unbounded, edge),
            });
        }
        let ([floor, ceiling], most) = (whole_numbers_around(edge)?, i128::from(u64::MAX));
        let (first, last) = match (is_above, is_inclusive) {
            (true, true) => (ceiling, most),
            (true, false) => (floor.saturating_add(1), most),
            (false, true) => (0, floor),
            (false, false) => (0, ceiling.saturating_sub(1)),
        };
        let (first, last) = (first.max(0), last.min(most));
        let none = RangeInclusive::new(1, 0);
        Some(Self::Integers(if first > last { none } else { first as u64..=last as u64 }))
    }

    pub fn passes(&self, id: Key) -> bool {
        match (self, id) {
            (Self::OneOf(ids), _) => ids.binary_search_by(|it| it.key().cmp(&id)).is_ok(),
            (Self::Integers(range), Key::Int(id)) => range.contains(&id),
            (Self::Texts(from, to), Key::Text(id)) => {
                let [from, to] = [from, to].map(|it| it.as_ref().map(String::as_str));
                RangeBounds::<str>::contains(&(from, to), id)
            }
            (Self::Matches(pattern), Key::Text(id)) => pattern.is_match(id.as_bytes()),
            _ => false,
        }
    }

    /// Refuses a test for the other kind of id, whose negation would match every record.
    pub(super) fn check(&self, kind: IdKind) -> Result<()> {
        let tested = match self {
            Self::OneOf(ids) => return ids.iter().try_for_each(|id| id.key().check(Some(kind))),
            Self::Integers(_) => IdKind::Integer,
            Self::Texts(..) | Self::Matches(_) => IdKind::Text,
        };
        let refusal = || Error::invalid(format!("this store has {kind} ids, and not {tested} ids"));
        (tested == kind).then_some(()).ok_or_else(refusal)
    }
}

fn whole_numbers_around(value: &Value) -> Option<[i128; 2]> {
    let number = value.as_number()?;
    let of_float = || number.as_f64().map(|it| [it.floor() as i128, it.ceil() as i128]);
    number.as_i128().map(|whole| [whole; 2]).or_else(of_float)
}
