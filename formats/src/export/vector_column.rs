//! The values of one vector field as an Arrow column: lists of floats or of bytes, or lists of those.

use std::sync::Arc;

use arrow_array::builder::{Float32Builder, ListBuilder, OffsetBufferBuilder, UInt8Builder};
use arrow_array::{ArrayRef, ListArray};
use arrow_schema::{DataType, Field};
use drumlin::{Metric, Vector, VectorField};

pub fn element(kind: DataType) -> Field {
    Field::new("element", kind, false)
}

pub fn type_of(field: VectorField) -> DataType {
    vector_column(field, &[]).data_type().clone()
}

/// A record that has no value gets a null.
pub fn vector_column(field: VectorField, values: &[Option<&Vector>]) -> ArrayRef {
    if field.multi {
        let rows = Vec::from_iter(values.iter().flatten().flat_map(|it| it.rows()).map(Some));
        let rows = vector_column(field.multi(false), &rows);
        let mut offsets = OffsetBufferBuilder::new(values.len());
        values.iter().for_each(|it| offsets.push_length(it.map_or(0, |it| it.rows().len())));
        let (item, nulls) = (element(rows.data_type().clone()), values.iter().map(Option::is_some));
        return Arc::new(ListArray::new(
            item.into(),
            offsets.finish(),
            rows,
            Some(nulls.collect()),
        ));
    }
    let mut floats = ListBuilder::new(Float32Builder::new()).with_field(element(DataType::Float32));
    let mut bytes = ListBuilder::new(UInt8Builder::new()).with_field(element(DataType::UInt8));
    for value in values {
        match value {
            Some(Vector::Floats(values)) => floats.values().append_slice(values),
            Some(Vector::Bits(bits)) => bytes.values().append_slice(bits),
            _ => {}
        }
        floats.append(value.is_some());
        bytes.append(value.is_some());
    }
    Arc::new(if field.metric == Metric::Hamming { bytes.finish() } else { floats.finish() })
}
