//! Reads vector files, a row at a time, in memory that does not grow with the file.

mod binary;
mod fields;
mod format;
mod json;
mod numbers;
mod parquet;
mod source;
mod table;
mod text;
mod words;

use std::fmt;

use anyhow::{Context, Result};
use drumlin::Value;
use encoding_rs::Encoding;

use self::format::Format;
use self::numbers::Decimal;
pub use self::numbers::parse_vector;
pub use self::source::Source;
use self::text::Text;

/// What settles a file that is ambiguous.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// The field or column that holds the id [default: id; without one, rows are numbered]
    #[arg(long, value_name = "F")]
    pub id_field: Option<String>,
    /// The field or column that holds the vector [default: vector, embedding or values]; for a
    /// column a dimension, their prefix, a list such as x,y,z, or all
    #[arg(long, value_name = "F")]
    vector_field: Option<String>,
    /// The format [default: told from the contents and the name]
    #[arg(long)]
    format: Option<Format>,
    /// The encoding of text, such as windows-1251 [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    encoding: Option<&'static Encoding>,
    /// The decimal mark in a table [default: told from its numbers]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// Whether a first row of 0, 1, 2... names the columns of a table
    #[arg(long, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// A file of metadata is being read.
    #[arg(skip)]
    without_vectors: bool,
}

fn encoding_named(name: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .context("use a name such as utf-8, utf-16le, windows-1251, gbk, shift_jis or euc-kr")
}

impl Reading {
    /// The name of a table's column of ids, in normal form.
    fn id_name(&self) -> String {
        fields::normal(self.id_field.as_deref().unwrap_or("id"))
    }

    /// How to read the file of metadata that goes with these vectors.
    pub fn for_metadata(&self) -> Self {
        Self { format: None, vector_field: None, without_vectors: true, ..self.clone() }
    }
}

/// One record, as far as its file can tell.
#[derive(Default)]
pub struct Row {
    pub id: Option<Label>,
    pub vector: Vec<f32>,
    pub metadata: Option<Value>,
}

/// An id as a file has it.
pub enum Label {
    Typed(Value),
    /// From a format in which `7` could be a number or text.
    Untyped(String),
}

/// Where a row is in its file, counted from 1.
#[derive(Clone, Copy, Debug)]
pub enum Place {
    Line(u64),
    Row(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Row(row) => write!(f, "row {row}"),
        }
    }
}

/// A row, or why it is bad. Reading can go on after a bad row.
pub struct Entry {
    pub place: Place,
    pub row: Result<Row>,
}

/// The entries of one format. An error is the end of the file.
type Entries = Box<dyn Iterator<Item = Result<Entry>>>;

fn entries(mut next: impl FnMut() -> Result<Option<Entry>> + 'static) -> Entries {
    Box::new(std::iter::from_fn(move || next().transpose()))
}

/// The entries of a file. An error names the file, and nothing can be read after it.
pub fn read(
    source: &Source,
    reading: &Reading,
) -> Result<impl Iterator<Item = Result<Entry>> + use<>> {
    let name = source.to_string();
    let named = move |error: anyhow::Error| error.context(format!("cannot read {name}"));
    let entries = open(source, reading).map_err(&named)?;
    Ok(entries.map(move |entry| entry.map_err(&named)))
}

fn open(source: &Source, reading: &Reading) -> Result<Entries> {
    let mut bytes = source.open()?;
    let format = match reading.format {
        Some(format) => Some(format),
        None => Format::of_magic(bytes.peek(8)?)?.or(Format::of_extension(&source.extension())),
    };
    match format {
        Some(Format::Npy) => return binary::npy(bytes),
        Some(Format::Fvecs) => return binary::vecs(bytes, binary::Element::F32),
        Some(Format::Bvecs) => return binary::vecs(bytes, binary::Element::U8),
        Some(Format::Fbin) => return binary::fbin(bytes),
        Some(Format::Parquet) => return parquet::read(bytes, reading),
        _ => {}
    }
    let mut text = Text::new(bytes, source.to_string(), reading.encoding)?;
    match format.map_or_else(|| Format::of_text(&mut text), Ok)? {
        Format::Json => json::read(text, reading),
        Format::Words => words::read(text),
        _ => table::read(text, reading),
    }
}

/// The vectors in a file, each with where it is. A bad row is an error.
pub fn read_vectors(
    source: &Source,
    reading: &Reading,
) -> Result<impl Iterator<Item = Result<(Place, Vec<f32>)>> + use<>> {
    let name = source.to_string();
    Ok(read(source, reading)?.map(move |entry| {
        let Entry { place, row } = entry?;
        Ok((place, row.with_context(|| format!("{name}, {place}"))?.vector))
    }))
}

/// Text from a file, quoted, and cut to a length that suits a message.
pub fn excerpt(text: &str) -> String {
    const MOST: usize = 40;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
