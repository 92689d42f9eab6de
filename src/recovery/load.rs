//! Follows a manifest to its segments, keeping what is known of them from an earlier one.

use std::sync::Arc;

use super::loaded::{Loaded, Loader, SavedOverlays, Tail};
use super::replay::Replay;
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::manifest::{Contents, FamilyFiles, GraphEntry, Manifest, SegmentEntry};
use crate::merged::MergedGraph;
use crate::part::Overlay;
use crate::segment::Segment;
use crate::view::{Part, Version, View};

impl Loaded {
    /// Opens the segments and replays the logs. No row of theirs is linked, except in a shared
    /// index.
    pub fn open(loader: &Loader) -> Result<Self> {
        let manifest_file = loader.dir.pin(FileName::Manifest).map(Arc::new);
        let loaded =
            with_current_manifest(loader.dir, |manifest| Self::of_manifest(loader, manifest))?;
        Ok(Self { manifest_file, ..loaded })
    }

    pub fn of_manifest(loader: &Loader, manifest: Manifest) -> Result<Self> {
        Self::nothing_of(&manifest, None).follow(loader, manifest.into())
    }

    /// Reads what is new in the files, at a cost that follows what changed. None if nothing is.
    pub fn advance(&self, loader: &Loader) -> Result<Option<Self>> {
        if self.has_current_manifest(loader.dir) {
            let may_stop_awaiting = loader.turn.is_some() && self.tail.awaited_rows.is_some();
            if !may_stop_awaiting && !self.is_log_ahead(loader.dir) {
                return Ok(None);
            }
            match self.follow(loader, self.manifest.clone()) {
                Err(error) if error.may_be_removed_file() => {}
                loaded => return loaded.map(Some),
            }
        }
        let manifest_file = loader.dir.pin(FileName::Manifest).map(Arc::new);
        let loaded = with_current_manifest(loader.dir, |manifest| {
            let is_same_store = manifest.identity == self.manifest.identity;
            if !is_same_store && manifest.contents.families != self.version.families {
                return Err(Error::invalid(
                    "another kind of store has taken this one's place; open it again",
                ));
            }
            if is_same_store && manifest.next_number >= self.manifest.next_number {
                return self.follow(loader, manifest.into());
            }
            Self::nothing_of(&manifest, Some(&self.version)).follow(loader, manifest.into())
        })?;
        Ok(Some(Self { manifest_file, ..loaded }))
    }

    /// Knows none of the files of a manifest's store.
    fn nothing_of(manifest: &Manifest, earlier: Option<&Version>) -> Self {
        let manifest = Arc::new(Manifest {
            contents: Contents::empty(manifest.contents.families.clone()),
            logs: Vec::new(),
            ..manifest.clone()
        });
        let version = Arc::new(Version::empty(&manifest, earlier));
        Self {
            manifest,
            version,
            tail: Tail::default(),
            saved_overlays: Arc::default(),
            manifest_file: None,
        }
    }

    /// An overlay changes only by a batch, or in a commit that drops every log. So while the log
    /// that this has been reading is still named, its parts stand, and need only the batches that
    /// follow.
    fn follow(&self, loader: &Loader, manifest: Arc<Manifest>) -> Result<Self> {
        let is_named = |log: &u64| manifest.logs.iter().any(|entry| entry.number == *log);
        let reading = self.newest_log().filter(is_named);
        let mut version = Version::empty(&manifest, Some(&self.version));
        let (mut saved, mut as_committed) = (SavedOverlays::new(), Vec::new());
        for (view, files) in
            version.views.iter_mut().map(Arc::make_mut).zip(&manifest.contents.files)
        {
            let earlier = self.version.view(view.family.number);
            let (parts, merged) =
                earlier.map(|it| (&it.parts[..], &it.merged[..])).unwrap_or_default();
            for entry in &files.segments {
                // The number of a segment that was never committed can be used again.
                let is_it = |part: &&Part| {
                    part.number == entry.number
                        && part.segment().is_some_and(|it| it.fingerprint() == entry.fingerprint)
                };
                let known = parts.iter().find(is_it);
                let is_saved = known.is_some_and(|part| self.saved_entry(part) == Some(entry));
                let goes_on = known.is_some() && reading.is_some();
                let part = match known {
                    Some(part) if goes_on || is_saved => part.clone(),
                    _ => open_segment(loader.dir, view, entry, known)?,
                };
                saved.extend(
                    (is_saved || !goes_on).then(|| (part.number, Arc::downgrade(&part.overlay))),
                );
                as_committed.extend((!goes_on).then_some(part.number));
                view.parts.push(part);
            }
            view.merged = open_graphs(loader.dir, view, files, merged)?;
            let memtables =
                parts.iter().filter(|part| part.memtable().is_some() && reading.is_some());
            view.parts.extend(memtables.filter(|part| is_named(&part.number)).cloned());
        }
        reading.and(self.version.id_kind).inspect(|&kind| version.set_id_kind(kind));
        let replay = Replay {
            loader,
            manifest: &manifest,
            read: reading.map(|log| (log, &self.tail)),
            as_committed,
        };
        let tail = replay.run(&mut version)?;
        let manifest_file = self.manifest_file.clone();
        Ok(Self {
            manifest,
            version: version.into(),
            tail,
            saved_overlays: saved.into(),
            manifest_file,
        })
    }
}

