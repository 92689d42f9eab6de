//! One source of a merge, and whether it fits the destination.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::directory::{Directory, FileName};
use crate::distance::kernels::kernel;
use crate::distance::{Precision, RoundingCheck};
use crate::error::{Error, IoContext, Result};
use crate::family::Family;
use crate::id::IdKind;
use crate::interop::{ForeignIndex, refusal};
use crate::part::{Input, Overlay};
use crate::recovery::Loaded;
use crate::schema::Schema;
use crate::store::options::Options;
use crate::text::TextIndex;
use crate::threads::Workers;
use crate::view::Version;

pub struct Source {
    pub path: PathBuf,
    contents: Contents,
}

enum Contents {
    Store(Arc<Version>),
    Index(Box<ForeignIndex>, Overlay),
}

impl Source {
    pub fn open(options: &Options, path: &Path) -> Result<Self> {
        let contents = match Directory::open(&options.fs, path) {
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotADirectory => {
                let index = ForeignIndex::open(path, options.fs.map(path).context("read", path)?)?;
                let deletions = index.deletions();
                Contents::Index(Box::new(index), deletions)
            }
            dir => Contents::Store(read_store(&options.for_source(), &dir?)?),
        };
        Ok(Self { path: path.to_owned(), contents })
    }

    /// Those with its records.
    pub fn inputs(&self) -> impl Iterator<Item = Input<'_>> {
        match &self.contents {
            Contents::Store(version) => {
                let of_records = version.views.iter().filter(|view| view.family.has_records());
                of_records.flat_map(|view| view.inputs()).collect()
            }
            Contents::Index(index, overlay) => vec![Input::new(&**index, index.rows(), overlay)],
        }
        .into_iter()
    }

    /// Its vector fields. An index that does not record its metric is taken to have the default.
    pub fn fields(&self) -> Vec<Family> {
        match &self.contents {
            Contents::Store(version) => {
                version.families.fields().map(|it| Family::clone(it)).collect()
            }
            Contents::Index(index, _) => {
                let metric = index.metric().unwrap_or_default();
                vec![Family::original(Schema { metric, ..Schema::of_dim(index.dim()) })]
            }
        }
    }

    /// Those with the vectors of one of its fields.
    pub fn inputs_of(&self, field: &Family) -> Vec<Input<'_>> {
        match self.version() {
            Some(version) => {
                version.view(field.number).into_iter().flat_map(|it| it.inputs()).collect()
            }
            None => self.inputs().collect(),
        }
    }

    /// None for an index file.
    pub fn version(&self) -> Option<&Version> {
        if let Contents::Store(version) = &self.contents { Some(version) } else { None }
    }

    pub fn records_its_metric(&self) -> bool {
        !matches!(&self.contents, Contents::Index(index, _) if index.metric().is_none())
    }

    pub fn text_index(&self) -> Option<Arc<TextIndex>> {
        self.version()?.text_index.clone()
    }

    /// The id of its first row, if it has no ids of its own.
    pub fn first_id(&self) -> Option<u64> {
        match &self.contents {
            Contents::Index(index, _) if !index.has_ids() => Some(index.first_id),
            _ => None,
        }
    }

    /// Numbers its rows after `highest`, and returns the new highest.
    pub fn number_after(&mut self, highest: Option<u64>) -> Result<Option<u64>> {
        let Contents::Index(index, _) = &mut self.contents else { return Ok(highest) };
        let first = highest.map_or(Some(0), |highest| highest.checked_add(1));
        let end = first.and_then(|first| first.checked_add(index.rows().into()));
        let (Some(first), Some(end)) = (first, end) else {
            return Err(refusal(&self.path, "no ids are left to number its rows with"));
        };
        index.first_id = first;
        Ok(end.checked_sub(1))
    }

    /// Refuses ids that the destination cannot hold. Returns its kind of id with them in it.
    pub fn check_ids(&self, mut id_kind: Option<IdKind>) -> Result<Option<IdKind>> {
        for input in self.inputs() {
            for row in input.live_rows() {
                let key = input.key(row)?;
                key.check(id_kind).map_err(|error| refusal(&self.path, error))?;
                id_kind = Some(key.kind());
            }
        }
        Ok(id_kind)
    }

    /// Refuses the vectors of a `field` if one with this `schema` cannot hold them.
    pub fn check_vectors(&self, field: &Family, schema: &Schema, workers: &Workers) -> Result<()> {
        let metric = field.schema.metric;
        let has_other_metric = self.records_its_metric() && metric != schema.metric;
        let inputs = self.inputs_of(field);
        workers
            .progress
            .begin("checking rows", inputs.iter().map(|input| input.live() as u64).sum::<u64>());
        let mut rounding = (schema.precision == Precision::I8).then(RoundingCheck::default);
        for input in inputs {
            for row in input.live_rows() {
                workers.progress.advance(1u32);
                let (key, vector) = (input.key(row)?, input.vector(row)?);
                schema
                    .stored_vector(&vector)
                    .map_err(|error| refusal(&self.path, format!("id {key}: {error}")))?;
                rounding.iter_mut().for_each(|check| check.add(&vector));
                // Among unit vectors every metric gives the same graph.
                if has_other_metric && (kernel().dot(&vector, &vector) - 1.0).abs() > 0.01 {
                    let why = format!(
                        "its metric is {metric}, not {}, and its vectors are not of unit length",
                        schema.metric
                    );
                    return Err(refusal(&self.path, why));
                }
            }
        }
        Ok(())
    }
}

/// Reads a store, which may have a writer.
fn read_store(options: &Options, dir: &Directory) -> Result<Arc<Version>> {
    let config = options.config_of(dir)?;
    let version = Loaded::open(&config.loader(dir))?.version.visible_at((config.now)())?;
    version.features.check_writable(&dir.path(FileName::Manifest)).map(|()| version)
}
