//! The file that says which other files make up the store. Replacing it is the only commit.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::family::{Families, Family};
use crate::features::Features;
use crate::filter::NumberField;
use crate::format::Magic;
use crate::id::IdKind;
use crate::schema::Schema;
use crate::text::TextIndex;

/// A store that uses no feature keeps version 1, which every release opens.
const VERSION_1: Magic = Magic { bytes: b"DRUMMANI", version: 1 };
const VERSION_2: Magic = Magic { version: 2, ..VERSION_1 };
/// Enough for half a million segments. A larger file is not a manifest.
const MAX_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    #[serde(flatten)]
    pub contents: Contents,
    #[serde(default, skip_serializing_if = "Features::is_empty")]
    pub features: Features,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text_index: Option<TextIndex>,
    /// The field by which records expire.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expire_by: Option<String>,
    /// Drawn at creation, so that a reader notices if another store takes this one's place.
    pub identity: u64,
    pub id_kind: Option<IdKind>,
    /// Above the number of every file that a manifest has ever named.
    pub next_number: u64,
    /// The logs to replay over the segments, oldest first.
    pub logs: Vec<LogEntry>,
    /// The segments and overlays already show every batch before this offset in the newest log.
    /// Earlier releases leave it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub applied: Option<u64>,
}

/// The column families, and the files of each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredContents", into = "StoredContents")]
pub struct Contents {
    pub families: Arc<Families>,
    pub files: Vec<FamilyFiles>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FamilyFiles {
    pub segments: Vec<SegmentEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub graphs: Vec<GraphEntry>,
}

/// A store that has only its original family lists that at the top, as the first releases did.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "the schema and the segments of each vector field")]
enum StoredContents {
    Several { families: Vec<StoredFamily>, default_family: Option<u32>, next_family: u32 },
    Original(StoredFamily<Schema>),
}

#[derive(Serialize, Deserialize)]
struct StoredFamily<D = Family> {
    #[serde(flatten)]
    definition: D,
    #[serde(flatten)]
    files: FamilyFiles,
}

impl From<StoredContents> for Contents {
    fn from(stored: StoredContents) -> Self {
        match stored {
            StoredContents::Several { families, default_family: default, next_family } => {
                let (list, files) =
                    families.into_iter().map(|it| (Arc::new(it.definition), it.files)).unzip();
                Self {
                    families: Families { list, default, next_number: next_family }.into(),
                    files,
                }
            }
            StoredContents::Original(StoredFamily { definition, files }) => {
                let mut contents = Self::empty(Families::new(definition).into());
                contents.files[0] = files;
                contents
            }
        }
    }
}

impl From<Contents> for StoredContents {
    fn from(Contents { families, mut files }: Contents) -> Self {
        if families.is_original() && files[families.vectorless()].segments.is_empty() {
            return Self::Original(StoredFamily {
                definition: families.default_schema(),
                files: files.swap_remove(0),
            });
        }
        let each = families.list.iter().zip(files);
        Self::Several {
            families: each
                .map(|(it, files)| StoredFamily { definition: Family::clone(it), files })
                .collect(),
            default_family: families.default,
            next_family: families.next_number,
        }
    }
}

impl Contents {
    pub fn empty(families: Arc<Families>) -> Self {
        Self { files: vec![FamilyFiles::default(); families.list.len()], families }
    }

