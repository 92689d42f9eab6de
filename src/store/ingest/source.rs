//! One source of a merge, and whether it fits the destination.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::directory::{Directory, FileName};
use crate::distance::kernels::kernel;
use crate::distance::{Metric, Precision};
use crate::error::{Error, IoContext, Result};
use crate::id::IdKind;
use crate::interop::{ForeignIndex, refusal};
use crate::part::{Input, Overlay};
use crate::recovery::Loaded;
use crate::schema::Schema;
use crate::store::options::Options;
use crate::text::TextIndex;
use crate::threads::Workers;
use crate::view::View;

pub struct Source {
    pub path: PathBuf,
    contents: Contents,
}

enum Contents {
    Store(Arc<View>),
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

    pub fn inputs(&self) -> impl Iterator<Item = Input<'_>> {
        match &self.contents {
            Contents::Store(view) => view.inputs().collect(),
            Contents::Index(index, overlay) => vec![Input::new(&**index, index.rows(), overlay)],
        }
        .into_iter()
    }

    fn dim(&self) -> usize {
        match &self.contents {
            Contents::Store(view) => view.schema.dim,
            Contents::Index(index, _) => index.dim(),
        }
    }

    fn metric(&self) -> Option<Metric> {
        match &self.contents {
            Contents::Store(view) => Some(view.schema.metric),
            Contents::Index(index, _) => index.metric(),
        }
    }

    fn precision(&self) -> Precision {
        if let Contents::Store(view) = &self.contents {
            view.schema.precision
        } else {
            Precision::F32
        }
    }

    pub fn text_index(&self) -> Option<Arc<TextIndex>> {
        if let Contents::Store(view) = &self.contents { view.text_index.clone() } else { None }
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

    /// Refuses rows that the destination cannot hold. Returns its kind of id with them in it.
    pub fn check_rows(
        &self,
        schema: &Schema,
        mut id_kind: Option<IdKind>,
        workers: &Workers,
    ) -> Result<Option<IdKind>> {
        let other_metric = self.metric().filter(|&metric| metric != schema.metric);
        let rows: usize = self.inputs().map(|input| input.live()).sum();
        workers.progress.begin("checking rows", rows as u64);
        for input in self.inputs() {
            for row in input.live_rows() {
                workers.progress.advance(1u32);
                let (key, vector) = (input.key(row)?, input.vector(row)?);
                key.check(id_kind).map_err(|error| refusal(&self.path, error))?;
                id_kind = Some(key.kind());
                schema
                    .stored_vector(&vector)
                    .map_err(|error| refusal(&self.path, format!("id {key}: {error}")))?;
                // Among unit vectors every metric gives the same graph.
                if let Some(metric) = other_metric
                    && (kernel().dot(&vector, &vector) - 1.0).abs() > 0.01
                {
                    let why = format!(
                        "its metric is {metric}, not {}, and its vectors are not of unit length",
                        schema.metric
                    );
                    return Err(refusal(&self.path, why));
                }
            }
        }
        Ok(id_kind)
    }
}

/// Reads a store, which may have a writer.
fn read_store(options: &Options, dir: &Directory) -> Result<Arc<View>> {
    let view = Loaded::open(&options.config_of(dir)?.loader(dir))?.view;
    view.features.check_writable(&dir.path(FileName::Manifest)).map(|()| view)
}

/// The destination's schema: the `existing` one, or what the options and the sources say.
pub fn settle_schema(
    options: &Options,
    existing: Option<Schema>,
    sources: &[Source],
) -> Result<Schema> {
    let first =
        sources.first().ok_or_else(|| Error::invalid("a merge needs at least one source"))?;
    let mut found = existing;
    if found.is_none() {
        if let Some(silent) =
            sources.iter().find(|source| source.metric().is_none() && !options.has_metric())
        {
            return Err(refusal(
                &silent.path,
                "hnswlib files do not record their metric, so give the metric",
            ));
        }
        if let Contents::Store(view) = &first.contents {
            // Neither lower precision can hold all the values of the other.
            let is_mixed = sources.iter().any(|source| source.precision() != first.precision());
            let precision = if is_mixed { Precision::F32 } else { first.precision() };
            found = Some(Schema { precision, ..view.schema });
        }
    }
    let metric = first.metric().unwrap_or_default();
    let schema =
        options.overriding(found.unwrap_or(Schema { metric, ..Schema::of_dim(first.dim()) }));
    match sources.iter().find(|source| source.dim() != schema.dim) {
        Some(odd) => {
            Err(refusal(&odd.path, format!("its dimension is {}, not {}", odd.dim(), schema.dim)))
        }
        None => Ok(schema),
    }
}
