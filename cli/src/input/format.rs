//! Tells the format of a file.

use anyhow::{Result, bail};

use super::text::Text;
use super::words;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Npy,
    Fvecs,
    Bvecs,
    Fbin,
    Parquet,
    #[value(name = "jsonl", alias = "json")]
    Json,
    #[value(name = "csv", alias = "tsv")]
    Table,
    #[value(name = "glove", alias = "word2vec")]
    Words,
}

impl Format {
    /// By the first eight bytes. Formats that are not read get advice.
    pub fn of_magic(start: &[u8]) -> Result<Option<Self>> {
        match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Some(Self::Npy)),
            [b'P', b'A', b'R', b'1', ..] => Ok(Some(Self::Parquet)),
            [b'P', b'K', 3, 4, ..] => {
                bail!("it is a zip archive, as .npz, .xlsx and .pt files are; save .npy or CSV")
            }
            [0x89, b'H', b'D', b'F', ..] => bail!("it is HDF5; save its array as .npy"),
            _ => Ok(None),
        }
    }

    pub fn of_extension(extension: &str) -> Option<Self> {
        match extension {
            "ndjson" => Some(Self::Json),
            _ => clap::ValueEnum::from_str(extension, true).ok(),
        }
    }

    /// By the first lines.
    pub fn of_text(text: &mut Text) -> Result<Self> {
        let start = String::from_utf8_lossy(text.peek_lines(4)?.0);
        Ok(if words::is_recognised(&start) {
            Self::Words
        } else if start.trim_start().starts_with(['{', '[']) {
            Self::Json
        } else {
            Self::Table
        })
    }
}
