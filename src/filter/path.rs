//! The conditions that each kind of test comes to, on one dotted path.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use serde_json::{Value, json};

use super::condition::{Condition, LeafTest};
use super::document::{LONE_FIELD, position};
use super::geo::Shape;
use super::index::TermRange;
use super::term::Term;
use super::text_test::{Pattern, TextTest};
use super::time;
use super::values::{key_of_path, term_of};
use crate::error::{Error, Result};
use crate::record::MAX_DEPTH;

/// A test that some value at a path must pass.
pub enum Test<'a> {
    /// It is equal to one of these.
    OneOf(Vec<Term<'static>>),
    /// It is of the operand's type, and lies on one side of it.
    Beyond {
        operand: Term<'static>,
        side: Ordering,
        is_inclusive: bool,
    },
    Present,
    Contains(&'a Value),
    Matches(Pattern),
}

#[derive(Clone, Copy)]
pub struct Path<'a> {
    text: &'a str,
    /// Whether a list also passes a test that one of its members does.
    includes_members: bool,
}

impl<'a> Path<'a> {
    /// A member of a list, tested by itself.
    pub const MEMBER: Path<'static> = Path { text: LONE_FIELD, includes_members: false };

    pub fn new(text: &'a str) -> Self {
        Self { text, includes_members: true }
    }

    /// The index answers, except for the rows in which a list on the way may change the answer.
    pub fn passing(self, test: &Test) -> Result<Condition> {
        let indexed = self.indexed(test)?;
        let looks_for_gaps = matches!(test, Test::OneOf(terms) if terms.contains(&Term::Null))
            && self.text.contains('.');
        if !self.has_position() && !looks_for_gaps {
            return Ok(indexed);
        }
        let test = LeafTest::Value {
            of_field: Path::new(LONE_FIELD).indexed(test)?.for_one_row(),
            of_member: Self::MEMBER.indexed(test)?.for_one_row(),
        };
        let has_list = self.has_list_on_the_way()?;
        Ok(Condition::Any(vec![
            Condition::All(vec![has_list.clone().negated(), indexed]),
            Condition::All(vec![
                has_list,
                Condition::Reaches(self.text.to_owned(), Box::new(test)),
            ]),
        ]))
    }

    /// A test of a whole list, for which only the rows that may have one are read.
    pub fn list_passing(self, test: LeafTest) -> Result<Condition> {
        let mut candidates = vec![self.is_list()?];
        if self.has_position() {
            candidates.push(self.has_list_on_the_way()?);
        }
        let reaches = Condition::Reaches(self.text.to_owned(), Box::new(test));
        Ok(Condition::All(vec![Condition::Any(candidates), reaches]))
    }

    pub fn in_shape(self, shape: Shape) -> Result<Condition> {
        // This refuses a path that is too deep.
        self.has_list_on_the_way().map(|_| Condition::InShape(self.text.to_owned(), shape))
    }

    pub fn has_position(self) -> bool {
        self.text.split('.').skip(1).any(|step| position(step).is_some())
    }

    pub fn has_list_on_the_way(self) -> Result<Condition> {
        let ends: Vec<_> =
            self.text.match_indices('.').map(|(end, _)| end).take(MAX_DEPTH + 1).collect();
        if ends.len() > MAX_DEPTH {
            return Err(Error::invalid(format!(
                "a path in the filter is more than {MAX_DEPTH} deep"
            )));
        }
        let lists = ends.into_iter().map(|end| Path::new(&self.text[..end]).is_list());
        lists.collect::<Result<_>>().map(Condition::Any)
    }

    pub fn is_list(self) -> Result<Condition> {
        let empty = term_of(&json!([]))?;
        Ok(Condition::Any(vec![
            Condition::Within(self.range(true, Unbounded, Unbounded)),
            Condition::Within(self.range(false, Included(empty.clone()), Included(empty))),
        ]))
    }

    fn indexed(self, test: &Test) -> Result<Condition> {
        let present = || Condition::Within(self.range(false, Unbounded, Unbounded));
        let [first_text, after_texts] = Term::TEXT_BOUNDS;
        Ok(match test {
            Test::Present => present(),
            Test::OneOf(terms) => {
                let equal = |term: &Term<'static>| {
                    self.within(Included(term.clone()), Included(term.clone()), None)
                };
                let absent = terms.contains(&Term::Null).then(|| present().negated());
                Condition::Any(terms.iter().map(equal).chain(absent).collect())
            }
            Test::Beyond { operand, side, is_inclusive } => {
                self.beyond(operand, *side, *is_inclusive)?
            }
            Test::Matches(pattern) => self.within(
                Included(first_text),
                Excluded(after_texts),
                Some(TextTest::Matches(pattern.clone())),
            ),
            Test::Contains(value) => {
                let member = term_of(value)?;
                let in_list =
                    Condition::Within(self.range(true, Included(member.clone()), Included(member)));
                let texts = self.range(false, Included(first_text), Excluded(after_texts));
                let in_text = value
                    .as_str()
                    .map(|needle| Condition::Text(texts, TextTest::Contains(needle.to_owned())));
                Condition::Any([in_list].into_iter().chain(in_text).collect())
            }
        })
    }

    fn beyond(self, term: &Term<'static>, side: Ordering, is_inclusive: bool) -> Result<Condition> {
        let [first, next] =
            term.type_bounds().ok_or_else(|| Error::internal("a range of a type with no order"))?;
        let between = |from, to| self.within(from, to, None);
        let edge = if is_inclusive { Included } else { Excluded }(term.clone());
        let text = match term {
            Term::Text(text) if text.0.first().is_some_and(u8::is_ascii_digit) => text.unescaped(),
            _ if side.is_gt() => return Ok(self.comparison(edge, Excluded(next))),
            _ => return Ok(self.comparison(Included(first), edge)),
        };
        // The index is in order of text, and among these texts there may be times.
        let [start, end] = time::DIGIT_BOUNDS;
        let test = TextTest::Beyond { key: time::sort_key(&text).into(), side, is_inclusive };
        let with_digits = self.within(Included(start.clone()), Excluded(end.clone()), Some(test));
        let others = match side {
            Ordering::Greater => between(Included(end), Excluded(next)),
            _ => between(Included(first), Excluded(start)),
        };
        Ok(Condition::Any(vec![with_digits, others]))
    }

    /// The range has no list in it.
    fn comparison(self, from: Bound<Term<'static>>, to: Bound<Term<'static>>) -> Condition {
        // A dotted path may lead through a list of objects, to several values.
        if self.text.contains('.') || !self.includes_members {
            return self.within(from, to, None);
        }
        let members = vec![self.range(true, from.clone(), to.clone())];
        Condition::Compares { value: self.range(false, from, to), members }
    }

    pub fn within(
        self,
        from: Bound<Term<'static>>,
        to: Bound<Term<'static>>,
        test: Option<TextTest>,
    ) -> Condition {
        let among = |of_members| {
            let range = self.range(of_members, from.clone(), to.clone());
            match &test {
                Some(test) => Condition::Text(range, test.clone()),
                None => Condition::Within(range),
            }
        };
        if self.includes_members {
            Condition::Any(vec![among(false), among(true)])
        } else {
            among(false)
        }
    }

    /// The index keeps the members of a field's lists apart from its own values.
    pub fn range(
        self,
        of_members: bool,
        from: Bound<Term<'static>>,
        to: Bound<Term<'static>>,
    ) -> TermRange {
        TermRange { field: key_of_path(self.text, of_members), from, to }
    }
}
