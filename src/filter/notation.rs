//! Reads MongoDB's notation for filters.

use std::cmp::Ordering;

use serde_json::{Map, Value};

use super::condition::{Condition, LeafTest};
use super::geo::Shape;
use super::id_test::IdTest;
use super::path::{Path, Test};
use super::text_test::Pattern;
use super::values::term_of;
use crate::error::{Error, Result};

const OPERATORS: &str = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $all, $exists, $size, \
                         $elemMatch, $regex, $contains, $not_contains, $geoWithin or $not";
/// The field that stands for a record's id.
const ID: &str = "$id";

/// A filter that is known not to be nested too deep.
pub fn parse(filter: &Value) -> Result<Condition> {
    let clauses =
        filter.as_object().ok_or_else(|| Error::invalid("a filter must be a JSON object"))?;
    let clause = |(key, operand): (&String, &Value)| match key.as_str() {
        "$and" => filters(key, operand).map(all),
        "$or" => filters(key, operand).map(Condition::Any),
        "$nor" => filters(key, operand).map(|filters| Condition::Any(filters).negated()),
        "$not" => parse(operand).map(Condition::negated),
        "$has_vector" => match operand {
            Value::String(name) => Ok(Condition::HasVector(name.clone())),
            _ => Err(Error::invalid("$has_vector needs the name of a vector field")),
        },
        _ if key.starts_with('$') && key != ID => Err(Error::invalid(format!(
            "unknown operator {key:?} in the filter: use a field's name here, or $id, $and, $or, $nor or $not"
        ))),
        name => match operators_in(operand) {
            Some(operators) => Subject::field(name).all_of(operators),
            None => Subject::field(name).operator("$eq", operand),
        },
    };
    clauses.iter().map(clause).collect::<Result<_>>().map(all)
}

fn all(conditions: Vec<Condition>) -> Condition {
    let mut all = Vec::new();
    conditions.into_iter().for_each(|condition| condition.push_onto(&mut all));
    if all.len() == 1 { all.remove(0) } else { Condition::All(all) }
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

/// Whether the operand of `$elemMatch` tests a member itself, and not its fields.
fn tests_value(operand: &Value) -> bool {
    let is_operator = |(key, inner): (&String, &Value)| match key.as_str() {
        "$and" | "$or" | "$nor" => false,
        "$not" => tests_value(inner),
        _ => key.starts_with('$'),
    };
    operand.as_object().is_some_and(|object| object.iter().any(is_operator))
}

/// What operators test: a field, or a member of its list.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The field, for messages.
    name: &'a str,
    path: Path<'a>,
}

impl<'a> Subject<'a> {
    pub fn field(name: &'a str) -> Self {
        Self { name, path: Path::new(name) }
    }

    fn needs(self, operator: &str, what: &str) -> Error {
        Error::invalid(format!("{operator} on the field {:?} needs {what}", self.name))
    }

    fn all_of(self, operators: &Map<String, Value>) -> Result<Condition> {
        let options = operators.get("$options");
        if options.is_some() && !operators.contains_key("$regex") {
            return Err(self.needs("$options", "a $regex beside it"));
        }
        let condition = |(name, operand): (&String, &Value)| match name.as_str() {
            "$regex" => self.regex(operand, options),
            name => self.operator(name, operand),
        };
        let operators = operators.iter().filter(|(name, _)| *name != "$options");
        operators.map(condition).collect::<Result<_>>().map(all)
    }