    pub fn segments(&self) -> impl Iterator<Item = &SegmentEntry> {
        self.files.iter().flat_map(|files| &files.segments)
    }
}

impl FamilyFiles {
    /// Whether no segment has two graphs of one kind, and no graph a segment that is not here.
    fn is_consistent(&self) -> bool {
        [false, true].into_iter().all(|is_spanning| {
            let mut left = HashSet::<u64>::from_iter(self.segments.iter().map(|it| it.number));
            let graphs = self.graphs.iter().filter(|it| it.is_spanning == is_spanning);
            graphs.flat_map(|it| &it.segments).all(|it| left.remove(it))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentEntry {
    pub number: u64,
    /// Tells this segment from any other that is put in its place.
    pub fingerprint: u32,
    /// The number of the file that holds its overlay, if it has one.
    #[serde(rename = "edits")]
    pub overlay: Option<u64>,
}

/// A merged graph. It may share its number with the segment that was written with it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GraphEntry {
    pub number: u64,
    pub fingerprint: u32,
    /// The numbers of the segments that it covers, in the order of their nodes.
    pub segments: Vec<u64>,
    /// Whether those have other graphs as well, which it only stands in for.
    #[serde(default, rename = "spanning", skip_serializing_if = "std::ops::Not::not")]
    pub is_spanning: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogEntry {
    pub number: u64,
    /// At least this many of its bytes are durable.
    pub synced: u64,
}

#[derive(Deserialize)]
struct Preamble {
    #[serde(default)]
    features: Features,
}

impl Manifest {
    pub fn empty(schema: Schema) -> Self {
        let identity = RandomState::new().hash_one(SystemTime::now());
        Self {
            contents: Contents::empty(Families::new(schema).into()),
            features: Features::for_schema(&schema),
            text_index: None,
            expire_by: None,
            identity,
            id_kind: None,
            next_number: 1,
            logs: Vec::new(),
            applied: None,
        }
    }

    pub fn read(dir: &Directory) -> Result<Self> {
        let path = dir.path(FileName::Manifest);
        let bytes = dir.read(FileName::Manifest, 0, MAX_BYTES)?;
        // The features come first, since an unknown one may change the form of the other fields.
        let Preamble { features } = VERSION_2.unseal_json(&path, &bytes)?;
        features.check_readable(&path)?;
        let manifest: Self = VERSION_2.unseal_json(&path, &bytes)?;
        let Contents { families, files } = &manifest.contents;
        let schemas = families.fields().try_for_each(|family| family.schema.check());
        schemas.map_err(|error| Error::damaged(&path, error.to_string()))?;
        let text_index = manifest.text_index.clone().map(TextIndex::checked).transpose();
        text_index.map_err(|error| Error::damaged(&path, error.to_string()))?;
        let expiry = manifest.expire_by.as_deref().map(|name| NumberField::new(name, "expire_by"));
        expiry.transpose().map_err(|error| Error::damaged(&path, error.to_string()))?;
        let mut numbers = HashSet::new();
        let is_fresh = |file: FileName| {
            let is_graph = matches!(file, FileName::MergedGraph(_));
            file.number()
                .is_some_and(|it| it < manifest.next_number && numbers.insert((it, is_graph)))
        };
        let is_consistent = manifest.files().all(is_fresh)
            && families.is_consistent()
            && (families.is_original() || manifest.features.has_vector_fields())
            && files.iter().all(FamilyFiles::is_consistent)
            && manifest.next_number < u64::MAX / 2
            && (manifest.id_kind.is_some() || manifest.contents.segments().count() == 0);
        if !is_consistent {
            return Err(Error::damaged(&path, "it contradicts itself"));
        }
        Ok(manifest)
    }

    /// Commits: makes this the store's manifest, durably. The files it names must be synced.
    pub fn write(&self, dir: &LockedDirectory) -> Result<()> {
        let magic = if self.features.is_empty() { VERSION_1 } else { VERSION_2 };
        dir.write(FileName::NextManifest, &magic.seal_json(self)?)?;
        // The names of the new files must not be lost while the manifest that needs them survives.
        dir.sync()?;
        dir.rename(FileName::NextManifest, FileName::Manifest)?;
        dir.sync()
    }

    /// The files that it names.
    pub fn files(&self) -> impl Iterator<Item = FileName> {
        let segments = self.contents.segments().map(|entry| FileName::Segment(entry.number));
        let overlay =
            self.contents.segments().filter_map(|entry| entry.overlay.map(FileName::Overlay));
        let graphs = self.contents.files.iter().flat_map(|files| &files.graphs);
        let graphs = graphs.map(|entry| FileName::MergedGraph(entry.number));
        let logs = self.logs.iter().map(|entry| FileName::Log(entry.number));
        segments.chain(overlay).chain(graphs).chain(logs)
    }
}
