//! A field that rows are ordered or grouped by.

use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};

use serde_json::Value;

use super::condition::Condition;
use super::document::{Leaf, leaves};
use super::path::{Path, Test};
use super::raw;
use super::term::{Term, Text};
use super::time;
use super::values::{for_each_value_of, keys_on_the_way, term_in, term_of};
use crate::error::{Error, Result};
use crate::record::decode_metadata;

/// A value that is neither a list nor an object. Null comes first, then booleans, numbers and text.
/// A text is kept as its [sort key](time::sort_key).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scalar(Term<'static>);

impl Scalar {
    pub const NULL: Self = Self(Term::Null);
}

fn sort_key(term: Term) -> Term<'static> {
    let Term::Text(Text(text)) = term else { return term.into_owned() };
    Term::Text(Text(time::sort_key(&text).into_owned().into()))
}

pub struct KeyField<'a> {
    name: &'a str,
    path: Path<'a>,
    /// The keys under which the index has its values and their members, sorted. None if the index
    /// cannot follow the path.
    index_keys: Option<[u64; 2]>,
    /// The name as it is stored, if it has no dots, so that a search for it can end once it is
    /// found.
    top_level: Option<Vec<u8>>,
}

impl<'a> KeyField<'a> {
    /// `argument` is what the caller gave the name as.
    pub fn new(name: &'a str, argument: &str) -> Result<Self> {
        if name.is_empty() || name.starts_with('$') {
            return Err(Error::invalid(format!(
                "{argument} needs the name of a field, not {name:?}"
            )));
        }
        let path = Path::new(name);
        let mut keys = [false, true].map(|members| path.range(members, Unbounded, Unbounded).field);
        keys.sort_unstable();
        let top_level = (!name.contains('.')).then(|| raw::escaped(name));
        Ok(Self { name, path, index_keys: (!path.has_position()).then_some(keys), top_level })
    }

    /// The keys under which the index has its values and their members, unless it cannot follow the
    /// path.
    pub fn index_keys(&self) -> Option<[u64; 2]> {
        self.index_keys
    }

    /// The rows that have values under both of those keys, as only a path through a list can.
    pub fn having_both_keys(&self) -> Condition {
        let scalars = |members| {
            let [_, after_scalars] = Term::TEXT_BOUNDS;
            Condition::Within(self.path.range(members, Unbounded, Excluded(after_scalars)))
        };
        match self.name.contains('.') {
            true => Condition::All(vec![scalars(true), scalars(false)]),
            false => Condition::Any(Vec::new()),
        }
    }

    /// The keys of the fields that its scalars depend on.
    pub fn dependencies(&self) -> Vec<u64> {
        self.index_keys.map_or_else(|| keys_on_the_way(self.name), Vec::from)
    }

    /// Visits the scalars that a row's metadata has at the field, or in a list there.
    pub fn for_each_scalar(&self, json: &[u8], mut visit: impl FnMut(Term)) -> Result<()> {
        let mut visit = |term: Term| {
            if !matches!(term, Term::Compound(..)) {
                visit(term);
            }
        };
        if let Some(name) = &self.top_level {
            match raw::fields(json).find(|(it, _)| it == name).map(|(_, value)| value) {
                Some(list @ [b'[', ..]) => raw::members(list).filter_map(term_in).for_each(visit),
                value => value.and_then(term_in).into_iter().for_each(visit),
            }
            return Ok(());
        }
        if let Some(keys) = &self.index_keys {
            for_each_value_of(json, keys, |_, term| visit(term));
            return Ok(());
        }
        for leaf in leaves(&decode_metadata(json)?.unwrap_or_default(), self.name) {
            let values = match leaf {
                Leaf::Field(Value::Array(members)) => &members[..],
                Leaf::Field(value) | Leaf::Member(value) => std::slice::from_ref(value),
                Leaf::Missing => &[],
            };
            values.iter().try_for_each(|value| term_of(value).map(&mut visit))?;
        }
        Ok(())
    }

