//! One cell of an Arrow column as JSON.

use std::ops::Range;

use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use arrow_array::types::{self, ArrowPrimitiveType};
use arrow_array::{Array, downcast_dictionary_array, downcast_run_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field, TimeUnit};
use base64::Engine;
use drumlin::Value;
use serde_json::Map;

use crate::literal;
use crate::message::in_field;
use crate::value::{self, Room};

/// What becomes of the types that the table of values does not list.
#[derive(Clone, Copy, PartialEq)]
pub enum Unlisted {
    Refused,
    /// Parquet files have always imported with them, in the forms that [`stand_in_for`] names.
    Kept,
}

/// How a column of an unlisted type is kept.
pub fn stand_in_for(field: &Field) -> Option<&'static str> {
    use DataType::{Binary, BinaryView, Duration, FixedSizeBinary, LargeBinary, Time32, Time64};
    match (field.data_type(), field.extension_type_name()) {
        (_, Some("arrow.uuid")) => None,
        (_, Some("pandas.period")) => Some("periods, which are kept as their numbers"),
        (Binary | LargeBinary | BinaryView | FixedSizeBinary(_), _) => {
            Some("bytes, which are kept as Base64")
        }
        (Duration(_) | Time64(TimeUnit::Nanosecond), _) => {
            Some("durations or times of day, which are kept as counts of their unit")
        }
        (Time32(_) | Time64(_), _) => Some("times of day, which are kept as text"),
        _ => None,
    }
}

fn native<T: ArrowPrimitiveType>(array: &dyn Array, row: usize) -> T::Native {
    array.as_primitive::<T>().value(row)
}

