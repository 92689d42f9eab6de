//! A filter reduced to ranges of the index, and to tests of the rows that those leave open.

use std::collections::BTreeMap;
use std::ops::Bound::Included;

use fixedbitset::FixedBitSet;
use serde_json::Value;

use super::document::{Leaf, leaves};
use super::geo::Shape;
use super::id_test::IdTest;
use super::index::{Index, Rows, TermRange};
use super::one_row::{Object, OneRow};
use super::term::Term;
use super::text_test::TextTest;
use super::values::{for_each_value_of, keys_on_the_way};
use crate::error::Result;
use crate::id::{Id, IdKind};
use crate::record::decode_metadata;

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    /// Some value lies in the range.
    Within(TermRange),
    /// A field at the top level passes some comparisons. Such a field has only one value, so that
    /// must lie in the one range that they share. Or else it is a list, with a member in each
    /// range.
    Compares {
        value: TermRange,
        members: Vec<TermRange>,
    },
    /// Some value of the field with this key is among these, which are sorted.
    OneOf(u64, Vec<Term<'static>>),
    /// Some text in the range passes the test.
    Text(TermRange, TextTest),
    /// Some place where the path ends passes the test. This reads each row that is still in
    /// question.
    Reaches(String, Box<LeafTest>),
    /// Some number or time in the fields with these keys lies between two ends, or at one.
    Between([u64; 2], [f64; 2]),
    /// Some point at the path lies in the shape.
    InShape(String, Shape),
    Id(IdTest),
    /// The record has a value in this vector field. No index of metadata can say.
    HasVector(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum LeafTest {
    /// Conditions on a lone value: one for that of a field, and one for that at a position.
    Value { of_field: Condition, of_member: Condition },
    /// It is a list of this length.
    Size(usize),
    /// It is a list, and some member meets this condition as a lone value.
    SomeValue(Condition),
    /// It is a list, and some member is an object that meets this condition.
    SomeObject(Condition),
}

impl Condition {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// Adds it to some that must `all` hold. The two ends of a range become one condition.
    pub fn push_onto(self, all: &mut Vec<Self>) {
        match (all.last_mut(), self) {
            (
                Some(Self::Compares { value, members }),
                Self::Compares { value: other, members: more },
            ) if value.field == other.field => {
                value.intersect_with(other);
                members.extend(more);
            }
            (_, condition) => all.push(condition),
        }
    }

    /// The same condition, with the values that each field may equal in one sorted list. A row that
    /// is tested by itself then costs a search of that list, and not a pass over it.
    pub fn for_one_row(self) -> Self {
        let mut pending = match self {
            Self::Any(inner) => inner,
            Self::All(inner) => {
                return Self::All(inner.into_iter().map(Self::for_one_row).collect());
            }
            Self::Not(inner) => return inner.for_one_row().negated(),
            other => return other,
        };
        let (mut values, mut others) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        while let Some(condition) = pending.pop() {
            match condition {
                Self::Any(inner) => pending.extend(inner),
                Self::Within(TermRange { field, from: Included(from), to: Included(to) })
                    if from == to =>
                {
                    values.entry(field).or_default().push(to)
                }
                other => others.push(other.for_one_row()),
            }
        }
        values.values_mut().for_each(|terms| terms.sort_unstable());
        others.extend(values.into_iter().map(|(field, terms)| Self::OneOf(field, terms)));
        Self::Any(others)
    }

    /// The keys of the fields that its answer depends on, sorted.
    pub fn fields(&self) -> Vec<u64> {
        let (mut fields, mut pending) = (Vec::new(), vec![self]);
        while let Some(condition) = pending.pop() {
            match condition {
                Self::All(inner) | Self::Any(inner) => pending.extend(inner),
                Self::Not(inner) => pending.push(inner),
                Self::Within(range) | Self::Text(range, _) => fields.push(range.field),
                Self::Compares { value, members } => {
                    fields.extend(members.iter().chain([value]).map(|range| range.field))
                }
                Self::OneOf(field, _) => fields.push(*field),
                Self::Between(keys, _) => fields.extend(keys),
                Self::Reaches(path, _) | Self::InShape(path, _) => {
                    fields.extend(keys_on_the_way(path))
                }
                Self::Id(_) | Self::HasVector(_) => {}
            }
        }
        fields.sort_unstable();
        fields.dedup();
        fields
    }

    /// Whether any of the tests that it is made of is such a one.
    pub fn has_test(&self, is_such: fn(&Self) -> bool) -> bool {
        match self {
            Self::All(inner) | Self::Any(inner) => inner.iter().any(|it| it.has_test(is_such)),
            Self::Not(inner) => inner.has_test(is_such),
            test => is_such(test),
        }
    }

    /// Whether its answer depends on more than a record's own row.
    pub fn tests_vectors(&self) -> bool {
        self.has_test(|test| matches!(test, Self::HasVector(_)))
    }

    /// Refuses one that tests ids of another `kind` than a store has.
    pub fn check_ids(&self, kind: Option<IdKind>) -> Result<()> {
        match (self, kind) {
            (Self::All(inner) | Self::Any(inner), _) => {
                inner.iter().try_for_each(|it| it.check_ids(kind))
            }
            (Self::Not(inner), _) => inner.check_ids(kind),
            (Self::Id(test), Some(kind)) => {
                test.check(kind).map_err(|error| error.about(format_args!("$id")))
            }
            _ => Ok(()),
        }
    }

    /// The only ids that can match, if it lists them.
    pub fn listed_ids(&self) -> Option<&[Id]> {
        match self {
            Self::Id(IdTest::OneOf(ids)) => Some(ids),
            Self::All(inner) => inner.iter().find_map(Self::listed_ids),
            _ => None,
        }
    }

    /// The rows, among the first `rows`, that match.
    pub fn select(&self, index: &dyn Index, rows: usize) -> Result<FixedBitSet> {
        self.select_among(None, index, rows)
    }

    /// The same, but the answer need be right only for the rows that are `in_question`.
    fn select_among(
        &self,
        in_question: Option<&FixedBitSet>,
        index: &dyn Index,
        rows: usize,
    ) -> Result<FixedBitSet> {
        if let Self::Not(condition) = self {
            let others = condition.select_among(in_question, index, rows)?;
            let mut rest = all_rows(rows);
            rest.difference_with(&others);
            return Ok(rest);
        }
        let Self::All(conditions) = self else {
            let mut matching = FixedBitSet::with_capacity(rows);
            return self.add_to(&mut matching, in_question, index).map(|()| matching);
        };
        // What the index answers comes first, so that fewer rows have to be read.
        let indexed = conditions.iter().filter(|each| !each.reads_rows());
        let mut common = in_question.cloned();
        for condition in indexed.chain(conditions.iter().filter(|each| each.reads_rows())) {
            if common.as_ref().is_some_and(FixedBitSet::is_clear) {
                break;
            }
            let mut matching = condition.select_among(common.as_ref(), index, rows)?;
            common.inspect(|earlier| matching.intersect_with(earlier));
            common = Some(matching);
        }
        Ok(common.unwrap_or_else(|| all_rows(rows)))
    }

    fn add_to(
        &self,
        matching: &mut FixedBitSet,
        in_question: Option<&FixedBitSet>,
        index: &dyn Index,
    ) -> Result<()> {
        let rows = matching.len();
        let all_in_question = || in_question.cloned().unwrap_or_else(|| all_rows(rows));
        match self {
            Self::Id(test) => index.rows().add_ids(test, matching)?,
            Self::HasVector(field) => index.rows().add_having_vector(field, matching)?,
            Self::Between(fields, ends) => index.add_between(*fields, *ends, matching)?,
            Self::InShape(path, shape) => index.add_within(path, shape, matching)?,
            Self::Within(range) => index.add_matches(range, None, matching)?,
            Self::Text(range, test) => index.add_matches(range, Some(test), matching)?,
            Self::Any(conditions) => {
                conditions.iter().try_for_each(|each| each.add_to(matching, in_question, index))?
            }
            Self::All(_) | Self::Not(_) => {
                matching.union_with(&self.select_among(in_question, index, rows)?)
            }
            Self::Compares { value, members } => {
                index.add_matches(value, None, matching)?;
                // Most fields have no lists.
                let mut lists = FixedBitSet::new();
                for (at, range) in members.iter().enumerate() {
                    let with_member = Self::Within(range.clone()).select(index, rows)?;
                    if at == 0 {
                        lists = with_member
                    } else {
                        lists.intersect_with(&with_member)
                    }
                    if lists.is_clear() {
                        return Ok(());
                    }
                }
                matching.union_with(&lists);
            }
            Self::OneOf(field, terms) => {
                for row in all_in_question().ones() {
                    for_each_value_of(index.rows().metadata(row as u32)?, &[*field], |_, term| {
                        if terms.binary_search(&term.into_owned()).is_ok() {
                            matching.insert(row);
                        }
                    });
                }
            }
            Self::Reaches(path, test) => {
                for row in all_in_question().ones() {
                    let document =
                        decode_metadata(index.rows().metadata(row as u32)?)?.unwrap_or_default();
                    if any(leaves(&document, path), |leaf| test.passes(leaf))? {
                        matching.insert(row);
                    }
                }
            }
        }
        Ok(())
    }

    fn reads_rows(&self) -> bool {
        self.has_test(|test| matches!(test, Self::OneOf(..) | Self::Reaches(..)))
    }

    /// Tests one row by itself, as row 0.
    pub fn holds_for(&self, row: &dyn Rows) -> Result<bool> {
        Ok(self.select(&OneRow(row), 1)?.contains(0))
    }
}

impl LeafTest {
    fn passes(&self, leaf: Leaf) -> Result<bool> {
        let list = leaf.value().and_then(Value::as_array);
        let members = list.into_iter().flatten();
        match self {
            Self::Value { of_field, of_member } => {
                let condition = if let Leaf::Member(_) = leaf { of_member } else { of_field };
                condition.holds_for(&Object::holding(leaf.value()))
            }
            Self::Size(size) => Ok(list.is_some_and(|list| list.len() == *size)),
            Self::SomeValue(condition) => {
                any(members, |member| condition.holds_for(&Object::holding(Some(member))))
            }
            Self::SomeObject(condition) => {
                any(members.filter_map(Object::of), |row| condition.holds_for(&row))
            }
        }
    }
}

/// A bitmap of so many rows, with every one in it.
pub fn all_rows(rows: usize) -> FixedBitSet {
    let (mut all, whole) = (FixedBitSet::with_capacity(rows), rows / usize::BITS as usize);
    // This is far quicker than a range is.
    all.as_mut_slice()[..whole].fill(usize::MAX);
    all.insert_range(whole * usize::BITS as usize..);
    all
}

fn any<T>(items: impl IntoIterator<Item = T>, test: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    items.into_iter().map(test).find(|outcome| !matches!(outcome, Ok(false))).unwrap_or(Ok(false))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::filter::notation::parse;

    /// The tests that it takes to decide one row, at most.
    fn steps(condition: &Condition) -> usize {
        match condition {
            Condition::All(inner) | Condition::Any(inner) => inner.iter().map(steps).sum(),
            Condition::Not(inner) => steps(inner),
            Condition::Reaches(_, test) => match &**test {
                LeafTest::Value { of_field, of_member } => steps(of_field) + steps(of_member),
                LeafTest::SomeValue(inner) | LeafTest::SomeObject(inner) => steps(inner),
                LeafTest::Size(_) => 1,
            },
            _ => 1,
        }
    }

    #[test]
    fn a_row_takes_no_more_tests_for_more_values() {
        let steps_for = |count| {
            let values = Vec::from_iter(0..count);
            let each = Vec::from_iter(values.iter().map(|value| json!({"b": value})));
            let inside =
                [json!({"$in": values}), json!({"b": {"$nin": values}}), json!({"$or": each})];
            inside.map(|inside| steps(&parse(&json!({"a": {"$elemMatch": inside}})).unwrap()))
        };
        assert_eq!(steps_for(2000), steps_for(2));
    }
}
