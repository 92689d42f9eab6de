//! Reads MongoDB's notation for filters.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use serde_json::{Map, Value};

use super::condition::Condition;
use super::index::TermRange;
use super::term::Term;
use super::values::{field_key, term_of};
use crate::error::{Error, Result};

const OPERATORS: &str = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $exists, $contains or $not";

/// A filter that is known not to be nested too deep.
pub fn parse(filter: &Value) -> Result<Condition> {
    let clauses =
        filter.as_object().ok_or_else(|| Error::invalid("a filter must be a JSON object"))?;
    let clause = |(key, operand): (&String, &Value)| match key.as_str() {
        "$and" => filters(key, operand).map(Condition::All),
        "$or" => filters(key, operand).map(Condition::Any),
        "$not" => parse(operand).map(Condition::negated),
        _ if key.starts_with('$') => Err(Error::invalid(format!(
            "unknown operator {key:?} in the filter: use a field's name here, or $and, $or or $not"
        ))),
        path => match operators_in(operand) {
            Some(operators) => all_of(path, operators),
            None => operator(path, "$eq", operand),
        },
    };
    clauses.iter().map(clause).collect::<Result<_>>().map(all)
}

fn all(mut conditions: Vec<Condition>) -> Condition {
    if conditions.len() == 1 { conditions.remove(0) } else { Condition::All(conditions) }
}

fn filters(name: &str, operand: &Value) -> Result<Vec<Condition>> {
    let filters = operand.as_array().filter(|filters| !filters.is_empty());
    filters
        .ok_or_else(|| Error::invalid(format!("{name} needs a list of one or more filters")))?
        .iter()
        .map(parse)
        .collect()
}

fn operators_in(operand: &Value) -> Option<&Map<String, Value>> {
    operand.as_object().filter(|object| object.keys().any(|key| key.starts_with('$')))
}

fn all_of(path: &str, operators: &Map<String, Value>) -> Result<Condition> {
    operators
        .iter()
        .map(|(name, operand)| operator(path, name, operand))
        .collect::<Result<_>>()
        .map(all)
}

/// One test of one field.
pub fn operator(path: &str, name: &str, operand: &Value) -> Result<Condition> {
    let field = Field::new(path);
    let needs = |what: &str| Error::invalid(format!("{name} on the field {path:?} needs {what}"));
    let one_of = || {
        let values = operand.as_array().ok_or_else(|| needs("a list"))?;
        values.iter().map(|value| field.equal_to(value)).collect::<Result<_>>().map(Condition::Any)
    };
    match name {
        "$eq" => field.equal_to(operand),
        "$ne" => field.equal_to(operand).map(Condition::negated),
        "$in" => one_of(),
        "$nin" => one_of().map(Condition::negated),
        "$gt" | "$gte" | "$lt" | "$lte" => {
            let term = term_of(operand)?;
            let [first, next] =
                term.type_bounds().ok_or_else(|| needs("a number, text or a boolean"))?;
            let edge = if name.ends_with('e') { Included(term) } else { Excluded(term) };
            Ok(if name.starts_with("$g") {
                field.within(edge, Excluded(next))
            } else {
                field.within(Included(first), edge)
            })
        }
        "$exists" => match operand.as_bool().or(operand.as_f64().map(|number| number != 0.0)) {
            Some(true) => Ok(field.present()),
            Some(false) => Ok(field.present().negated()),
            None => Err(needs("true or false")),
        },
        "$contains" => field.containing(operand),
        "$not" => {
            let operators = operators_in(operand).ok_or_else(|| needs("an object of operators"))?;
            all_of(path, operators).map(Condition::negated)
        }
        _ => Err(Error::invalid(format!(
            "unknown operator {name:?} on the field {path:?}: use {OPERATORS}"
        ))),
    }
}

/// The keys under which the index has a field's own values, and the members of its lists.
struct Field {
    own: u64,
    members: u64,
}

impl Field {
    fn new(path: &str) -> Self {
        let quoted = Value::from(path).to_string();
        let escaped = &quoted.as_bytes()[1..quoted.len() - 1];
        Self { own: field_key(escaped, false), members: field_key(escaped, true) }
    }

    fn within(&self, from: Bound<Term<'static>>, to: Bound<Term<'static>>) -> Condition {
        let under =
            |field| Condition::Within(TermRange { field, from: from.clone(), to: to.clone() });
        Condition::Any(vec![under(self.own), under(self.members)])
    }

    fn present(&self) -> Condition {
        Condition::Within(TermRange { field: self.own, from: Unbounded, to: Unbounded })
    }

    fn equal_to(&self, value: &Value) -> Result<Condition> {
        let term = term_of(value)?;
        let equal = self.within(Included(term.clone()), Included(term));
        Ok(if value.is_null() {
            Condition::Any(vec![equal, self.present().negated()])
        } else {
            equal
        })
    }

    fn containing(&self, value: &Value) -> Result<Condition> {
        let member = term_of(value)?;
        let texts = value.as_str().zip(member.type_bounds()).map(|(needle, [first, next])| {
            let texts = TermRange { field: self.own, from: Included(first), to: Excluded(next) };
            Condition::Substring(texts, needle.to_owned())
        });
        let (from, to) = (Included(member.clone()), Included(member));
        let in_list = Condition::Within(TermRange { field: self.members, from, to });
        Ok(Condition::Any([in_list].into_iter().chain(texts).collect()))
    }
}
