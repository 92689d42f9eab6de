//! One cell of an Arrow column as a vector.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type, Int8Type, UInt8Type};
use arrow_schema::{DataType, Field};

use super::cell::{Converter, Unlisted, list_at};
use crate::input::fields::vector_of;
use crate::input::numbers::{MAX_DIM, narrow};

/// Whether a column holds lists of numbers.
pub fn holds_vectors(kind: &DataType) -> bool {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView};
    match kind {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => item.data_type().is_numeric(),
        _ => false,
    }
}

/// A list of `f32` is not copied.
pub fn vector<'a>(field: &Field, array: &'a dyn Array, row: usize) -> Result<Cow<'a, [f32]>> {
    if let Some((_, items, range)) = list_at(array, row).filter(|_| array.is_valid(row)) {
        let len = range.len();
        ensure!(len <= MAX_DIM, "the vector has {len} values; the limit is {MAX_DIM}");
        let nulls = items.nulls().filter(|nulls| nulls.null_count() > 0);
        let is_whole = nulls.is_none_or(|nulls| nulls.slice(range.start, len).null_count() == 0);
        match items.data_type() {
            _ if !is_whole || len == 0 => {}
            DataType::Float32 => {
                return Ok(items.as_primitive::<Float32Type>().values()[range].into());
            }
            DataType::Float16 => {
                let values = &items.as_primitive::<Float16Type>().values()[range];
                return Ok(values.iter().map(|value| value.to_f32()).collect());
            }
            DataType::Int8 => {
                let values = &items.as_primitive::<Int8Type>().values()[range];
                return Ok(values.iter().copied().map(f32::from).collect());
            }
            DataType::UInt8 => {
                let values = &items.as_primitive::<UInt8Type>().values()[range];
                return Ok(values.iter().copied().map(f32::from).collect());
            }
            DataType::Float64 => {
                let values = &items.as_primitive::<Float64Type>().values()[range];
                return values.iter().map(|&value| narrow(value)).collect();
            }
            DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..)
                if len == 1 =>
            {
                return vector(field, items, range.start);
            }
            _ => {}
        }
    }
    // This takes the other forms, and says what is wrong with a bad one.
    vector_of(&Converter::new(Unlisted::Refused).value(field, array, row)?).map(Cow::from)
}
