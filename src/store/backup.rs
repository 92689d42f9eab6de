//! Copies a view into a directory of its own, where it is a store.

use std::path::Path;

use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::fs::LockMode;
use crate::manifest::{Manifest, SegmentEntry};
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
    let (features, text_index) = (view.features.clone(), view.text_index.as_deref().cloned());
    let mut manifest =
        Manifest { id_kind: view.id_kind, features, text_index, ..Manifest::empty(view.schema) };
    let Some(fields) = view.fields() else { return manifest.write(dest) };
    let fingerprint_of = |number| {
        Segment::open(dest, number, &view.schema, fields.id_kind).map(|copy| copy.fingerprint())
    };
    let mut last_number = 0;
    let mut next_number = || {
        last_number += 1;
        last_number
    };

    workers.progress.begin("copying", view.segment_bytes());
    for part in &view.parts {
        let Some(segment) = part.segment() else { continue };
        let (number, fingerprint) = (next_number(), segment.fingerprint());
        let name = FileName::Segment(number);
        // A link fails across file systems, or if a merge has just removed the file. It finds the
        // wrong file if another store has been made in the directory. The map still has the bytes.
        let is_linked = dest.hard_link(source, FileName::Segment(part.number), name).is_ok();
        if is_linked && fingerprint_of(number).is_ok_and(|linked| linked == fingerprint) {
            workers.progress.advance(segment.size());
        } else {
            if is_linked {
                dest.remove(name)?;
            }
            segment.copy_to(&dest.create(name)?, workers)?;
        }
        let overlay = (!part.overlay.is_empty()).then(&mut next_number);
        if let Some(overlay) = overlay {
            part.overlay.write(dest, overlay, number)?;
        }
        manifest.segments.push(SegmentEntry { number, fingerprint, overlay });
    }

    let unflushed: Vec<_> =
        view.memtables().map(Part::input).filter(|input| input.live() > 0).collect();
    if !unflushed.is_empty() {
        let number = next_number();
        let file = dest.create(FileName::Segment(number))?;
        Segment::write(file, &fields, &unflushed, &Outlook::default(), workers)?;
        let fingerprint = fingerprint_of(number)?;
        manifest.segments.push(SegmentEntry { number, fingerprint, overlay: None });
    }
    manifest.next_number = next_number();
    manifest.write(dest)
}
