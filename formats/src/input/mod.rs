//! Reads vector files, a row at a time, in memory that does not grow with the file.

mod arrow;
mod binary;
mod columns;
mod directory;
mod fields;
mod format;
mod json;
mod kind;
mod numbers;
mod pipe;
mod reading;
mod row;
mod source;
mod sparse;
mod spread;
mod stream;
mod table;
mod text;
mod vector_fields;
mod words;

use anyhow::{Context, Result, bail, ensure};
use drumlin::{Vector, VectorField};

pub use self::arrow::arrow_table;
pub(crate) use self::arrow::{ArrowRows, Unlisted};
use self::binary::Element;
pub(crate) use self::directory::sources_at;
use self::format::Format;
pub use self::numbers::parse_vector;
pub use self::reading::Reading;
pub(crate) use self::reading::Role;
use self::row::Entries;
pub use self::row::Place;
pub(crate) use self::row::{Entry, Label, Row};
use self::source::Bytes;
pub use self::source::Source;
pub use self::sparse::{FIELD as SPARSE_FIELD, sparse_vector};
use self::text::Text;
pub(crate) use self::vector_fields::VectorFields;
pub use self::vector_fields::{field_value, in_form_of};

/// The entries of a file. An error names the file, and nothing can be read after it.
pub(crate) fn read(
    source: &Source,
    reading: &Reading,
) -> Result<impl Iterator<Item = Result<Entry>> + use<>> {
    let (name, partition) = (source.to_string(), source.partition.clone());
    let reading = reading.clone().with_notes(reading.notes.about(&name));
    let named = move |error: anyhow::Error| error.context(format!("cannot read {name}"));
    let entries = open(source, &reading).map_err(&named)?;
    Ok(entries.map(move |entry| {
        let mut entry = entry.map_err(&named)?;
        if let Ok(row) = &mut entry.row {
            partition.iter().for_each(|(name, value)| row.add_field(name, value.clone()));
        }
        Ok(entry)
    }))
}

fn open(source: &Source, reading: &Reading) -> Result<Entries> {
    let (mut bytes, extension) = (source.open()?, source.extension());
    let format = match reading.format {
        Some(format) => Some(format),
        None => Format::of_file(bytes.peek(9)?, &extension)?,
    };
    if let Some(format) = format.filter(|format| !format.is_text()) {
        reading.note_idle_flags(format);
        return open_binary(bytes, format, reading);
    }
    if matches!(format, None | Some(Format::Words)) && words::is_binary(&mut bytes)? {
        reading.note_idle_flags(Format::Words);
        return words::read_binary(bytes);
    }
    let mut text = Text::new(bytes, reading)?;
    let format = format.map_or_else(|| format_of(&mut text, reading), Ok)?;
    reading.note_idle_flags(format);
    match (format, reading.role) {
        (Format::Table, Role::MetadataWithoutHeader(rows)) => {
            table::read_without_header(text, &extension, rows, reading)
        }
        (Format::Table, _) => table::read(text, reading),
        (Format::Json, _) => json::read(text, reading),
        _ => words::read_text(text),
    }
}

fn open_binary(bytes: Bytes, format: Format, reading: &Reading) -> Result<Entries> {
    ensure!(
        !reading.is_for_metadata() || format.has_fields() || format == Format::Npy,
        "its format holds only vectors, and no ids or metadata"
    );
    match format {
        Format::Npy => binary::npy(bytes, reading),
        Format::Npz => binary::npz(bytes, reading),
        Format::Safetensors => binary::safetensors(bytes, reading),
        Format::Fvecs => binary::vecs(bytes, Element::of_type("<f4")?),
        Format::Bvecs => binary::vecs(bytes, Element::of_type("|u1")?),
        Format::Fbin => binary::bin(bytes, Element::of_type("<f4")?),
        Format::U8bin => binary::bin(bytes, Element::of_type("|u1")?),
        Format::I8bin => binary::bin(bytes, Element::of_type("|i1")?),
        Format::Parquet => arrow::parquet(bytes, reading),
        Format::Arrow => arrow::ipc(bytes, reading),
        Format::Json | Format::Table | Format::Words => bail!("its format is one of text"),
    }
}

/// By the first lines.
fn format_of(text: &mut Text, reading: &Reading) -> Result<Format> {
    let start = String::from_utf8_lossy(text.peek_lines(4)?.0);
    // A label such as "chapter 1" is no word with its vector.
    Ok(if !reading.is_for_metadata() && words::is_recognised(&start) {
        Format::Words
    } else if json::is_recognised(&start) {
        Format::Json
    } else {
        Format::Table
    })
}

/// The queries for a vector field in a file, each with where it is. A bad row is an error.
pub fn read_vectors(
    source: &Source,
    reading: &Reading,
    field: VectorField,
) -> Result<impl Iterator<Item = Result<(Place, Vector<'static>)>> + use<>> {
    let (name, vector_fields) = (source.to_string(), VectorFields::only(field));
    Ok(read(source, &Reading { vector_fields, ..reading.clone() })?.map(move |entry| {
        let Entry { place, row } = entry?;
        let query = row.and_then(|mut row| match row.vectors.pop_first() {
            Some((_, value)) => Ok(value),
            None => in_form_of(field, row.vector),
        });
        Ok((place, query.with_context(|| format!("{name}, {place}"))?))
    }))
}
