//! The features that a release must have to read a store, or to write to it.
//!
//! A release drops the manifest fields and sections that it does not know when it next commits or
//! merges. So whatever is added to the format is a named feature, which older releases refuse.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::distance::{Encoder, Precision};
use crate::error::{Error, Result};
use crate::schema::Schema;

/// Some rows have sparse vectors. It is needed to read the log.
const SPARSE: &str = "sparse";
/// The manifest names a text index. It is needed to write, since that must be kept.
const TEXT_INDEX: &str = "text_index";
/// The manifest names merged graphs. Some of their segments have no graph of their own.
const MERGED_GRAPHS: &str = "merged_graphs";
/// The codes of some segment are under `dot`, and have a centre that is not zero.
const CENTRED_DOT: &str = "centred_dot";
/// The codes of some segment are rotated, and have over 256 values.
const LONG_ROTATION: &str = "long_rotation";
/// The vectors are stored in a lower precision. They are needed to read anything.
const F16: &str = "f16";
const I8: &str = "i8";
const BINARY: &str = "binary";
/// The store has, or has had, other column families than the one that it was created with.
const VECTOR_FIELDS: &str = "vector_fields";
/// The manifest names a field by which records expire. It is needed to leave those out.
const EXPIRY: &str = "expiry";

/// The features of this release. The tests have one of their own, which changes nothing else.
const KNOWN: &[&str] = &[
    SPARSE,
    TEXT_INDEX,
    MERGED_GRAPHS,
    CENTRED_DOT,
    LONG_ROTATION,
    F16,
    I8,
    BINARY,
    VECTOR_FIELDS,
    EXPIRY,
    #[cfg(feature = "unstable")]
    "test",
];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Features {
    /// A release that lacks one of these would misread the store.
    pub read: BTreeSet<String>,
    /// A release that lacks one of these can read the store, but would lose data if it wrote.
    pub write: BTreeSet<String>,
}

impl Features {
    /// Those of a new store.
    pub fn for_schema(schema: &Schema) -> Self {
        let needed = match schema.precision {
            _ if !schema.has_vectors() => Some(VECTOR_FIELDS),
            Precision::F32 => None,
            Precision::F16 => Some(F16),
            Precision::I8 => Some(I8),
            Precision::Binary => Some(BINARY),
        };
        Self { read: needed.into_iter().map(String::from).collect(), ..Self::default() }
    }

    pub fn has_vector_fields(&self) -> bool {
        self.read.contains(VECTOR_FIELDS)
    }

    pub fn add_vector_fields(&mut self) {
        self.read.insert(VECTOR_FIELDS.into());
    }

    pub fn is_empty(&self) -> bool {
        self.read.is_empty() && self.write.is_empty()
    }

    pub fn has_sparse(&self) -> bool {
        self.read.contains(SPARSE)
    }

    pub fn add_sparse(&mut self) {
        self.read.insert(SPARSE.into());
    }

    pub fn set_text_index(&mut self, has_one: bool) {
        set(&mut self.write, TEXT_INDEX, has_one);
    }

    pub fn set_expiry(&mut self, has_one: bool) {
        set(&mut self.read, EXPIRY, has_one);
    }

    pub fn set_merged_graphs(&mut self, has_any: bool) {
        set(&mut self.read, MERGED_GRAPHS, has_any);
    }

    /// Takes those of all the segments.
    pub fn set_encoders(&mut self, encoders: &[&Encoder]) {
        set(&mut self.read, CENTRED_DOT, encoders.iter().any(|it| it.is_centred_dot()));
        set(&mut self.read, LONG_ROTATION, encoders.iter().any(|it| it.has_long_rotation()));
    }

    pub fn check_readable(&self, manifest: &Path) -> Result<()> {
        check(&self.read, manifest)
    }

    /// Writing includes making a copy, as a backup or a merge does.
    pub fn check_writable(&self, manifest: &Path) -> Result<()> {
        check(&self.write, manifest)
    }
}

fn set(needed: &mut BTreeSet<String>, feature: &str, is_needed: bool) {
    needed.remove(feature);
    needed.extend(is_needed.then(|| feature.into()));
}

fn check(needed: &BTreeSet<String>, manifest: &Path) -> Result<()> {
    let unknown = needed.iter().filter(|name| !KNOWN.contains(&name.as_str()));
    let features: Vec<_> = unknown.cloned().collect();
    if features.is_empty() {
        return Ok(());
    }
    Err(Error::NewerFormat { path: manifest.to_owned(), version: 2, features })
}