/// If `array` holds lists: the field and the array of their items, and which of those a row has.
pub fn list_at(array: &dyn Array, row: usize) -> Option<(&Field, &dyn Array, Range<usize>)> {
    fn between<O: ArrowNativeType>(offsets: &[O], row: usize) -> Range<usize> {
        offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    fn sized<O: ArrowNativeType>(start: O, size: O) -> Range<usize> {
        start.as_usize()..start.as_usize() + size.as_usize()
    }
    let (field, items, range) = match array.data_type() {
        DataType::List(field) => {
            let lists = array.as_list::<i32>();
            (field, lists.values(), between(lists.offsets(), row))
        }
        DataType::LargeList(field) => {
            let lists = array.as_list::<i64>();
            (field, lists.values(), between(lists.offsets(), row))
        }
        DataType::ListView(field) => {
            let lists = array.as_list_view::<i32>();
            (field, lists.values(), sized(lists.value_offset(row), lists.value_size(row)))
        }
        DataType::LargeListView(field) => {
            let lists = array.as_list_view::<i64>();
            (field, lists.values(), sized(lists.value_offset(row), lists.value_size(row)))
        }
        DataType::FixedSizeList(field, size) => {
            let size = size.as_usize();
            (field, array.as_fixed_size_list().values(), row * size..(row + 1) * size)
        }
        _ => return None,
    };
    Some((field, items.as_ref(), range))
}

/// Converts the cells of one row.
pub struct Converter {
    room: Room,
    unlisted: Unlisted,
}

impl Converter {
    pub fn new(unlisted: Unlisted) -> Self {
        Self { room: Room::default(), unlisted }
    }

    /// Null for a null or NaN. `field` says which extension type the array has.
    pub fn value(&mut self, field: &Field, array: &dyn Array, row: usize) -> Result<Value> {
        self.room.take(1)?;
        if array.is_null(row) {
            return Ok(Value::Null);
        }
        if let Some((field, items, range)) = list_at(array, row) {
            self.room.take(range.len())?;
            return range.map(|item| self.value(field, items, item)).collect();
        }
        match (array.data_type(), field.extension_type_name()) {
            (_, Some("pandas.period")) => self.unlisted(field, array, row),
            (DataType::Int8, Some("arrow.bool8")) => {
                Ok((native::<types::Int8Type>(array, row) != 0).into())
            }
            (DataType::FixedSizeBinary(16), Some("arrow.uuid")) => {
                let bytes = array.as_fixed_size_binary().value(row).try_into()?;
                Ok(value::uuid(u128::from_be_bytes(bytes)).into())
            }
            (DataType::Utf8, _) => self.text(field, array.as_string::<i32>().value(row)),
            (DataType::LargeUtf8, _) => self.text(field, array.as_string::<i64>().value(row)),
            (DataType::Utf8View, _) => self.text(field, array.as_string_view().value(row)),
            (DataType::Struct(fields), _) => {
                let mut object = Map::new();
                for (field, column) in fields.iter().zip(array.as_struct().columns()) {
                    self.add_field(&mut object, field.name().clone(), field, column, row)?;
                }
                Ok(object.into())
            }
            (DataType::Map(..), _) => self.map(array, row),
            (DataType::Dictionary(..), _) => downcast_dictionary_array!(
                array => self.value(field, array.values(), array.keys().value(row).as_usize()),
                other => bail!("{other} is no type of dictionary")
            ),
            (DataType::RunEndEncoded(_, field), _) => downcast_run_array!(
                array => self.value(field, array.values(), array.get_physical_index(row)),
                other => bail!("{other} is no type of runs")
            ),
            (DataType::Union(fields, _), _) => {
                let union = array.as_union();
                let kind = union.type_id(row);
                let (_, field) =
                    fields.iter().find(|(id, _)| *id == kind).context("it is damaged")?;
                self.value(field, union.child(kind), union.value_offset(row))
            }
            _ => scalar(array, row).unwrap_or_else(|| self.unlisted(field, array, row)),
        }
    }

    /// Adds a cell to `object`, unless it is null.
    pub fn add_field(
        &mut self,
        object: &mut Map<String, Value>,
        name: String,
        field: &Field,
        array: &dyn Array,
        row: usize,
    ) -> Result<()> {
        let value = self.value(field, array, row).with_context(|| in_field(&name))?;
        if !value.is_null() {
            self.room.take(name.len())?;
            object.insert(name, value);
        }
        Ok(())
    }

    fn text(&mut self, field: &Field, text: &str) -> Result<Value> {
        self.room.take(text.len())?;
        match field.extension_type_name() {
            Some("arrow.json") => literal::json_or_printed(text),
            _ => Ok(text.into()),
        }
    }

    fn map(&mut self, array: &dyn Array, row: usize) -> Result<Value> {
        let map = array.as_map();
        let [key_field, value_field] = &map.entries().fields()[..] else { bail!("it is damaged") };
        let (offsets, mut object) = (map.value_offsets(), Map::new());
        for entry in offsets[row].as_usize()..offsets[row + 1].as_usize() {
            let name = match self.value(key_field, map.keys(), entry)? {
                Value::String(name) => name,
                other => other.to_string(),
            };
            self.add_field(&mut object, name, value_field, map.values(), entry)?;
        }
        Ok(object.into())
    }

    fn unlisted(&mut self, field: &Field, array: &dyn Array, row: usize) -> Result<Value> {
        let refusal = || {
            let kind =
                field.extension_type_name().map_or(array.data_type().to_string(), Into::into);
            format!("a value of type {kind} has no form in JSON")
        };
        if self.unlisted == Unlisted::Refused {
            bail!(refusal());
        }
        let bytes = match array.data_type() {
            DataType::Binary => array.as_binary::<i32>().value(row),
            DataType::LargeBinary => array.as_binary::<i64>().value(row),
            DataType::BinaryView => array.as_binary_view().value(row),
            DataType::FixedSizeBinary(_) => array.as_fixed_size_binary().value(row),
            _ => return span_or_time_of_day(array, row).with_context(refusal),
        };
        self.room.take(bytes.len())?;
        Ok(base64::prelude::BASE64_STANDARD.encode(bytes).into())
    }
}

/// None if the table of values does not list the type.
fn scalar(array: &dyn Array, row: usize) -> Option<Result<Value>> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let decimal =
        |digits: String, scale: i8| value::decimal(&format!("{digits}e{}", -i16::from(scale)));
    let time = |count: i64, nanos: i128| value::time(i128::from(count) * nanos);
    Some(match *array.data_type() {
        DataType::Null => Ok(Value::Null),
        DataType::Boolean => Ok(array.as_boolean().value(row).into()),
        DataType::Int8 => Ok(native::<types::Int8Type>(array, row).into()),
        DataType::Int16 => Ok(native::<types::Int16Type>(array, row).into()),
        DataType::Int32 => Ok(native::<types::Int32Type>(array, row).into()),
        DataType::Int64 => Ok(native::<types::Int64Type>(array, row).into()),
        DataType::UInt8 => Ok(native::<types::UInt8Type>(array, row).into()),
        DataType::UInt16 => Ok(native::<types::UInt16Type>(array, row).into()),
        DataType::UInt32 => Ok(native::<types::UInt32Type>(array, row).into()),
        DataType::UInt64 => Ok(native::<types::UInt64Type>(array, row).into()),
        DataType::Float16 => value::float(native::<types::Float16Type>(array, row).into()),
        DataType::Float32 => value::short_float(native::<types::Float32Type>(array, row)),
        DataType::Float64 => value::float(native::<types::Float64Type>(array, row)),
        DataType::Decimal32(_, scale) => {
            decimal(native::<types::Decimal32Type>(array, row).to_string(), scale)
        }
        DataType::Decimal64(_, scale) => {
            decimal(native::<types::Decimal64Type>(array, row).to_string(), scale)
        }
        DataType::Decimal128(_, scale) => {
            decimal(native::<types::Decimal128Type>(array, row).to_string(), scale)
        }
        DataType::Decimal256(_, scale) => {
            decimal(native::<types::Decimal256Type>(array, row).to_string(), scale)
        }
        DataType::Date32 => value::date(native::<types::Date32Type>(array, row).into()),
        DataType::Date64 => {
            value::date(native::<types::Date64Type>(array, row).div_euclid(86_400_000))
        }
        DataType::Timestamp(Second, _) => {
            time(native::<types::TimestampSecondType>(array, row), 1_000_000_000)
        }
        DataType::Timestamp(Millisecond, _) => {
            time(native::<types::TimestampMillisecondType>(array, row), 1_000_000)
        }
        DataType::Timestamp(Microsecond, _) => {
            time(native::<types::TimestampMicrosecondType>(array, row), 1000)
        }
        DataType::Timestamp(Nanosecond, _) => {
            time(native::<types::TimestampNanosecondType>(array, row), 1)
        }
        _ => return None,
    })
}

fn span_or_time_of_day(array: &dyn Array, row: usize) -> Option<Value> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let count = match array.data_type() {
        DataType::Time32(Millisecond) => {
            let time = array.as_primitive::<types::Time32MillisecondType>().value_as_time(row)?;
            return Some(time.format("%T%.3f").to_string().into());
        }
        DataType::Time64(Microsecond) => {
            let time = array.as_primitive::<types::Time64MicrosecondType>().value_as_time(row)?;
            return Some(time.format("%T%.6f").to_string().into());
        }
        DataType::Int64 => native::<types::Int64Type>(array, row),
        DataType::Time64(Nanosecond) => native::<types::Time64NanosecondType>(array, row),
        DataType::Duration(Second) => native::<types::DurationSecondType>(array, row),
        DataType::Duration(Millisecond) => native::<types::DurationMillisecondType>(array, row),
        DataType::Duration(Microsecond) => native::<types::DurationMicrosecondType>(array, row),
        DataType::Duration(Nanosecond) => native::<types::DurationNanosecondType>(array, row),
        _ => return None,
    };
    Some(count.into())
}
