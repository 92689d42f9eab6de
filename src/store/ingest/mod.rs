//! Merges stores and other libraries' index files into a store.

mod commit;
mod fields;
mod numbering;
mod shares;
mod source;

use std::path::Path;

use serde::Serialize;

use self::commit::ingest;
use self::fields::{first_schema, with_those_of};
use self::numbering::{check_numbers, renumber};
use self::source::Source;
use super::options::Options;
use crate::directory::Directory;
use crate::error::{Error, Result};
use crate::family::Families;
use crate::manifest::Manifest;
use crate::view::Part;

/// Merges stores, and the index files of hnswlib and FAISS, into the store `dest`, reusing their
/// graphs. [`Merge`] takes options.
///
/// ```
/// # use drumlin::{Options, Record, Store};
/// # let dir = tempfile::tempdir().unwrap();
/// # let [all, monday, tuesday] = ["all", "monday", "tuesday"].map(|name| dir.path().join(name));
/// Options::new().dim(2).open(&monday)?.upsert([Record::new(1, [1.0, 0.0])])?;
/// Options::new().dim(2).open(&tuesday)?.upsert([Record::new(2, [0.0, 1.0])])?;
/// drumlin::merge(&all, [&monday, &tuesday])?;
/// assert_eq!(Store::open(&all)?.len()?, 2);
/// # Ok::<(), drumlin::Error>(())
/// ```
///
/// # Errors
///
/// Those of [`Merge::run`].
pub fn merge(
    dest: impl AsRef<Path>,
    sources: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<Merged> {
    Merge::new(Options::new()).run(dest, sources)
}

/// A [`merge`] with options.
///
/// The destination is created if it is absent. It gains every source or none, and the sources stay
/// untouched. Of rows that share an id, the one in the latest source is kept. Vector fields go
/// by name, and the destination gains those that it lacks.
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
    /// come from the sources, but hnswlib's files do not record a metric. So does the precision,
    /// which is `f32` if theirs differ. Vectors are rounded to the destination's.
    pub fn new(options: Options) -> Self {
        Self { options, renumber: false }
    }

    /// Numbers the rows of FAISS files that have no ids one file after another, following the
    /// highest id anywhere else. Without this each starts at 0, and is refused if any of those
    /// ids is in the destination or in another source.
    pub fn renumber(self, renumber: bool) -> Self {
        Self { renumber, ..self }
    }

    /// Runs the merge.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if the sources do not agree with each
    /// other or with the destination, and those of [`Options::open`] for any of the paths. The
    /// destination is then as it was.
    pub fn run(
        &self,
        dest: impl AsRef<Path>,
        sources: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Merged> {
        let (dest, fs) = (dest.as_ref(), &self.options.fs);
        self.options.check()?;
        let open = |path: &Path| Source::open(&self.options, path);
        let mut sources =
            sources.into_iter().map(|path| open(path.as_ref())).collect::<Result<Vec<_>>>()?;
        if sources.is_empty() {
            return Err(Error::invalid("a merge needs at least one source"));
        }
        let found = Directory::open_if_present(fs, dest)?;
        let existing = match &found {
            Some(dir) if dir.holds_store()? => Some(Manifest::read(dir)?.contents.families),
            _ => None,
        };
        let (options, present) = match &existing {
            Some(families) => (self.options.clone(), families.clone()),
            None => {
                let schema = first_schema(&self.options, &sources)?;
                (self.options.clone().with_schema(schema), Families::new(schema).into())
            }
        };
        options.new_schema()?;
        // Sources that do not fit are refused before anything is created.
        with_those_of(&sources, &present, &self.options)?;

        let had_directory = found.is_some();
        let dir = found.map_or_else(|| Directory::open_or_create(fs, dest), Ok)?;
        let store = options.auto_compact(false).open_in(dir)?;
        let mut add_sources = || {
            let view = store.handle.version()?.records();
            let present: Vec<_> = view.parts.iter().map(Part::input).collect();
            match self.renumber {
                true => renumber(&mut sources, &present)?,
                false => check_numbers(&sources, (dest, &present))?,
            }
            drop(view);
            ingest(&store, &sources, &self.options)
        };
        let replaced = match add_sources() {
            Ok(replaced) => replaced,
            Err(error) => {
                // What this merge created is taken away again.
                let _ = match existing {
                    Some(_) => store.close(),
                    None => store.discard_if_empty(had_directory),
                };
                return Err(error);
            }
        };
        let (rows, first_ids) = (store.len()?, sources.iter().map(Source::first_id).collect());
        drop(sources);
        // The merge is committed. If tidying up fails, the next writer's compactor will do it.
        // Beside other writers it might never end.
        let settled = if self.options.shared { Ok(()) } else { store.wait_for_compaction() };
        if let Err(error) = settled.and(store.close()) {
            tracing::warn!(%error, "the merged store could not be compacted");
        }
        Ok(Merged { rows, replaced, first_ids })
    }
}
