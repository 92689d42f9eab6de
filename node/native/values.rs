//! JavaScript's values as JSON. What a date or a float becomes is decided in
//! [`drumlin_formats::value`], as it is for Python.

use anyhow::{Result, bail, ensure};
use drumlin_formats::message::in_field;
use drumlin_formats::value::{self, MAX_DEPTH, Room};
use napi::bindgen_prelude::{
    Array, BigInt, FromNapiValue, Function, JsObjectValue, KeyCollectionMode, KeyConversion,
    KeyFilter, Object, Unknown,
};
use napi::{Env, JsDate, JsValue, ValueType};
use serde_json::{Map, Value};

/// The greatest integer that no other is rounded to as a `number`.
pub const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// Metadata or a patch. As in `JSON.stringify`, a field that is undefined is left out, and an
/// instance of a class gives its own fields.
pub fn stored(env: &Env, value: Unknown) -> Result<Value> {
    Converter::new(env, false).run(value)
}

/// A filter or another argument, in which both of those are errors. Leaving out a field or a getter
/// would widen a filter, and perhaps delete more than was meant.
pub fn strict(env: &Env, value: Unknown) -> Result<Value> {
    Converter::new(env, true).run(value)
}

/// The names and values of an object's own enumerable properties. One whose key is a symbol is an
/// error if `is_strict`, and is otherwise left out.
pub fn properties<'env>(
    object: &Object<'env>,
    is_strict: bool,
) -> Result<Vec<(String, Unknown<'env>)>> {
    let names = object.get_all_property_names(
        KeyCollectionMode::OwnOnly,
        KeyFilter::Enumerable,
        KeyConversion::NumbersToStrings,
    )?;
    let mut properties = Vec::new();
    for position in 0..names.get_array_length_unchecked()? {
        let name: Unknown = names.get_element(position)?;
        if name.get_type()? == ValueType::String {
            properties.push((String::from_unknown(name)?, object.get_property_unchecked(name)?));
        } else {
            ensure!(!is_strict, "a key must be a string, not a symbol");
        }
    }
    Ok(properties)
}

/// Calls a function such as `Array.from`.
fn call_static<'env>(
    env: &'env Env,
    [class, name]: [&str; 2],
    on: Object,
) -> Result<Unknown<'env>> {
    let class: Object = env.get_global()?.get_named_property_unchecked(class)?;
    Ok(class.get_named_property::<Function<Object, Unknown>>(name)?.call(on)?)
}

/// Whether it was written as a literal. Comparing prototypes would fail for one from another
/// context, such as a test runner's.
pub fn is_plain(env: &Env, object: Object) -> Result<bool> {
    let mut prototype = object.get_prototype()?;
    if prototype.get_type()? == ValueType::Null {
        // An addon is told that of every proxy, whatever it stands for.
        prototype = call_static(env, ["Object", "getPrototypeOf"], object)?;
    }
    Ok(prototype.get_type()? == ValueType::Null
        || Object::from_unknown(prototype)?.get_prototype()?.get_type()? == ValueType::Null)
}

pub fn bigint(value: Unknown) -> Result<Value> {
    let integer = BigInt::from_unknown(value)?;
    match (integer.get_u64(), integer.get_i64()) {
        ((false, unsigned, true), _) => Ok(unsigned.into()),
        (_, (signed, true)) if signed < 0 => Ok(signed.into()),
        _ => bail!("the integer is no 64-bit integer"),
    }
}

/// JavaScript has one type for both, so a whole number counts as an integer.
pub fn number(number: f64) -> Result<Value> {
    if number.fract() == 0.0 && number.abs() <= MAX_SAFE_INTEGER as f64 {
        Ok((number as i64).into())
    } else {
        value::float(number)
    }
}

struct Converter<'a> {
    env: &'a Env,
    is_strict: bool,
    room: Room,
    /// The fields that an error has come out of, the innermost first.
    path: Vec<String>,
}

impl<'a> Converter<'a> {
    fn new(env: &'a Env, is_strict: bool) -> Self {
        Self { env, is_strict, room: Room::default(), path: Vec::new() }
    }

    fn run(mut self, value: Unknown) -> Result<Value> {
        self.convert(value, 0).map_err(|error| {
            self.path.reverse();
            if self.path.is_empty() { error } else { error.context(in_field(&self.path.join("."))) }
        })
    }

