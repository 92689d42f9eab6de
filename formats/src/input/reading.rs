//! The flags that say how files are to be read.

use anyhow::{Context, Result};
use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use super::format::Format;
use super::numbers::Decimal;
use super::vector_fields::VectorFields;
use crate::observer::Notes;

/// What settles a file that is ambiguous.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// The field or column that holds the id [default: id; without one, rows are numbered]
    #[arg(long, value_name = "F")]
    pub(crate) id_field: Option<String>,
    /// The field or column that holds the vector [default: vector, embedding or values]; for a
    /// column a dimension, their prefix, a list such as x,y,z, or all
    #[arg(long, value_name = "F")]
    pub(crate) vector_field: Option<String>,
    /// The field or column that holds a sparse vector [default: sparse, if it has that form]
    #[arg(long, value_name = "F")]
    pub(crate) sparse_field: Option<String>,
    /// The format [default: told from the contents and the name]
    #[arg(long)]
    pub(super) format: Option<Format>,
    /// The encoding of text, such as windows-1251 [default: told from the contents]
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    pub(super) encoding: Option<&'static Encoding>,
    /// The decimal mark in a table [default: told from its numbers]
    #[arg(long, value_name = "MARK")]
    pub(super) decimal: Option<Decimal>,
    /// Whether the first row of a table names its columns, where that is not plain
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub(crate) header: Option<bool>,
    /// Whether a " at the start of a cell opens quoted text [default: yes, unless that would join
    /// whole rows of a TSV file]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub(super) quotes: Option<bool>,
    /// Those of the store, unless each of its records has one vector of floats.
    #[arg(skip)]
    pub(crate) vector_fields: Option<VectorFields>,
    #[arg(skip)]
    pub(super) role: Role,
    #[arg(skip)]
    pub(crate) notes: Notes,
}

/// What a file is read for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Role {
    #[default]
    Rows,
    /// Vectors that a file of metadata describes.
    Vectors,
    Metadata,
    /// Metadata for so many vectors, in a table whose blank rows are those with no value at all.
    MetadataWithGaps(usize),
    /// Metadata for so many vectors, in a table whose first line is a row like the others.
    MetadataWithoutHeader(usize),
}

fn encoding_named(name: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .context("use a name such as utf-8, utf-16le, windows-1251, gbk, shift_jis or euc-kr")
}

/// The form in which the names of fields are compared.
pub fn normal(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

impl Reading {
    /// The same flags, with somewhere for the readers' notes to go.
    #[must_use]
    pub fn with_notes(self, notes: Notes) -> Self {
        Self { notes, ..self }
    }

    /// The same flags for one file of a pair. The ids are in the file of metadata.
    pub(crate) fn in_role(&self, role: Role) -> Self {
        match role {
            Role::Rows => self.clone(),
            Role::Vectors => Self { id_field: None, role, ..self.clone() },
            _ => Self { format: None, vector_field: None, role, ..self.clone() },
        }
    }

    pub(super) fn is_for_metadata(&self) -> bool {
        !matches!(self.role, Role::Rows | Role::Vectors)
    }

    /// The name of a table's column of ids, in normal form.
    pub(super) fn id_name(&self) -> String {
        normal(self.id_field.as_deref().unwrap_or("id"))
    }

    /// Tells of each flag that was given and that `format` has no use for.
    pub(super) fn note_idle_flags(&self, format: Format) {
        // In a pair of files, these may be meant for the other.
        let is_alone = self.role == Role::Rows;
        let is_table = format == Format::Table;
        let flags = [
            ("--id-field", self.id_field.is_some() && is_alone && !format.has_fields()),
            ("--vector-field", self.vector_field.is_some() && !format.has_fields()),
            ("--sparse-field", self.sparse_field.is_some() && is_alone && !format.has_fields()),
            ("--encoding", self.encoding.is_some() && is_alone && !format.is_text()),
            ("--decimal", self.decimal.is_some() && is_alone && !is_table),
            ("--header", self.header.is_some() && is_alone && !is_table),
            ("--quotes", self.quotes.is_some() && is_alone && !is_table),
        ];
        for (flag, _) in flags.iter().filter(|(_, is_idle)| *is_idle) {
            self.notes.say(&format!("{flag} does not apply to its format"));
        }
    }
}