/// Opens a segment for a view, unless it is that of a `known` part, and reads its overlay.
pub fn open_segment(
    dir: &Directory,
    view: &View,
    entry: &SegmentEntry,
    known: Option<&Part>,
) -> Result<Part> {
    let id_kind = view.id_kind.ok_or_else(|| Error::internal("a segment without an id kind"))?;
    let segment = match known.and_then(Part::segment) {
        Some(segment) => segment.clone(),
        None => Arc::new(Segment::open(dir, entry.number, &view.schema, id_kind)?),
    };
    if segment.fingerprint() != entry.fingerprint {
        let path = dir.path(FileName::Segment(entry.number));
        return Err(Error::damaged(&path, "it is not the segment that the manifest names"));
    }
    let read = |number| Overlay::read(dir, number, entry.number, segment.rows(), &segment.records);
    let overlay = entry.overlay.map(read).transpose()?.unwrap_or_default();
    let mut part = Part::of_segment(entry.number, segment, overlay);
    known.inspect(|known| part.cost = known.cost.clone());
    Ok(part)
}

/// Opens the merged graphs of a view that has the segments of these `files`, apart from those that are `known`.
pub fn open_graphs(
    dir: &Directory,
    View { parts, schema, .. }: &View,
    files: &FamilyFiles,
    known: &[Arc<MergedGraph>],
) -> Result<Vec<Arc<MergedGraph>>> {
    let open = |entry: &GraphEntry| {
        let &GraphEntry { number, fingerprint, ref segments, is_spanning } = entry;
        if let Some(known) = known.iter().find(|it| it.entry() == *entry) {
            return Ok(known.clone());
        }
        let segment =
            |&number| Some((number, parts.iter().find(|it| it.number == number)?.segment()?));
        let graph =
            MergedGraph::open(dir, number, &Vec::from_iter(segments.iter().filter_map(segment)))?;
        if graph.file.fingerprint() != fingerprint {
            let path = dir.path(FileName::MergedGraph(number));
            return Err(Error::damaged(&path, "it is not the graph that the manifest names"));
        }
        Ok(Arc::new(MergedGraph { is_spanning, ..graph }))
    };
    let is_covered =
        |number| files.graphs.iter().any(|it| !it.is_spanning && it.segments.contains(&number));
    let lacks_graph =
        |part: &&Part| part.source().dense().linked() == 0 && !is_covered(part.number);
    if let Some(part) = parts.iter().find(lacks_graph).filter(|_| schema.has_vectors()) {
        let path = dir.path(FileName::Segment(part.number));
        return Err(Error::damaged(&path, "it has no graph, and the manifest names none for it"));
    }
    files.graphs.iter().map(open).collect()
}

/// Runs `read` on the manifest of a store that a writer may be changing, and again on a newer one
/// if the writer removes its files meanwhile.
pub fn with_current_manifest<T>(
    dir: &Directory,
    read: impl Fn(Manifest) -> Result<T>,
) -> Result<T> {
    let mut manifest = current_manifest(dir)?;
    loop {
        match read(manifest.clone()) {
            Err(error) if error.may_be_removed_file() => {
                let tried = std::mem::replace(&mut manifest, current_manifest(dir)?);
                if tried == manifest {
                    return Err(error.missing_as_damage());
                }
            }
            outcome => return outcome,
        }
    }
}

fn current_manifest(dir: &Directory) -> Result<Manifest> {
    match Manifest::read(dir) {
        Err(error) if error.is_missing_file() && !dir.holds_store()? => {
            Err(Error::Removed { path: dir.root.clone() })
        }
        read => read.map_err(Error::missing_as_damage),
    }
}
