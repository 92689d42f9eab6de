//! An object whose rows are in a list, perhaps with their ids and metadata in lists beside it.

use std::io::{BufRead, BufReader, BufWriter, Lines, Seek, Write};

use anyhow::{Context, Result, ensure};
use drumlin::Value;
use tempfile::SpooledTempFile;

use super::cutting::Container;
use super::{parsing, shape};
use crate::input::columns::{self, Column};
use crate::input::fields::{Fields, described_by, joined, row_of, vector_of};
use crate::input::reading::{Reading, normal};
use crate::input::row::Row;
use crate::input::text::{Record, Text};
use crate::message::in_field;

pub const COPY_FAILURE: &str = "cannot copy it to a temporary file";
pub const MAX_MEMBERS: usize = 256;
/// A list goes to a temporary file once it is longer than this.
const LIST_IN_MEMORY: usize = 256 << 10;

type Items = Lines<BufReader<SpooledTempFile>>;

struct Member {
    name: String,
    /// For a list: its length, and its items, one on each line.
    list: Option<(u64, Items)>,
    holds_rows: bool,
    /// What it holds, if that is no list.
    value: Option<Value>,
}

impl Member {
    fn column(&self) -> Column<'_> {
        let rows = self.list.as_ref().map(|(len, _)| *len);
        Column { name: &self.name, rows, holds_vectors: self.holds_rows }
    }
}

/// The lists have to be read side by side, so each is put aside first.
fn put_aside(
    name: String,
    mut list: Container,
    text: &mut Text,
    reading: &Reading,
) -> Result<Member> {
    let mut copy = BufWriter::new(SpooledTempFile::new(LIST_IN_MEMORY));
    let (mut len, mut holds_rows) = (0, false);
    while let Some(Record { place, text }) = list.item(text)? {
        let item = text.context(place)?;
        if len == 0 {
            holds_rows = parsing::value(&item).is_ok_and(|first| shape::is_row(&first, reading));
        }
        writeln!(copy, "{}", item.replace('\n', " ")).context(COPY_FAILURE)?;
        len += 1;
    }
    let mut copy = copy.into_inner().map_err(|error| error.into_error()).context(COPY_FAILURE)?;
    copy.rewind()?;
    Ok(Member { name, list: Some((len, BufReader::new(copy).lines())), holds_rows, value: None })
}

fn members(mut object: Container, text: &mut Text, reading: &Reading) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    while let Some(name) = object.name(text)? {
        ensure!(
            members.len() < MAX_MEMBERS,
            "the object around its rows has more than the limit of {MAX_MEMBERS} members"
        );
        if let Some(list) = Container::open(text, b'[')? {
            members.push(put_aside(name, list, text, reading)?);
            object.end_value(text)?;
        } else {
            let Record { place, text } = object.value(text)?;
            let value = text.and_then(|json| parsing::value(&json)).context(place)?;
            members.push(Member { name, list: None, holds_rows: false, value: Some(value) });
        }
    }
    Ok(members)
}

pub struct Wrapper {
    rows: Items,
    beside: Vec<(String, Items)>,
    /// The fields that all its rows get.
    common: Fields,
}

impl Wrapper {
    /// The other members of a lone object describe the file. If it `is_one_of_several`, they tell
    /// its rows from the rest.
    pub fn read(
        object: Container,
        text: &mut Text,
        is_one_of_several: bool,
        reading: &Reading,
    ) -> Result<Self> {
        let mut members = members(object, text, reading)?;
        let common = members.extract_if(.., |member| is_one_of_several && member.value.is_some());
        let common = common.filter_map(|it| Some((it.name, it.value.filter(|it| !it.is_null())?)));
        let common = common.collect();
        // Chroma lists there which of the other members it has filled.
        members.iter_mut().filter(|it| it.name == "included").for_each(|it| it.list = None);
        let has = |name: &str| members.iter().any(|member| normal(&member.name) == normal(name));
        ensure!(
            !(has("columns") && has("data")),
            "its rows are lists of cells; pandas needs orient=\"records\""
        );
        // The flag may name a field of the rows, and not their list.
        let mut among_lists = reading.clone();
        among_lists.vector_field.take_if(|name| !has(name));
        let columns: Vec<_> = members.iter().map(Member::column).collect();
        let alignment = columns::align(&columns, &among_lists)?;
        let mut items = |at: usize| members[at].list.take().map(|list| list.1);
        let rows = alignment.vectors.and_then(&mut items).context("it holds no list of rows")?;
        let beside = alignment.fields.into_iter().filter_map(|(at, name)| Some((name, items(at)?)));
        Ok(Self { rows, beside: beside.collect(), common })
    }

    pub fn next(&mut self, reading: &Reading) -> Result<Option<Result<Row>>> {
        let Some(json) = self.rows.next().transpose()? else { return Ok(None) };
        let mut beside = Vec::new();
        for (name, items) in &mut self.beside {
            beside.push((name.as_str(), items.next().transpose()?.unwrap_or_default()));
        }
        Ok(Some(row(&json, &beside, reading).map(|mut row| {
            self.common.iter().for_each(|(name, value)| row.add_field(name, value.clone()));
            row
        })))
    }
}

fn row(json: &str, beside: &[(&str, String)], reading: &Reading) -> Result<Row> {
    let (mut fields, mut id_json) = (Fields::new(), json);
    for (name, json) in beside {
        let value = parsing::value(json).with_context(|| in_field(name))?;
        let is_id = normal(name) == reading.id_name();
        if is_id {
            id_json = json;
        }
        if is_id || !value.is_null() {
            fields.insert((*name).to_owned(), value);
        }
    }
    let row = match parsing::value(json)? {
        Value::Object(own) => row_of(joined(own, fields)?, reading)?,
        vector => Row { vector: vector_of(&vector)?, ..described_by(fields, reading)? },
    };
    parsing::check_id(&row, id_json)?;
    Ok(row)
}