    /// The scalar by which a row is ordered: the one furthest towards the `first` side, or else
    /// null.
    pub fn sort_key(&self, json: &[u8], first: Ordering) -> Result<Scalar> {
        let mut key = None;
        self.for_each_scalar(json, |term| {
            let scalar = Scalar(sort_key(term));
            if key.as_ref().is_none_or(|key| scalar.cmp(key) == first) {
                key = Some(scalar);
            }
        })?;
        Ok(key.unwrap_or(Scalar::NULL))
    }

    /// The rows whose [`sort_key`](Self::sort_key) comes before `key`, and those for which it comes
    /// no later. None if the index cannot tell.
    pub fn sorting_up_to(
        &self,
        Scalar(key): &Scalar,
        first: Ordering,
    ) -> Result<Option<[Condition; 2]>> {
        if self.index_keys.is_none() {
            return Ok(None);
        }
        let [_, after_scalars] = Term::TEXT_BOUNDS;
        let scalars_from = |from| self.path.within(from, Excluded(after_scalars.clone()), None);
        let below = |to| {
            let lacks_field = scalars_from(Unbounded).negated();
            Condition::Any(vec![self.path.within(Unbounded, to, None), lacks_field])
        };
        let Some([first_of_type, after_type]) = key.type_bounds() else {
            return Ok(Some(match first {
                Ordering::Less => [Condition::Any(Vec::new()), below(Included(Term::Null))],
                _ => [scalars_from(Excluded(Term::Null)), Condition::All(Vec::new())],
            }));
        };
        let other_types = if first.is_lt() {
            below(Excluded(first_of_type))
        } else {
            scalars_from(Included(after_type))
        };
        let up_to = |is_inclusive| {
            let same_type = Test::Beyond { operand: key.clone(), side: first, is_inclusive };
            Ok(Condition::Any(vec![other_types.clone(), self.path.passing(&same_type)?]))
        };
        Ok(Some([up_to(false)?, up_to(true)?]))
    }

    /// The rows that have this scalar, which is not null.
    pub fn having(&self, term: &Term<'static>) -> Result<Condition> {
        self.path.passing(&Test::OneOf(vec![term.clone()]))
    }

    /// The rows that may have a scalar besides null and these.
    pub fn having_others_than<'t>(
        &self,
        terms: impl Iterator<Item = &'t Term<'static>>,
    ) -> Result<Condition> {
        let known = terms.map(|term| self.having(term)).collect::<Result<_>>()?;
        let has_room = vec![
            Condition::Any(known).negated(),
            self.path.is_list()?,
            self.path.has_list_on_the_way()?,
        ];
        Ok(Condition::All(vec![self.having_any()?, Condition::Any(has_room)]))
    }

    fn having_any(&self) -> Result<Condition> {
        let [first_text, _] = Term::TEXT_BOUNDS;
        let firsts = [Term::Bool(false), Term::Number(0, i32::MIN), first_text];
        let of_type = |operand| {
            self.path.passing(&Test::Beyond {
                operand,
                side: Ordering::Greater,
                is_inclusive: true,
            })
        };
        firsts.into_iter().map(of_type).collect::<Result<_>>().map(Condition::Any)
    }
}

/// A field whose numbers and times are read on one scale, on which a time is its Unix seconds.
#[derive(Clone, Copy)]
pub struct NumberField(pub [u64; 2]);

impl NumberField {
    /// `argument` is what the caller gave the name as.
    pub fn new(name: &str, argument: &str) -> Result<Self> {
        KeyField::new(name, argument)?.index_keys.map(Self).ok_or_else(|| {
            Error::invalid(format!(
                "{argument} needs a field with no position in its path, not {name:?}"
            ))
        })
    }

    /// The rows with a value from `least` to `most`.
    pub fn between(self, least: f64, most: f64) -> Condition {
        Condition::Between(self.0, [least, most])
    }

    /// Visits the values in a row's metadata.
    pub fn for_each(self, json: &[u8], mut visit: impl FnMut(f64)) {
        for_each_value_of(json, &self.0, |_, term| {
            time::number_or_seconds(&term).into_iter().for_each(&mut visit)
        });
    }

    /// Where a number or a time lies on that scale.
    pub fn value_of(operand: &Value) -> Option<f64> {
        let is_scalar = operand.is_number() || operand.is_string();
        time::number_or_seconds(&is_scalar.then(|| term_of(operand).ok())??)
    }
}
