//! Copies a view into a directory of its own, where it is a store.

use std::collections::HashMap;
use std::path::Path;

use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::fs::LockMode;
use crate::manifest::{GraphEntry, Manifest, SegmentEntry};
use crate::merged::MergedGraph;
use crate::segment::{Outlook, Segment};
use crate::threads::Workers;
use crate::view::{Part, View};

/// Makes `path` a store that holds `view`, a view of the store in `source`.
pub fn backup(source: &Directory, view: &View, path: &Path, workers: &Workers) -> Result<()> {
    view.features.check_writable(&source.path(FileName::Manifest))?;
    let dest = Directory::open_or_create(&source.fs, path)?;
    // Look before locking, which leaves a file behind, and again after.
    check_empty(&dest)?;
    dest.sync_parents()?;
    let dest = LockedDirectory::lock(dest, LockMode::Exclusive)?;
    check_empty(&dest)?;
    copy(source, view, &dest, workers).inspect_err(|_| drop(dest.remove_store()))
}

fn check_empty(dest: &Directory) -> Result<()> {
    if dest.holds_store()? {
        let example = FileName::Manifest.to_string();
        return Err(Error::NotEmpty { path: dest.root.clone(), example });
    }
    dest.check_unused()
}

fn copy(source: &Directory, view: &View, dest: &LockedDirectory, workers: &Workers) -> Result<()> {
    let (features, text_index) = (view.needed_features(), view.text_index.as_deref().cloned());
    let mut manifest =
        Manifest { id_kind: view.id_kind, features, text_index, ..Manifest::empty(view.schema) };
    let Some(fields) = view.fields() else { return manifest.write(dest) };
    let open = |number| Segment::open(dest, number, &view.schema, fields.id_kind);
    let mut last_number = 0;
    let mut next_number = || {
        last_number += 1;
        last_number
    };

    workers.progress.begin("copying", view.segment_bytes());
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
        manifest.segments.push(SegmentEntry { number, fingerprint, overlay });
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
        manifest.graphs.push(GraphEntry { number, segments, ..graph.entry() });
    }

    let unflushed: Vec<_> =
        view.memtables().map(Part::input).filter(|input| input.live() > 0).collect();
    if !unflushed.is_empty() {
        let number = next_number();
        let file = dest.create(FileName::Segment(number))?;
        Segment::write(file, &fields, &unflushed, &Outlook::default(), workers)?;
        let segment = open(number)?;
        let encoders = view.segments().map(Part::encoder).chain([segment.dense.encoder()]);
        manifest.features.set_encoders(&Vec::from_iter(encoders));
        let fingerprint = segment.fingerprint();
        manifest.segments.push(SegmentEntry { number, fingerprint, overlay: None });
    }
    manifest.next_number = next_number();
    manifest.write(dest)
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
