//! What moves some records up in a ranking, or down.

use serde_json::Value;

use crate::error::{Error, Result};
use crate::filter::Filter;

/// One term of a [boost](crate::Search::boost). It gives each record 0 to 1, times its weight.
///
/// ```
/// # use drumlin::{Boost, Filter};
/// let pinned = Boost::matching(Filter::field("pinned").eq(true), 0.1);
/// let recent = Boost::decay("created", 7.0 * 86_400.0, 0.3);
/// let near_budget = Boost::decay_from("price", 50, 20.0, 0.2);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Boost {
    pub(crate) gives: Gives,
    pub(crate) weight: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum Gives {
    Matching(Filter),
    /// The origin is null for the present time.
    Decay {
        field: String,
        origin: Value,
        half_life: f64,
    },
}

impl Boost {
    /// Gives 1 to a record that matches.
    pub fn matching(filter: Filter, weight: f64) -> Self {
        Self { gives: Gives::Matching(filter), weight }
    }

    /// [`decay_from`](Self::decay_from) the present time.
    pub fn decay(field: impl Into<String>, half_life: f64, weight: f64) -> Self {
        Self::decay_from(field, Value::Null, half_life, weight)
    }

    /// Gives 0.5^(|value − origin| / half_life), for numbers or for times, which count in seconds.
    /// A list goes by its nearest member, and a record with no such value gets 0.
    pub fn decay_from(
        field: impl Into<String>,
        origin: impl Into<Value>,
        half_life: f64,
        weight: f64,
    ) -> Self {
        let (field, origin) = (field.into(), origin.into());
        Self { gives: Gives::Decay { field, origin, half_life }, weight }
    }

    /// Reads `{"where": filter, "weight": w}` or `{"field": f, "origin": x, "half_life": h,
    /// "weight": w}`. The origin is now unless it is given, and the weight is 1.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for anything else.
    pub fn from_json(json: &Value) -> Result<Self> {
        let refusal = |why: String| Error::invalid(format!("a term of boost {why}"));
        let term = json.as_object().ok_or_else(|| refusal("must be an object".into()))?;
        let known: &[&str] = match term.contains_key("where") {
            true => &["where", "weight"],
            false => &["field", "origin", "half_life", "weight"],
        };
        if let Some(unknown) = term.keys().find(|key| !known.contains(&key.as_str())) {
            return Err(refusal(format!(
                "cannot have {unknown:?}: give where and weight, or field, origin, half_life and weight"
            )));
        }
        let number = |name| {
            json[name].as_f64().ok_or_else(|| refusal(format!("needs a number as its {name}")))
        };
        let weight = if term.contains_key("weight") { number("weight")? } else { 1.0 };
        if let Some(filter) = term.get("where") {
            return Ok(Self::matching(Filter::from_json(filter)?, weight));
        }
        let field = json["field"].as_str();
        let field = field.ok_or_else(|| refusal("needs where, or the name of a field".into()))?;
        Ok(Self::decay_from(field, json["origin"].clone(), number("half_life")?, weight))
    }
}
