//! Objects side by side that are each keyed by id, as LlamaIndex saves its own store.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use anyhow::{Context, Result, ensure};

use super::cutting::Container;
use super::parsing;
use super::wrapper::{COPY_FAILURE, MAX_MEMBERS};
use crate::input::fields::{Fields, described_by, promise_of, starts_as_vector, vector_of};
use crate::input::reading::{Reading, normal};
use crate::input::row::{Entries, Label, Row, numbered};
use crate::input::text::{Record, Text};
use crate::input::vector_fields::EXPORTED;
use crate::message::{excerpt, in_field};

/// The objects beside the vectors are held in memory.
const MAX_BYTES: usize = 4 << 30;
/// About the memory of one of their entries, besides its text.
const ENTRY_BYTES: usize = 96;

/// The name of the object that holds the vectors, if a `sample` of the file's start has this shape.
pub fn vectors_in(sample: &[u8], reading: &Reading) -> Option<String> {
    let text = &mut Text::of_sample(sample);
    let mut file = Container::open(text, b'{').ok()??;
    loop {
        let name = file.name(text).ok()??;
        // An object of ids is what pandas writes, whose keys are none.
        let is_other_shape = normal(&name) == reading.id_name()
            || (name == EXPORTED && reading.vector_fields.is_some());
        let mut column = Container::open(text, b'{').ok()?.filter(|_| !is_other_shape)?;
        let is_wanted = reading
            .vector_field
            .as_ref()
            .map_or(promise_of(&name) > 0, |asked| normal(asked) == normal(&name));
        while let Some(key) = column.name(text).ok()? {
            let json = column.value(text).ok()?.text.ok()?;
            let is_id = promise_of(&key) == 0 || name == "embedding_dict";
            if is_wanted {
                return (is_id && starts_as_vector(&parsing::value(&json).ok()?)).then_some(name);
            }
        }
        file.end_value(text).ok()?;
    }
}

/// The field of a row that an object's values become.
fn field_of(name: &str) -> &str {
    match name {
        "metadata_dict" | "metadatas" => "metadata",
        "text_id_to_ref_doc_id" => "ref_doc_id",
        name => name,
    }
}

pub fn read(text: &mut Text, vectors: &str, reading: Reading) -> Result<Entries> {
    let mut copy = BufWriter::new(tempfile::tempfile().context(COPY_FAILURE)?);
    let (mut beside, mut bytes) = (Vec::<(String, HashMap<String, String>)>::new(), 0);
    let mut file = Container::open(text, b'{')?.context("it is no JSON object")?;
    while let Some(name) = file.name(text)? {
        ensure!(beside.len() < MAX_MEMBERS, "it has more than the limit of {MAX_MEMBERS} objects");
        let not_keyed = || format!("its member {} is no object with ids for keys", excerpt(&name));
        let (mut column, mut values) =
            (Container::open(text, b'{')?.with_context(not_keyed)?, HashMap::new());
        while let Some(key) = column.name(text)? {
            let Record { place, text: json } = column.value(text)?;
            let json = json.context(place)?;
            if name == vectors {
                writeln!(copy, "{}", serde_json::to_string(&(key, json))?).context(COPY_FAILURE)?;
                continue;
            }
            bytes += key.len() + json.len() + ENTRY_BYTES;
            ensure!(bytes <= MAX_BYTES, "what is beside its vectors is over the limit of 4 GiB");
            values.insert(key, json);
        }
        file.end_value(text)?;
        beside.push((field_of(&name).into(), values));
    }
    let mut copy = copy.into_inner().map_err(|error| error.into_error()).context(COPY_FAILURE)?;
    copy.rewind()?;
    let mut lines = BufReader::new(copy).lines();
    Ok(numbered(move |_| {
        let Some(line) = lines.next().transpose()? else {
            if beside.iter().any(|(_, values)| !values.is_empty()) {
                reading.notes.say("leaving out the ids that have no vector");
            }
            return Ok(None);
        };
        let (key, json): (String, String) = serde_json::from_str(&line)?;
        let values = beside.iter_mut().filter_map(|(name, all)| Some((&**name, all.remove(&key)?)));
        Ok(Some(row(values.collect(), &key, &json, &reading)))
    }))
}

fn row(values: Vec<(&str, String)>, key: &str, json: &str, reading: &Reading) -> Result<Row> {
    let mut fields = Fields::new();
    for (name, json) in values {
        let value = parsing::value(&json).with_context(|| in_field(name))?;
        fields.extend((!value.is_null()).then(|| (name.to_owned(), value)));
    }
    let mut row =
        Row { vector: vector_of(&parsing::value(json)?)?, ..described_by(fields, reading)? };
    row.id.get_or_insert_with(|| Label::Untyped(key.into()));
    Ok(row)
}
