//! What each column of a table is, and the row that its cells make.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use drumlin::Value;

use super::header::{Header, VectorAt};
use super::sample::{Sample, is_whole_number};
use crate::input::fields::{Fields, PANDAS_INDEX, described_by};
use crate::input::kind::{Kind, is_missing};
use crate::input::numbers::{Decimal, parse_vector_with};
use crate::input::reading::Reading;
use crate::input::row::Row;
use crate::message::{counted, excerpt};

pub struct Layout {
    width: usize,
    vector: VectorAt,
    /// The id and the metadata.
    others: Vec<Column>,
    decimal: Decimal,
    reading: Reading,
}

struct Column {
    at: usize,
    name: String,
    kind: Kind,
}

impl Layout {
    pub fn new(
        Header { names, vector, .. }: Header,
        data: Sample,
        delimiter: u8,
        reading: &Reading,
    ) -> Result<Self> {
        let decimal = reading.decimal.unwrap_or_else(|| data.decimal(delimiter));
        let id = reading.id_name();
        let has_id = names.contains(&id);
        ensure!(has_id || reading.id_field.is_none(), "it has no column {}", excerpt(&id));
        let taken: HashSet<_> = match &vector {
            VectorAt::Cell(at) => [*at].into(),
            VectorAt::Columns(columns) => columns.iter().copied().collect(),
        };
        let (mut others, mut seen) = (Vec::new(), HashSet::new());
        for (at, name) in names.iter().enumerate().filter(|(at, _)| !taken.contains(at)) {
            let is_index = name == "unnamed: 0" || (at == 0 && name.is_empty());
            let counts_rows = (0..)
                .zip(data.column(at))
                .all(|(row, cell): (usize, _)| cell.parse() == Ok(row as f64));
            let name = match name.as_str() {
                "" if counts_rows => continue,
                _ if is_index
                    && (counts_rows || (has_id && data.column(at).all(is_whole_number))) =>
                {
                    continue;
                }
                _ if is_index && !seen.contains(PANDAS_INDEX) => PANDAS_INDEX.to_owned(),
                "" => format!("column {}", at + 1),
                name => name.to_owned(),
            };
            ensure!(seen.insert(name.clone()), "two of its columns are called {}", excerpt(&name));
            let is_id = name == id || name == PANDAS_INDEX;
            let kind = if is_id { Kind::Text } else { Kind::of(data.column(at), decimal) };
            others.push(Column { at, name, kind });
        }
        Ok(Self { width: names.len(), vector, others, decimal, reading: reading.clone() })
    }

    /// One odd cell makes a column text, which filters on numbers or lists would then pass over.
    pub fn note_odd_text(&self, data: Sample) {
        let id = self.reading.id_name();
        let is_field = |column: &&Column| ![&id, PANDAS_INDEX].contains(&&*column.name);
        let texts = self.others.iter().filter(|column| column.kind == Kind::Text);
        for Column { at, name, .. } in texts.filter(is_field) {
            for kind in Kind::TYPED {
                let fits = |cell: &str| kind.parse(cell, self.decimal).is_some();
                let filled = data.column(*at).filter(|cell| !is_missing(cell));
                let (fitting, odd): (Vec<_>, Vec<_>) = filled.partition(|cell| fits(cell));
                if let Some(odd) = odd.first().filter(|_| fitting.len() >= odd.len()) {
                    let (name, odd) = (excerpt(name), excerpt(odd));
                    let note = format!("the column {name} is kept as text, because it holds {odd}");
                    self.reading.notes.say(&note);
                }
            }
        }
    }

    pub fn row(&self, cells: &[String]) -> Result<Row> {
        let (found, width) = (cells.len(), self.width);
        let rest = cells.get(width..);
        ensure!(
            rest.is_some_and(|rest| rest.iter().all(|cell| cell.trim().is_empty())),
            "it has {}, but the table has {width} columns",
            counted(found, "cell")
        );
        let vector = match &self.vector {
            VectorAt::Cell(at) => parse_vector_with(&cells[*at], self.decimal)?,
            VectorAt::Columns(columns) => {
                columns.iter().map(|&at| self.decimal.value(&cells[at])).collect::<Result<_>>()?
            }
        };
        let field = |Column { at, name, kind }: &Column| {
            let value = kind.value(&cells[*at], self.decimal)?;
            if value.is_string() && Kind::TYPED.contains(kind) {
                let name = excerpt(name);
                self.reading
                    .notes
                    .say(&format!("some later cells of the column {name} are kept as text"));
            }
            Some((name.clone(), value))
        };
        let mut fields: Fields = self.others.iter().filter_map(field).collect();
        if self.reading.id_field.is_none() && self.others.iter().any(|column| column.name == "id") {
            fields.entry("id").or_insert(Value::Null);
        }
        Ok(Row { vector, ..described_by(fields, &self.reading)? }.with_untyped_ids())
    }
}
