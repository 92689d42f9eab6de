//! Copies a view into a directory of its own, where it is a store.

use super::open::{check_unused, holds_store};
use super::shared::Shared;
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::manifest::{Manifest, SegmentEntry};
use crate::segment::{self, Lifetime, Segment};
use crate::view::{Part, View};

impl Shared {
    pub fn backup(&self, dest: &Directory) -> Result<()> {
        let view = self.view()?;
        let check_empty = || {
            if holds_store(dest)? {
                return Err(Error::NotEmpty {
                    path: dest.root.clone(),
                    example: FileName::Manifest.to_string(),
                });
            }
            check_unused(dest)
        };
        check_empty()?;
        dest.create_root()?;
        let _lock = dest.lock()?;
        check_empty()?;
        self.copy(&view, dest).inspect_err(|_| {
            // The manifest goes first, so that what is left can never pass for a store.
            let mut files = dest.files().unwrap_or_default();
            files.sort_unstable();
            let _ = files.into_iter().try_for_each(|file| dest.remove(file));
        })
    }

    fn copy(&self, view: &View, dest: &Directory) -> Result<()> {
        let mut manifest = Manifest { id_kind: view.id_kind, ..Manifest::empty(view.schema) };
        let mut numbers = 1..;
        let mut next_number = || numbers.next().unwrap_or_default();
        for (part, segment) in view.parts.iter().filter_map(|part| Some((part, part.segment()?))) {
            let number = next_number();
            let (from, to) =
                (self.config.dir.path(FileName::Segment(part.number)), FileName::Segment(number));
            // On another file system, or if a merge has just removed it, the map still has it.
            if dest.fs.hard_link(&from, &dest.path(to)).is_err() {
                segment.copy_to(&dest.create(to)?)?;
            }
            let overlay = (!part.overlay.is_empty()).then(&mut next_number);
            overlay.map_or(Ok(()), |overlay| part.overlay.write(dest, overlay, number))?;
            manifest.segments.push(SegmentEntry {
                number,
                fingerprint: segment.fingerprint(),
                overlay,
            });
        }
        let unflushed: Vec<_> =
            view.memtables().map(Part::input).filter(|input| input.live() > 0).collect();
        if let Some(id_kind) = view.id_kind.filter(|_| !unflushed.is_empty()) {
            let (number, workers) = (next_number(), self.workers());
            view.link(&workers)?;
            segment::build(
                dest.create(FileName::Segment(number))?,
                &view.schema,
                id_kind,
                &unflushed,
                Lifetime::Long,
                &workers,
            )?;
            let fingerprint = Segment::open(dest, number, &view.schema, id_kind)?.fingerprint();
            manifest.segments.push(SegmentEntry { number, fingerprint, overlay: None });
        }
        manifest.next_number = next_number();
        manifest.write(dest)
    }
}