    fn convert(&mut self, value: Unknown, depth: usize) -> Result<Value> {
        self.room.take(1)?;
        // The store checks the exact limit. This stops at once on a value that contains itself.
        ensure!(depth <= 2 * MAX_DEPTH, "the value is nested more than {MAX_DEPTH} deep");
        match value.get_type()? {
            ValueType::Undefined if self.is_strict => bail!("the value is undefined"),
            ValueType::Undefined | ValueType::Null => Ok(Value::Null),
            ValueType::Boolean => Ok(bool::from_unknown(value)?.into()),
            ValueType::Number => number(f64::from_unknown(value)?),
            ValueType::BigInt => bigint(value),
            ValueType::String => {
                let text = String::from_unknown(value)?;
                self.room.take(text.len())?;
                Ok(text.into())
            }
            ValueType::Object if value.is_array()? => self.list(value, depth),
            ValueType::Object => match Object::from_unknown(value)? {
                object if is_plain(self.env, object)? => self.plain(object, depth),
                object => self.instance(object, depth),
            },
            other => bail!("a value of type {other} has no form in JSON"),
        }
    }

    fn list(&mut self, list: Unknown, depth: usize) -> Result<Value> {
        let list = Array::from_unknown(list)?;
        (0..list.len()).map(|at| self.convert(list.get_element(at)?, depth + 1)).collect()
    }

    fn fields(&mut self, properties: Vec<(String, Unknown)>, depth: usize) -> Result<Value> {
        let mut fields = Map::new();
        for (name, item) in properties {
            if !self.is_strict && item.get_type()? == ValueType::Undefined {
                continue;
            }
            self.room.take(name.len())?;
            match self.convert(item, depth + 1) {
                Ok(value) => drop(fields.insert(name, value)),
                Err(error) => {
                    self.path.push(name);
                    return Err(error);
                }
            }
        }
        Ok(fields.into())
    }

    fn plain(&mut self, object: Object, depth: usize) -> Result<Value> {
        let properties = properties(&object, self.is_strict)?;
        if properties.iter().any(|(name, _)| name == "toJSON")
            && let Some(simpler) = to_json(object)?
        {
            return self.convert(simpler, depth + 1);
        }
        self.fields(properties, depth)
    }

    /// An instance of a class, whether built in or the program's own, or a proxy of one.
    fn instance(&mut self, object: Object, depth: usize) -> Result<Value> {
        match &*self.class_of(object)? {
            "Date" => {
                let millis = JsDate::from_unknown(object.to_unknown())?.value_of()?;
                ensure!(!millis.is_nan(), "the date is invalid");
                value::time(millis as i128 * 1_000_000)
            }
            "RegExp" => {
                bail!(r#"a RegExp has no form in JSON; in a filter, use {{ $regex: "…" }}"#)
            }
            "Map" => self.fields(self.entries(object)?, depth),
            class if class == "Array" || class == "Set" || object.is_typedarray()? => {
                self.list(call_static(self.env, ["Array", "from"], object)?, depth)
            }
            class => match to_json(object)? {
                Some(simpler) => self.convert(simpler, depth + 1),
                None if class != "Object" => bail!("a value of type {class} has no form in JSON"),
                None if self.is_strict => bail!("the value must be a plain object"),
                None => self.plain(object, depth),
            },
        }
    }

    /// The name of its built-in class, which is "Object" for a class of the program's own.
    fn class_of(&self, object: Object) -> Result<String> {
        let describe: Function<(), String> =
            Object::new(self.env)?.get_named_property("toString")?;
        Ok(describe.apply(object, ())?.trim_start_matches("[object ").trim_end_matches(']').into())
    }

    fn entries(&self, map: Object) -> Result<Vec<(String, Unknown<'a>)>> {
        let entry = |(key, item): (Unknown, Unknown<'a>)| {
            let is_name = matches!(key.get_type()?, ValueType::String | ValueType::Number);
            ensure!(is_name, "a key must be a string or a number");
            Ok((key.coerce_to_string()?.into_utf8()?.into_owned()?, item))
        };
        let pairs = call_static(self.env, ["Array", "from"], map)?;
        Vec::from_unknown(pairs)?.into_iter().map(entry).collect()
    }
}

/// What its `toJSON` returns, if it has such a method.
fn to_json(object: Object<'_>) -> Result<Option<Unknown<'_>>> {
    let method: Unknown = object.get_named_property_unchecked("toJSON")?;
    if method.get_type()? != ValueType::Function {
        return Ok(None);
    }
    Ok(Some(Function::<(), Unknown>::from_unknown(method)?.apply(object, ())?))
}
