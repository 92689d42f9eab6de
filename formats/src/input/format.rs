//! Tells the format of a file.

use anyhow::{Result, bail};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Npy,
    Npz,
    Safetensors,
    Fvecs,
    Bvecs,
    Fbin,
    U8bin,
    I8bin,
    #[value(alias = "pq")]
    Parquet,
    #[value(aliases = ["feather", "arrows", "ipc"])]
    Arrow,
    #[value(name = "jsonl", aliases = ["json", "ndjson"])]
    Json,
    #[value(name = "csv", alias = "tsv")]
    Table,
    #[value(name = "glove", alias = "word2vec")]
    Words,
}

impl Format {
    /// By the first nine bytes and the extension. Formats that are not read get advice.
    pub fn of_file(start: &[u8], extension: &str) -> Result<Option<Self>> {
        let named = Self::of_extension(extension);
        Ok(match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Self::Npy),
            [b'P', b'A', b'R', b'1', ..] => Some(Self::Parquet),
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Some(Self::Arrow),
            [b'P', b'K', 3, 4, ..] => Some(Self::Npz),
            [0x89, b'H', b'D', b'F', ..] => bail!("it is HDF5; save its array as .npy"),
            [b'F', b'E', b'A', b'1', 0, ..] => bail!("it is Feather version 1; save version 2"),
            // The formats that start with a bare count could look like any of the rest.
            _ if named.is_some_and(|format| !format.is_text()) => named,
            [0xff, 0xff, 0xff, 0xff, ..] => Some(Self::Arrow),
            [_, _, _, _, 0, 0, 0, 0, b'{', ..] => Some(Self::Safetensors),
            [0x80, 2..=5, ..] => bail!("it is a Python pickle; save .npy or Parquet"),
            [0xba, 0x16, 0x4f, 0x2f, ..] => bail!("it is a fastText model; import its .vec file"),
            [b'I', b'x' | b'H' | b'N', _, _, _, _, 0, 0, ..] => {
                bail!("it is a FAISS index, which the merge command takes")
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..]
            | [0xfd, b'7', b'z', b'X', b'Z', ..]
            | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                bail!("it is compressed, and not with gzip; unpack it, or pipe it in unpacked")
            }
            _ => named,
        })
    }

    pub fn of_extension(extension: &str) -> Option<Self> {
        clap::ValueEnum::from_str(extension, true).ok()
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Json | Self::Table | Self::Words)
    }

    /// Whether its rows have named fields.
    pub fn has_fields(self) -> bool {
        use Format::{Arrow, Json, Npz, Parquet, Safetensors, Table};
        matches!(self, Npz | Safetensors | Parquet | Arrow | Json | Table)
    }
}
