//! The file that says which other files make up the store. Replacing it is the only commit.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::directory::{Directory, FileName};
use crate::error::{Error, IoContext, Result};
use crate::format::Magic;
use crate::id::IdKind;
use crate::schema::Schema;

const MAGIC: Magic = Magic(b"DRUMMANI");
/// Enough for half a million segments. A larger file is not a manifest.
const MAX_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    #[serde(flatten)]
    pub schema: Schema,
    /// Drawn at creation, so that a reader notices if another store takes this one's place.
    pub identity: u64,
    pub id_kind: Option<IdKind>,
    /// Above the number of every file that a manifest has ever named.
    pub next_number: u64,
    pub segments: Vec<SegmentEntry>,
    /// The logs to replay over the segments, oldest first.
    pub logs: Vec<LogEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentEntry {
    pub number: u64,
    /// Tells this segment from any other that is put in its place.
    pub fingerprint: u32,
    /// The number of the file that lists its dead rows, if it has any.
    #[serde(rename = "edits")]
    pub overlay: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogEntry {
    pub number: u64,
    /// At least this many of its bytes are durable.
    pub synced: u64,
}

impl Manifest {
    pub fn empty(schema: Schema) -> Self {
        let identity = RandomState::new().hash_one(SystemTime::now());
        Self {
            schema,
            identity,
            id_kind: None,
            next_number: 1,
            segments: Vec::new(),
            logs: Vec::new(),
        }
    }

    pub fn read(dir: &Directory) -> Result<Self> {
        let path = dir.path(FileName::Manifest);
        let manifest: Self =
            MAGIC.unseal_json(&path, &dir.read(FileName::Manifest, 0, MAX_BYTES)?)?;
        manifest.schema.check().map_err(|error| Error::damaged(&path, error.to_string()))?;
        let mut numbers = HashSet::new();
        let mut is_fresh = |number| number < manifest.next_number && numbers.insert(number);
        let is_consistent = manifest.files().filter_map(FileName::number).all(&mut is_fresh)
            && manifest.next_number < u64::MAX / 2
            && (manifest.id_kind.is_some() || manifest.segments.is_empty());
        if !is_consistent {
            return Err(Error::damaged(&path, "it contradicts itself"));
        }
        Ok(manifest)
    }

    /// Commits: makes this the store's manifest, durably. The files it names must be synced.
    pub fn write(&self, dir: &Directory) -> Result<()> {
        dir.write(FileName::NextManifest, &MAGIC.seal_json(self)?)?;
        // The names of the new files must not be lost while the manifest that needs them survives.
        dir.sync()?;
        let path = dir.path(FileName::Manifest);
        dir.fs.rename(&dir.path(FileName::NextManifest), &path).context("replace", &path)?;
        dir.sync()
    }

    /// The files that it names.
    pub fn files(&self) -> impl Iterator<Item = FileName> {
        let segments = self.segments.iter().map(|entry| FileName::Segment(entry.number));
        let overlay = self.segments.iter().filter_map(|entry| entry.overlay.map(FileName::Overlay));
        segments.chain(overlay).chain(self.logs.iter().map(|entry| FileName::Log(entry.number)))
    }
}
