//! Merges stores and other libraries' index files into a store.

mod source;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use self::source::{Source, settle_schema};
use super::Options;
use super::open::holds_store;
use super::shared::Shared;
use crate::compaction::{self, Summary};
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::id::IdKind;
use crate::interop::refusal;
use crate::manifest::Manifest;
use crate::segment::{Input, Lifetime, Overlay};
use crate::view::{Part, View};

/// Merges stores, hnswlib index files and FAISS `IndexHNSWFlat` files into the store `dest`,
/// reusing their graphs. [`Merge`] takes options.
pub fn merge(
    dest: impl AsRef<Path>,
    sources: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<Merged> {
    Merge::new(Options::new()).run(dest, sources)
}

/// A [`merge`] with options.
///
/// The destination is created if it is absent. It gains every source or none, and the sources stay
/// untouched. Of rows that share an id, the one in the latest source is kept.
#[derive(Clone, Debug)]
#[must_use = "a merge does nothing until it is run"]
pub struct Merge {
    options: Options,
    renumber: bool,
}

/// What a merge did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Merged {
    /// The records that the destination now holds.
    pub rows: usize,
    /// The records that gave way to one with the same id in a later source.
    pub replaced: usize,
    /// For each source that has no ids of its own, the id that its first row was given.
    pub first_ids: Vec<Option<u64>>,
}

impl Merge {
    /// A merge that opens or creates its destination with `options`. The dimension and the metric
    /// come from the sources, but hnswlib's files do not record a metric.
    pub fn new(options: Options) -> Self {
        Self { options, renumber: false }
    }

    /// Numbers the rows of FAISS files that have no ids one file after another, following the
    /// highest id anywhere else. Without this each starts at 0, and two of them are refused.
    pub fn renumber(self, renumber: bool) -> Self {
        Self { renumber, ..self }
    }

    /// Runs the merge.
    pub fn run(
        &self,
        dest: impl AsRef<Path>,
        sources: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Merged> {
        let dir = self.options.directory(dest.as_ref())?;
        let open = |path: &Path| Source::open(&self.options, path);
        let mut sources =
            sources.into_iter().map(|path| open(path.as_ref())).collect::<Result<Vec<_>>>()?;
        let existing = holds_store(&dir)?.then(|| Manifest::read(&dir)).transpose()?;
        let schema = settle_schema(
            &self.options,
            existing.as_ref().map(|manifest| manifest.schema),
            &sources,
        )?;
        let had_directory = dir.fs.list(&dir.root).is_ok();

        let store = self.options.clone().with_schema(schema).auto_compact(false).open(&dir.root)?;
        let mut ingest = || {
            self.number_rows(&mut sources, store.snapshot()?.highest_id()?)?;
            store.shared()?.ingest(&sources)
        };
        let replaced = match ingest() {
            Ok(replaced) => replaced,
            Err(error) => {
                let _ = store.close();
                if existing.is_none() {
                    remove_if_empty(&dir, had_directory);
                }
                return Err(error);
            }
        };
        let (rows, first_ids) = (store.len()?, sources.iter().map(Source::first_id).collect());
        drop(sources);
        // The merge is committed. If tidying up fails, the next writer's compactor will do it.
        if let Err(error) = store.wait_for_compaction().and(store.close()) {
            tracing::warn!(%error, "the merged store could not be compacted");
        }
        Ok(Merged { rows, replaced, first_ids })
    }

    /// Gives ids to the sources that have none.
    fn number_rows(&self, sources: &mut [Source], mut highest: Option<u64>) -> Result<()> {
        let (unnumbered, numbered): (Vec<_>, Vec<_>) =
            sources.iter_mut().partition(|source| source.first_id().is_some());
        if !self.renumber {
            let mut filled =
                unnumbered.iter().filter(|source| source.inputs().any(|input| input.rows > 0));
            let (Some(first), Some(second)) = (filled.next(), filled.next()) else { return Ok(()) };
            let first = first.path.display();
            let why = format!(
                "it has no ids, so its rows clash with those of {first}; ask to renumber them"
            );
            return Err(refusal(&second.path, why));
        }
        for input in numbered.iter().flat_map(|source| source.inputs()) {
            highest = highest.max(input.highest_id()?);
        }
        for source in unnumbered {
            highest = source.number_after(highest)?;
        }
        Ok(())
    }
}

/// Takes away the store that a failed merge created.
fn remove_if_empty(dir: &Directory, had_directory: bool) {
    let Ok(_lock) = dir.lock() else { return };
    if Manifest::read(dir).is_ok_and(|manifest| manifest.files().count() == 0) {
        // The manifest goes last: data files without one would look like a damaged store.
        let mut files = dir.files().unwrap_or_default();
        files.sort_by_key(|&file| file == FileName::Manifest);
        if files.into_iter().try_for_each(|file| dir.remove(file)).is_ok() && !had_directory {
            let _ = dir.fs.remove_dir(&dir.root);
        }
    }
}

impl Shared {
    /// Adds the sources in one commit, to a store that nothing else is writing. Returns how many
    /// rows were replaced.
    fn ingest(&self, sources: &[Source]) -> Result<usize> {
        let mut view = View::clone(&self.writer()?.head);
        let mut id_kind = view.id_kind;
        for source in sources {
            id_kind = source.check_rows(&view.schema, id_kind)?;
        }
        let Some(id_kind) = id_kind else { return Ok(0) };
        let inputs: Vec<_> = sources.iter().flat_map(Source::inputs).collect();
        let (overlay, replaced) = keep_latest(&inputs, &mut view)?;
        let inputs =
            inputs.iter().zip(&overlay).map(|(&input, overlay)| Input { overlay, ..input });
        let segments = self.write_segments(
            id_kind,
            &inputs.filter(|input| input.live() > 0).collect::<Vec<_>>(),
        )?;

        view.parts.extend(segments);
        (view.id_kind, view.version) = (Some(id_kind), view.version + 1);
        let mut writer = self.writer()?;
        writer.unfinished.clear();
        self.commit(&mut writer, Arc::new(view))?;
        drop(writer);
        self.sweep();
        Ok(replaced)
    }

