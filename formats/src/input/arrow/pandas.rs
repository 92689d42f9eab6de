//! An index that pandas keeps only as a range in the schema's metadata, and in no column.

use arrow_schema::Schema;
use drumlin::Value;

use crate::message::excerpt;
use crate::observer::Notes;

pub struct RangeIndex {
    /// The field that it becomes.
    pub name: String,
    start: i64,
    step: i64,
}

impl RangeIndex {
    /// None if there is none, or it has no name and so only counts the `rows`.
    pub fn of(schema: &Schema, rows: u64, notes: &Notes) -> Option<Self> {
        let about: Value = serde_json::from_str(schema.metadata().get("pandas")?).ok()?;
        let index = about["index_columns"].as_array()?.iter().find(|it| it["kind"] == "range")?;
        let number = |name: &str| index[name].as_i64();
        let (start, stop, step) = (number("start")?, number("stop")?, number("step")?);
        let name = match &index["name"] {
            Value::Null => return None,
            Value::String(name) if schema.column_with_name(name).is_some() => return None,
            Value::String(name) => name.clone(),
            other => other.to_string(),
        };
        let span = (i128::from(stop) - i128::from(start)) * i128::from(step.signum());
        let len = u128::try_from(span).unwrap_or(0).div_ceil(step.unsigned_abs().max(1).into());
        // pyarrow keeps the metadata when it filters a table, or parts it into directories.
        if len != u128::from(rows) {
            let name = excerpt(&name);
            notes.say(&format!("the index {name} was saved for other rows, and is left out"));
            return None;
        }
        Some(Self { name, start, step })
    }

    pub fn value(&self, row: u64) -> Value {
        self.start.wrapping_add(self.step.wrapping_mul(row as i64)).into()
    }
}
