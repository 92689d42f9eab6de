//! Writes an Arrow table to a store, as one batch.

use anyhow::{Context, Result, ensure};
use arrow_array::{RecordBatch, RecordBatchReader};
use drumlin::{Batch, Record, Store, check_interrupted};

use super::ids::Ids;
use super::index::{self, IndexCheck};
use super::loader::lend_vectors;
use crate::input::{ArrowRows, Reading, Unlisted, VectorFields};
use crate::message::counted;
use crate::observer::Notes;
use crate::panics::guarded;

/// A table is held in memory whole, several times over, so a stream must end somewhere.
const MAX_ROWS: usize = 10_000_000;
const MAX_BYTES: usize = 32 << 30;

const INDEX_REPLACES: &str = "the unnamed index serves as the ids, and replaces rows that have \
    them; name it id if that is meant, or reset it to add the rows";

/// Reads `table` by the rules of an import, and writes all its rows or none.
pub fn upsert_table(
    store: &Store,
    table: impl RecordBatchReader,
    (id_field, vector_field): (Option<String>, Option<String>),
    notes: Notes,
) -> Result<()> {
    const DAMAGED: &str = "the table is not valid Arrow";
    let mut reading = Reading::default().with_notes(notes);
    (reading.id_field, reading.vector_field) = (id_field, vector_field);
    reading.vector_fields = VectorFields::of(&store.snapshot()?);
    let schema = table.schema();
    let batches = guarded(DAMAGED, || read_whole(table))?;
    let count: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let columns = ArrowRows::new(&schema, count as u64, Unlisted::Refused, &reading);
    let columns = columns.context("cannot read the table")?;

    let (mut rows, mut vectors) = (Vec::with_capacity(count), Vec::with_capacity(count));
    guarded(DAMAGED, || {
        for (batch, at) in batches.iter().flat_map(|it| (0..it.num_rows()).map(move |at| (it, at)))
        {
            let position = rows.len();
            if position % 1024 == 0 {
                check_interrupted()?;
            }
            vectors.push(columns.vector(batch, at).with_context(|| in_row(position))?);
            rows.push(
                columns.described(batch, at, position as u64).with_context(|| in_row(position))?,
            );
        }
        Ok(())
    })?;

    let mut is_index_fit = false;
    if rows.first().is_some_and(index::is_in_question) {
        let mut check = IndexCheck::default();
        rows.iter().for_each(|row| check.add(row));
        is_index_fit = check.passes();
        if !is_index_fit {
            reading.notes.say(index::UNFIT);
        }
    }
    let snapshot = store.snapshot()?;
    let named = Vec::from_iter(rows.iter_mut().map(|row| std::mem::take(&mut row.vectors)));
    let (mut ids, mut batch) = (Ids::without_flag(snapshot.clone())?, Batch::new());
    for (position, (mut row, vector)) in rows.into_iter().zip(&vectors).enumerate() {
        row.settle_index(is_index_fit);
        // Another writer may take a number first, and its row must not be replaced.
        let put = if row.id.is_some() { Batch::upsert } else { Batch::insert };
        let id = ids.next(row.id).with_context(|| in_row(position))?;
        if is_index_fit && snapshot.contains(&id)? {
            reading.notes.say(INDEX_REPLACES);
        }
        put(&mut batch, Record::without_vector(id).metadata(row.metadata).sparse(row.sparse));
        lend_vectors(&mut batch, vector, &named[position], reading.vector_fields.is_some());
    }
    drop((ids, snapshot));
    store.write(&batch)?;
    Ok(())
}

/// Counted from 0, as the store's own errors are.
fn in_row(position: usize) -> String {
    format!("row {position}")
}

fn read_whole(table: impl RecordBatchReader) -> Result<Vec<RecordBatch>> {
    let (mut batches, mut rows, mut bytes) = (Vec::new(), 0usize, 0);
    for batch in table {
        check_interrupted()?;
        let batch = batch.context("cannot read the table")?;
        rows = rows.saturating_add(batch.num_rows());
        for column in batch.columns() {
            bytes += column.to_data().get_slice_memory_size()?;
        }
        ensure!(
            rows <= MAX_ROWS && bytes <= MAX_BYTES,
            "the table is over the limit of {} and 32 GiB for one batch; write it in parts",
            counted(MAX_ROWS, "row")
        );
        batches.push(batch);
    }
    Ok(batches)
}
