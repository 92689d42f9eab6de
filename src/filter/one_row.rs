//! The index of a single row, by which that is tested just as a stored one is.

use fixedbitset::FixedBitSet;
use serde_json::{Value, json};

use super::document::LONE_FIELD;
use super::geo::{Shape, points_at};
use super::index::{Index, Rows, TermRange};
use super::term::Term;
use super::text_test::TextTest;
use super::time;
use super::values::for_each_value;
use crate::error::Result;

pub struct OneRow<'a>(pub &'a dyn Rows);

/// A row that is only an object within some metadata.
pub struct Object(Vec<u8>);

impl Object {
    /// The object that has `value`, if any, as its [`LONE_FIELD`].
    pub fn holding(value: Option<&Value>) -> Self {
        Self(value.map_or(json!({}), |value| json!({LONE_FIELD: value})).to_string().into())
    }

    /// A list counts as an object whose fields are its positions.
    pub fn of(value: &Value) -> Option<Self> {
        let json = match value {
            Value::Object(_) => value.to_string(),
            Value::Array(members) => {
                let fields =
                    members.iter().enumerate().map(|(at, each)| (at.to_string(), each.clone()));
                Value::from_iter(fields).to_string()
            }
            _ => return None,
        };
        Some(Self(json.into()))
    }
}

impl Rows for Object {
    fn metadata(&self, _row: u32) -> Result<&[u8]> {
        Ok(&self.0)
    }
}

impl OneRow<'_> {
    fn add_if_any(
        &self,
        matching: &mut FixedBitSet,
        passes: impl Fn(u64, &Term) -> bool,
    ) -> Result<()> {
        for_each_value(self.0.metadata(0)?, |field, term| {
            if passes(field, &term) {
                matching.insert(0);
            }
        });
        Ok(())
    }
}

impl Index for OneRow<'_> {
    fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        self.add_if_any(matching, |field, term| {
            let passes = |test: &TextTest| matches!(term, Term::Text(text) if test.passes(&text.unescaped()));
            field == range.field && range.contains(term) && test.is_none_or(passes)
        })
    }

    fn add_between(
        &self,
        fields: [u64; 2],
        [least, most]: [f64; 2],
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        self.add_if_any(matching, |field, term| {
            fields.contains(&field)
                && time::number_or_seconds(term).is_some_and(|it| (least..=most).contains(&it))
        })
    }

    fn add_within(&self, path: &str, shape: &Shape, matching: &mut FixedBitSet) -> Result<()> {
        if points_at(self.0.metadata(0)?, path)?.iter().any(|point| shape.contains(point)) {
            matching.insert(0);
        }
        Ok(())
    }

    fn rows(&self) -> &dyn Rows {
        self.0
    }
}