    /// Merges the inputs into as few segments as the cap allows.
    fn write_segments(&self, id_kind: IdKind, inputs: &[Input]) -> Result<Vec<Part>> {
        let centroids: Vec<_> =
            inputs.iter().map(|input| input.centroid(&self.config.schema)).collect();
        let summaries = inputs.iter().zip(&centroids).map(|(input, centroid)| Summary {
            live: input.live(),
            stale: 0,
            centroid,
        });
        let groups =
            compaction::partition(&summaries.collect::<Vec<_>>(), self.config.max_segment_rows);
        let write = |group: Vec<usize>| {
            let inputs: Vec<_> = group.into_iter().map(|at| inputs[at]).collect();
            self.write_segment(id_kind, &inputs, Lifetime::Long, &self.workers())
        };
        groups.into_iter().map(write).collect()
    }
}

/// Kills every row, in `view` or an input, whose id comes again later. Returns the inputs' new
/// edits, and the number killed.
fn keep_latest(inputs: &[Input], view: &mut View) -> Result<(Vec<Overlay>, usize)> {
    let mut overlay: Vec<_> = inputs.iter().map(|input| input.overlay.clone()).collect();
    let mut latest = HashMap::new();
    let mut replaced = 0;
    for (at, input) in (0u32..).zip(inputs) {
        latest
            .try_reserve(input.live())
            .map_err(|error| Error::exhausted("memory for ids", error.into()))?;
        for row in input.live_rows() {
            let key = input.source.key(row)?;
            if let Some((earlier, row)) = latest.insert(key, (at, row)) {
                overlay[earlier as usize].add_tombstone(row);
            } else if let Some(old) = view.locate(key)? {
                view.parts[old.part].overlay_mut().add_tombstone(old.row);
            } else {
                continue;
            }
            replaced += 1;
        }
    }
    Ok((overlay, replaced))
}
