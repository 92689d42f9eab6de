//! Parquet: a list column is the vector, and the other columns are metadata.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::Ordering;

use anyhow::{Result, anyhow};
use chrono::{DateTime, SecondsFormat, Utc};
use drumlin::Value;
use parquet::basic::LogicalType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;

use super::fields::{Fields, VECTOR_NAMES, row_of};
use super::source::Bytes;
use super::{Entries, Entry, Place, Reading, entries};

/// The rows decoded at a time.
const BATCH: usize = 128;

pub fn read(bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let position = bytes.position.clone();
    let file = bytes.into_file()?;
    let size = file.metadata()?.len();
    let reader = guarded(|| Ok(SerializedFileReader::new(file)?))?;
    let about = reader.metadata().file_metadata();
    let (columns, total) = (about.schema().get_fields().to_vec(), about.num_rows().max(1));
    let mut rows = RowIter::from_file_into(Box::new(reader)).with_batch_size(BATCH);
    let (reading, mut done) = (reading.clone(), 0);
    Ok(entries(move || {
        let fields = guarded(|| {
            let Some(row) = rows.next().transpose()? else { return Ok(None) };
            let cells = row.into_columns().into_iter().zip(&columns);
            let fields = cells.map(|((name, field), column)| (name, cell(&field, column)));
            Ok(Some(fields.filter(is_kept).collect::<Fields>()))
        })?;
        done += 1;
        position.store((size as f64 * done as f64 / total as f64) as u64, Ordering::Relaxed);
        Ok(fields.map(|fields| Entry { place: Place::Row(done), row: row_of(fields, &reading) }))
    }))
}

/// A null is an absent field, but an id or a vector is then missing, and is reported as such.
fn is_kept((name, value): &(String, Value)) -> bool {
    !value.is_null() || name == "id" || VECTOR_NAMES.contains(&name.as_str())
}

/// The library panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                usual(info);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome.map_err(|_| anyhow!("it is damaged, or has a Parquet type that cannot be read"))?
}

/// The library leaves nanosecond times and UUIDs raw, so the column's type is needed too.
fn cell(field: &Field, column: &Type) -> Value {
    match (field, column.get_basic_info().logical_type_ref()) {
        (&Field::Long(nanos), Some(LogicalType::Timestamp { .. })) => {
            time(Some(DateTime::from_timestamp_nanos(nanos)))
        }
        (Field::Bytes(bytes), Some(LogicalType::Uuid)) => {
            let hex: String = bytes.data().iter().map(|byte| format!("{byte:02x}")).collect();
            [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]).join("-").into()
        }
        (&Field::TimestampMillis(millis), _) => time(DateTime::from_timestamp_millis(millis)),
        (&Field::TimestampMicros(micros), _) => time(DateTime::from_timestamp_micros(micros)),
        // 0.1, not the 0.10000000149 that widening gives and no filter would match.
        (Field::Float(value), _) => value.to_string().parse::<f64>().ok().into(),
        _ => field.to_json_value(),
    }
}

fn time(moment: Option<DateTime<Utc>>) -> Value {
    moment.map(|moment| moment.to_rfc3339_opts(SecondsFormat::AutoSi, true)).into()
}