    /// One test.
    pub fn operator(self, name: &str, operand: &Value) -> Result<Condition> {
        if self.name == ID && !["$ne", "$regex", "$not"].contains(&name) {
            return self.of_id(name, operand);
        }
        let (path, needs) = (self.path, |what| self.needs(name, what));
        let list = || operand.as_array().ok_or_else(|| needs("a list"));
        let negation_of = |name| self.operator(name, operand).map(Condition::negated);
        let one_of =
            || path.passing(&Test::OneOf(list()?.iter().map(term_of).collect::<Result<_>>()?));
        match name {
            "$eq" => path.passing(&Test::OneOf(vec![term_of(operand)?])),
            "$ne" => negation_of("$eq"),
            "$in" => one_of(),
            "$nin" => one_of().map(Condition::negated),
            "$all" => self.every_one_of(list()?),
            "$gt" | "$gte" | "$lt" | "$lte" => {
                if !(operand.is_number() || operand.is_string() || operand.is_boolean()) {
                    return Err(needs("a number, text or a boolean"));
                }
                let side = if name.starts_with("$g") { Ordering::Greater } else { Ordering::Less };
                path.passing(&Test::Beyond {
                    operand: term_of(operand)?,
                    side,
                    is_inclusive: name.ends_with('e'),
                })
            }
            "$exists" => match operand.as_bool().or(operand.as_f64().map(|number| number != 0.0)) {
                Some(true) => path.passing(&Test::Present),
                Some(false) => path.passing(&Test::Present).map(Condition::negated),
                None => Err(needs("true or false")),
            },
            "$size" => match operand.as_f64().filter(|size| *size >= 0.0 && size.fract() == 0.0) {
                Some(size) => path.list_passing(LeafTest::Size(size as usize)),
                None => Err(needs("a whole number that is not negative")),
            },
            "$elemMatch" => match operand.as_object() {
                Some(operators) if tests_value(operand) => {
                    let member = Self { path: Path::MEMBER, ..self };
                    path.list_passing(LeafTest::SomeValue(member.all_of(operators)?.for_one_row()))
                }
                Some(_) => self.some_object(parse(operand)?),
                None => Err(needs("a filter, or an object of operators")),
            },
            "$regex" => self.regex(operand, None),
            "$contains" => path.passing(&Test::Contains(operand)),
            "$geoWithin" => {
                path.in_shape(Shape::of(operand).map_err(|what| self.needs(name, &what))?)
            }
            "$not_contains" => negation_of("$contains"),
            "$not" => {
                let operators =
                    operators_in(operand).ok_or_else(|| needs("an object of operators"))?;
                self.all_of(operators).map(Condition::negated)
            }
            _ => Err(Error::invalid(format!(
                "unknown operator {name:?} on the field {:?}: use {OPERATORS}",
                self.name
            ))),
        }
    }

    fn of_id(self, name: &str, operand: &Value) -> Result<Condition> {
        let (test, needed) = match name {
            "$nin" => return self.of_id("$in", operand).map(Condition::negated),
            "$eq" => (IdTest::one_of(std::slice::from_ref(operand)), "an id"),
            "$in" => (operand.as_array().and_then(|it| IdTest::one_of(it)), "a list of ids"),
            "$gt" | "$gte" | "$lt" | "$lte" => (
                IdTest::beyond(operand, name.starts_with("$g"), name.ends_with('e')),
                "a number or text",
            ),
            _ => {
                return Err(Error::invalid(format!(
                    "{name:?} cannot test $id: use $eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $regex or $not"
                )));
            }
        };
        test.map(Condition::Id).ok_or_else(|| self.needs(name, needed))
    }

    /// The list has an object that meets the condition.
    pub fn some_object(self, condition: Condition) -> Result<Condition> {
        if self.name == ID
            || condition.has_test(|it| matches!(it, Condition::Id(_) | Condition::HasVector(_)))
        {
            return Err(self.needs("$elemMatch", "a list, and a filter without $id or $has_vector"));
        }
        self.path.list_passing(LeafTest::SomeObject(condition.for_one_row()))
    }

    fn every_one_of(self, values: &[Value]) -> Result<Condition> {
        let condition = |value: &Value| match (operators_in(value), value.get("$elemMatch")) {
            (None, _) => self.operator("$eq", value),
            (Some(operators), Some(operand)) if operators.len() == 1 => {
                self.operator("$elemMatch", operand)
            }
            _ => Err(self.needs("$all", "values, or objects with only $elemMatch")),
        };
        let conditions: Vec<_> = values.iter().map(condition).collect::<Result<_>>()?;
        // With no values it matches nothing.
        Ok(if conditions.is_empty() { Condition::Any(conditions) } else { all(conditions) })
    }

    fn regex(self, pattern: &Value, options: Option<&Value>) -> Result<Condition> {
        let pattern = pattern.as_str().ok_or_else(|| self.needs("$regex", "text"))?;
        let options = options
            .map_or(Some(""), Value::as_str)
            .ok_or_else(|| self.needs("$options", "text"))?;
        let pattern = Pattern::new(pattern, options).map_err(|what| self.needs("$regex", &what))?;
        if self.name == ID {
            return Ok(Condition::Id(IdTest::Matches(pattern)));
        }
        self.path.passing(&Test::Matches(pattern))
    }
}
