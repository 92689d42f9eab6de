//! Options that are given by name.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail};
use drumlin::{Filter, Id, TextUnit};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// How a language writes a name of several words.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// `read_only`
    Snake,
    /// `readOnly`
    Camel,
}

impl Spelling {
    /// Respells a name that is given in snake case.
    pub fn spell(self, name: &str) -> Cow<'_, str> {
        match (self, name.split_once('_')) {
            (Self::Snake, _) | (_, None) => name.into(),
            (Self::Camel, Some((first, others))) => {
                let mut spelt = first.to_owned();
                for word in others.split('_') {
                    let mut letters = word.chars();
                    spelt.extend(letters.next().map(|initial| initial.to_ascii_uppercase()));
                    spelt.extend(letters);
                }
                spelt.into()
            }
        }
    }

    /// Gives an object's key its name in snake case, if it has that key.
    pub(crate) fn unspell_key<'v>(self, object: &'v mut Value, name: &str) -> &'v Value {
        if let Some(fields) = object.as_object_mut()
            && let Some(value) = fields.remove(&*self.spell(name))
        {
            fields.insert(name.into(), value);
        }
        object
    }
}

/// The options of one call, in a language's own values. The call takes those that it knows, by
/// their names in snake case, and then [refuses any that are left](Self::finish). An option that is
/// null counts as absent.
pub trait Given: Sized {
    /// Takes a whole number, 0 or more.
    fn count(&mut self, name: &'static str) -> Result<Option<usize>>;

    /// Takes any number.
    fn number(&mut self, name: &'static str) -> Result<Option<f32>>;

    /// Takes a number for each of some names.
    fn numbers(&mut self, name: &'static str) -> Result<Option<BTreeMap<String, f32>>>;

    /// Takes a boolean, which is false if absent.
    fn flag(&mut self, name: &'static str) -> Result<bool>;

    /// Takes a text.
    fn text(&mut self, name: &'static str) -> Result<Option<String>>;

    /// Takes a list of texts.
    fn texts(&mut self, name: &'static str) -> Result<Option<Vec<String>>>;

    /// Takes a list of ids.
    fn ids(&mut self, name: &'static str) -> Result<Option<Vec<Id>>>;

    /// Takes any value that has a form in JSON.
    fn json(&mut self, name: &'static str) -> Result<Option<Value>>;

    /// How the language spells names.
    fn spelling(&self) -> Spelling;

    /// What the language counts a string in.
    fn text_unit(&self) -> TextUnit;

    /// Takes an option that is one of a few words, such as a metric.
    fn word<T: FromStr<Err = drumlin::Error>>(&mut self, name: &'static str) -> Result<Option<T>> {
        Ok(self.text(name)?.map(|word| word.parse()).transpose()?)
    }

    /// Takes the option `where`.
    fn filter(&mut self) -> Result<Option<Filter>>;

    /// Fails if an option has not been taken.
    fn finish(self) -> Result<()>;
}

/// Options that are the fields of a JSON object.
pub struct Keywords<'a> {
    given: Map<String, Value>,
    known: Vec<&'a str>,
    pub(crate) spelling: Spelling,
}

impl<'a> Keywords<'a> {
    /// From an object, or from null for none.
    pub fn new(options: Value, spelling: Spelling) -> Result<Self> {
        let given = match options {
            Value::Null => Map::new(),
            Value::Object(given) => given,
            _ => bail!("the options must be an object"),
        };
        Ok(Self { given, known: Vec::new(), spelling })
    }

    /// Takes an option of the type `T`.
    pub fn take<T: DeserializeOwned>(&mut self, name: &'a str) -> Result<Option<T>> {
        Ok(self.take_nullable(name)?.flatten())
    }

    /// The same for an option whose null has a meaning of its own.
    pub fn take_nullable<T: DeserializeOwned>(
        &mut self,
        name: &'a str,
    ) -> Result<Option<Option<T>>> {
        self.known.push(name);
        let spelt = self.spelling.spell(name);
        let converted = self.given.remove(&*spelt).map(serde_json::from_value).transpose();
        converted.map_err(|error| {
            // serde names Rust's types.
            let cause = error.to_string();
            let cause = match cause.rsplit_once(' ') {
                Some((start, "usize")) => format!("{start} a whole number, 0 or more"),
                Some((start, "f32" | "f64")) => format!("{start} a number"),
                _ => cause,
            };
            anyhow!("the option {spelt}: {cause}")
        })
    }

    /// Takes the option `where`, for a call that has no other.
    pub fn only_filter(mut self) -> Result<Option<Filter>> {
        let filter = self.filter()?;
        self.finish().map(|()| filter)
    }

    /// The same for a call that cannot do without it.
    pub fn required_filter(self) -> Result<Filter> {
        self.only_filter()?.context("the option where is missing")
    }
}

impl Given for Keywords<'_> {
    fn count(&mut self, name: &'static str) -> Result<Option<usize>> {
        self.take(name)
    }

    fn number(&mut self, name: &'static str) -> Result<Option<f32>> {
        self.take(name)
    }

    fn numbers(&mut self, name: &'static str) -> Result<Option<BTreeMap<String, f32>>> {
        self.take(name)
    }

    fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.take(name)?.unwrap_or(false))
    }

    fn text(&mut self, name: &'static str) -> Result<Option<String>> {
        self.take(name)
    }

    fn texts(&mut self, name: &'static str) -> Result<Option<Vec<String>>> {
        self.take(name)
    }

    fn ids(&mut self, name: &'static str) -> Result<Option<Vec<Id>>> {
        self.take(name).map_err(|_| anyhow!("the option {name} must be a list of ids"))
    }

    fn json(&mut self, name: &'static str) -> Result<Option<Value>> {
        self.take(name)
    }

    fn spelling(&self) -> Spelling {
        self.spelling
    }

    /// Camel case is JavaScript's.
    fn text_unit(&self) -> TextUnit {
        if let Spelling::Camel = self.spelling { TextUnit::Utf16 } else { TextUnit::Byte }
    }

    fn filter(&mut self) -> Result<Option<Filter>> {
        Ok(self.take("where")?.as_ref().map(Filter::from_json).transpose()?)
    }

    fn finish(self) -> Result<()> {
        let Some(unknown) = self.given.keys().next() else { return Ok(()) };
        let known: Vec<_> = self.known.iter().map(|name| self.spelling.spell(name)).collect();
        bail!("unknown option {unknown:?}; this call takes {}", known.join(", "))
    }
}

/// Passes `value` to a builder's `setter`, if there is one.
#[inline(always)]
pub(crate) fn set<B, T>(mut builder: B, setter: fn(B, T) -> B, value: Option<T>) -> B {
    // A search's builder is large, and this form lets it stay where it is.
    if let Some(value) = value {
        builder = setter(builder, value);
    }
    builder
}
