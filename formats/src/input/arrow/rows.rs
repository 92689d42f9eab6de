//! The rows of Arrow's record batches: one column is the vector, and the others are fields.

use std::borrow::Cow;
use std::collections::HashSet;

use anyhow::{Result, ensure};
use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema};
use drumlin::Value;

use super::cell::{Converter, Unlisted, stand_in_for};
use super::pandas::RangeIndex;
use super::vector::{holds_vectors, vector};
use crate::input::fields::{
    Fields, described_by, find_vector, position, promise_of, row_of, vector_of,
};
use crate::input::reading::{Reading, normal};
use crate::input::row::{Entries, Row, numbered};
use crate::input::source::Progress;
use crate::input::spread;
use crate::message::excerpt;
use crate::panics::guarded;
use crate::value::MAX_DEPTH;

pub const DAMAGED: &str = "it is damaged, or has a type that cannot be read";

pub struct ArrowRows {
    rows: u64,
    vector: VectorAt,
    /// For each column, whether it is part of the vector.
    is_in_vector: Vec<bool>,
    id: Option<usize>,
    index: Option<RangeIndex>,
    unlisted: Unlisted,
    reading: Reading,
}

enum VectorAt {
    /// There is none, or the store's vector fields say where the values are.
    Nowhere,
    Cell(usize),
    Columns(Vec<usize>),
}

impl VectorAt {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Nowhere => &[],
            Self::Cell(column) => std::slice::from_ref(column),
            Self::Columns(columns) => columns,
        }
    }
}

fn spread_vector(schema: &Schema, reading: &Reading) -> Result<Option<Vec<usize>>> {
    let names = Vec::from_iter(schema.fields().iter().map(|column| normal(column.name())));
    match &reading.vector_field {
        Some(asked) => Ok(spread::as_asked(&names, &normal(asked))),
        None => spread::as_usual(&names, |at| schema.field(at).data_type().is_numeric()),
    }
}

/// Visits a field and all those within it.
fn visit(field: &Field, depth: usize, visitor: &mut impl FnMut(&Field)) -> Result<()> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map, RunEndEncoded};
    ensure!(depth <= 2 * MAX_DEPTH, "a column is nested more than {MAX_DEPTH} deep");
    visitor(field);
    let mut inner = |field: &Field| visit(field, depth + 1, visitor);
    match field.data_type() {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => inner(item),
        FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => inner(item),
        DataType::Struct(fields) => fields.iter().try_for_each(|field| inner(field)),
        DataType::Union(fields, _) => fields.iter().try_for_each(|(_, field)| inner(field)),
        DataType::Dictionary(_, values) => inner(&field.clone().with_data_type(*values.clone())),
        _ => Ok(()),
    }
}

impl ArrowRows {
    pub fn new(schema: &Schema, rows: u64, unlisted: Unlisted, reading: &Reading) -> Result<Self> {
        let mut names = HashSet::new();
        for column in schema.fields() {
            let name = excerpt(column.name());
            ensure!(names.insert(column.name()), "two of its columns are called {name}");
            visit(column, 0, &mut |field| {
                if let Some(stand_in) = stand_in_for(field).filter(|_| unlisted == Unlisted::Kept) {
                    reading.notes.say(&format!("the column {name} holds {stand_in}"));
                }
            })?;
        }
        let columns: Vec<_> = (schema.fields().iter())
            .map(|column| (column.name().as_str(), holds_vectors(column.data_type())))
            .collect();
        let has_vectors = rows > 0 && !reading.is_for_metadata() && reading.vector_fields.is_none();
        let id_name = reading.id_field.as_deref().unwrap_or("id");
        let vector = match has_vectors.then(|| find_vector(&columns, reading)) {
            None => VectorAt::Nowhere,
            Some(Ok(column)) => VectorAt::Cell(column),
            Some(Err(absence)) => {
                // Lists that could each be the vector are not passed over for other columns.
                let has_lists = reading.vector_field.is_none()
                    && columns.iter().any(|&(name, is_list)| is_list && promise_of(name) > 0);
                VectorAt::Columns(
                    spread_vector(schema, reading)?.filter(|_| !has_lists).ok_or(absence)?,
                )
            }
        };
        let mut is_in_vector = vec![false; columns.len()];
        vector.columns().iter().for_each(|&column| is_in_vector[column] = true);
        Ok(Self {
            rows,
            vector,
            is_in_vector,
            id: position(columns.iter().map(|column| column.0), id_name),
            index: RangeIndex::of(schema, rows, &reading.notes),
            unlisted,
            reading: reading.clone(),
        })
    }

    pub fn vector<'a>(&self, batch: &'a RecordBatch, at: usize) -> Result<Cow<'a, [f32]>> {
        let field = |column| batch.schema_ref().field(column);
        match &self.vector {
            VectorAt::Nowhere => Ok(Cow::default()),
            &VectorAt::Cell(column) => vector(field(column), batch.column(column), at),
            VectorAt::Columns(columns) => {
                let mut converter = Converter::new(Unlisted::Refused);
                let values =
                    columns.iter().map(|&it| converter.value(field(it), batch.column(it), at));
                vector_of(&values.collect::<Result<_>>()?).map(Cow::from)
            }
        }
    }

    /// All but the [`vector`](Self::vector) of a batch's row `at`, which has this `position` among
    /// all the rows.
    pub fn described(&self, batch: &RecordBatch, at: usize, position: u64) -> Result<Row> {
        let (mut converter, mut fields) = (Converter::new(self.unlisted), Fields::new());
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        for (column, (field, array)) in columns.enumerate() {
            if !self.is_in_vector[column] {
                converter.add_field(&mut fields, field.name().clone(), field, array, at)?;
            }
            // A null is an absent field, but an id is then missing, and is reported as such. And
            // `metadata` marks an export even where it is null.
            if (Some(column) == self.id || field.name() == "metadata")
                && !fields.contains_key(field.name())
            {
                fields.insert(field.name().clone(), Value::Null);
            }
        }
        fields.extend(self.index.iter().map(|index| (index.name.clone(), index.value(position))));
        match self.vector {
            VectorAt::Nowhere => row_of(fields, &self.reading),
            _ => described_by(fields, &self.reading),
        }
    }

    /// The entries of a file, whose batches come from `next_batch`.
    pub fn entries(
        self,
        progress: Progress,
        mut next_batch: impl FnMut() -> Result<Option<RecordBatch>> + 'static,
    ) -> Entries {
        let (mut batch, mut at) = (RecordBatch::new_empty(Schema::empty().into()), 0);
        numbered(move |number| {
            guarded(DAMAGED, || {
                while at == batch.num_rows() {
                    // The last batch is freed before the next is read.
                    (batch, at) = (RecordBatch::new_empty(batch.schema()), 0);
                    let Some(next) = next_batch()? else {
                        let rows = self.rows;
                        ensure!(number > rows, "it ends after {} of its {rows} rows", number - 1);
                        return Ok(None);
                    };
                    batch = next;
                }
                ensure!(
                    number <= self.rows,
                    "it goes on after the {} rows that it claims",
                    self.rows
                );
                progress.set(number, self.rows);
                let row = self.vector(&batch, at).and_then(|vector| {
                    Ok(Row {
                        vector: vector.into_owned(),
                        ..self.described(&batch, at, number - 1)?
                    })
                });
                at += 1;
                Ok(Some(row))
            })
        })
    }
}
