//! Copies a version into a directory of its own, where it is a store.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::directory::{Directory, FileName, LockedDirectory};
use crate::distance::Encoder;
use crate::error::{Error, Result};
use crate::fs::LockMode;
use crate::manifest::{Contents, FamilyFiles, GraphEntry, Manifest, SegmentEntry};
use crate::memory_limit::MemoryLimit;
use crate::merged::MergedGraph;
use crate::segment::{Outlook, Segment};
use crate::threads::Workers;
use crate::view::{Part, Version, View};

/// Makes `path` a store that holds a `version` of the store in `source`.
pub fn backup(
    source: &Directory,
    version: &Version,
    path: &Path,
    (memory, workers): (MemoryLimit, &Workers),
) -> Result<()> {
    version.features.check_writable(&source.path(FileName::Manifest))?;
    let dest = Directory::open_or_create(&source.fs, path)?;
    // Look before locking, which leaves a file behind, and again after.
    check_empty(&dest)?;
    dest.sync_parents()?;
    let dest = LockedDirectory::lock(dest, LockMode::Exclusive)?;
    check_empty(&dest)?;
    copy(source, version, &dest, (memory, workers)).inspect_err(|_| drop(dest.remove_store()))
}

fn check_empty(dest: &Directory) -> Result<()> {
    if dest.holds_store()? {
        let example = FileName::Manifest.to_string();
        return Err(Error::NotEmpty { path: dest.root.clone(), example });
    }
    dest.check_unused()
}

fn copy(
    source: &Directory,
    version: &Version,
    dest: &LockedDirectory,
    (memory, workers): (MemoryLimit, &Workers),
) -> Result<()> {
    let (mut last_number, mut written) = (0, Vec::new());
    let mut next_number = || {
        last_number += 1;
        last_number
    };
    workers.progress.begin("copying", version.segment_bytes());
    let of_view = |view: &Arc<View>| {
        copy_view(source, dest, view, (&mut next_number, &mut written), (memory, workers))
    };
    let files = version.views.iter().map(of_view).collect::<Result<_>>()?;
    let mut features = version.needed_features();
    let linked = version.views.iter().flat_map(|view| view.segments()).map(Part::encoder);
    features.set_encoders(&Vec::from_iter(linked.chain(&written)));
    let manifest = Manifest {
        contents: Contents { families: version.families.clone(), files },
        features,
        text_index: version.text_index.as_deref().cloned(),
        expire_by: version.expire_by(),
        id_kind: version.id_kind,
        next_number: next_number(),
        ..Manifest::empty(version.families.default_schema())
    };
    manifest.write(dest)
}

/// Adds the encoder of any segment that it writes to those that have been `written`.
fn copy_view(
    source: &Directory,
    dest: &LockedDirectory,
    view: &View,
    (mut next_number, written): (impl FnMut() -> u64, &mut Vec<Encoder>),
    (memory, workers): (MemoryLimit, &Workers),
) -> Result<FamilyFiles> {
    let mut files = FamilyFiles::default();
    let Some(fields) = view.fields(memory) else { return Ok(files) };
    let open = |number| Segment::open(dest, number, &view.schema, fields.id_kind);
    let mut numbers = HashMap::new();
    for part in &view.parts {
        let Some(segment) = part.segment() else { continue };
        let (number, fingerprint) = (next_number(), segment.fingerprint());
        let is_it = || open(number).is_ok_and(|linked| linked.fingerprint() == fingerprint);
        let names = [part.number, number].map(FileName::Segment);
        match link(source, dest, names, is_it)? {
            true => workers.progress.advance(segment.size()),
            false => segment.copy_to(&dest.create(names[1])?, workers)?,
        }
        numbers.insert(part.number, (number, segment));
        let overlay = (!part.overlay.is_empty()).then(&mut next_number);
        if let Some(overlay) = overlay {
            part.overlay.write(dest, overlay, number)?;
        }
        files.segments.push(SegmentEntry { number, fingerprint, overlay });
    }

    for graph in &view.merged {
        let (number, fingerprint) = (next_number(), graph.file.fingerprint());
        let members = Vec::from_iter(graph.segments().filter_map(|it| numbers.get(&it).copied()));
        let linked = || MergedGraph::open(dest, number, &members);
        let is_it = || linked().is_ok_and(|linked| linked.file.fingerprint() == fingerprint);
        let names = [graph.number, number].map(FileName::MergedGraph);
        match link(source, dest, names, is_it)? {
            true => workers.progress.advance(graph.file.size()),
            false => graph.file.copy_to(&dest.create(names[1])?, workers)?,
        }
        let segments = members.iter().map(|&(number, _)| number).collect();
        files.graphs.push(GraphEntry { number, segments, ..graph.entry() });
    }

    let unflushed: Vec<_> =
        view.memtables().map(Part::input).filter(|input| input.live() > 0).collect();
    if !unflushed.is_empty() {
        let number = next_number();
        let file = dest.create(FileName::Segment(number))?;
        Segment::write(file, &fields, &unflushed, &Outlook::default(), workers)?;
        let segment = open(number)?;
        written.push(segment.dense.encoder().clone());
        let fingerprint = segment.fingerprint();
        files.segments.push(SegmentEntry { number, fingerprint, overlay: None });
    }
    Ok(files)
}

/// Gives a file a second name, and returns whether that leads to the right file.
///
/// A link fails across file systems, or if a merge has just removed the file. It finds the wrong
/// file if another store has been made in the directory. The view's map still has the bytes.
fn link(
    source: &Directory,
    dest: &LockedDirectory,
    [from, to]: [FileName; 2],
    is_it: impl Fn() -> bool,
) -> Result<bool> {
    match dest.hard_link(source, from, to) {
        Ok(()) if is_it() => Ok(true),
        Ok(()) => dest.remove(to).map(|()| false),
        Err(_) => Ok(false),
    }
}
