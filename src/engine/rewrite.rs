//! The step that flushes and merges share: writing the live rows of some parts as one segment.

use std::sync::Arc;

use super::file_set::ReservedNumber;
use super::version_set::{Head, VersionSet};
use crate::directory::FileName;
use crate::error::{Error, Result};
use crate::id::IdKind;
use crate::schema::Schema;
use crate::segment::{self, Input, Outlook, Segment};
use crate::threads::Workers;
use crate::view::{Part, View};

/// A segment that is synced but that no manifest names yet. Keep it until it has been committed.
pub struct NewSegment {
    pub part: Part,
    _number: ReservedNumber,
}

/// Writes the live rows of `inputs`, of which there is at least one.
pub fn write_segment(
    versions: &VersionSet,
    (schema, id_kind): (&Schema, IdKind),
    inputs: &[Input],
    outlook: &Outlook,
    workers: &Workers,
) -> Result<NewSegment> {
    let number = versions.reserve_number();
    let name = FileName::Segment(*number);
    let file = versions.dir.create(name)?;
    let segment = segment::build(file, schema, id_kind, inputs, outlook, workers)
        .and_then(|()| Segment::open(&versions.dir, *number, schema, id_kind))
        .inspect_err(|_| versions.remove([name]))?;
    tracing::debug!(%name, inputs = inputs.len(), rows = segment.rows(), "wrote a segment");
    let part = Part::of_segment(*number, Arc::new(segment), Arc::default());
    Ok(NewSegment { part, _number: number })
}

/// Some parts, and the segment that is to take their place.
pub struct Rewrite {
    inputs: Vec<Part>,
    /// None if the inputs had no live row.
    output: Option<NewSegment>,
}

impl Rewrite {
    /// Writes the segment. This is the slow part of a flush or merge, during which writes and
    /// commits go on.
    pub fn write(
        versions: &VersionSet,
        inputs: Vec<Part>,
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<Self> {
        for memtable in inputs.iter().filter_map(Part::memtable) {
            memtable.link(workers)?;
        }
        let View { schema, id_kind, .. } = *versions.lock_head().view;
        let output = match id_kind {
            Some(id_kind) if inputs.iter().any(|part| part.live() > 0) => {
                let sources: Vec<_> = inputs.iter().map(Part::input).collect();
                Some(write_segment(versions, (&schema, id_kind), &sources, outlook, workers)?)
            }
            _ => None,
        };
        Ok(Self { inputs, output })
    }

    /// Commits the segment in the place of the inputs, and drops the oldest `logs` sealed logs.
    pub fn commit(self, versions: &VersionSet, logs: usize) -> Result<()> {
        let committed = versions.commit(|head| {
            self.install(head)?;
            head.journal.sealed.drain(..logs);
            Ok(())
        });
        // The commit was refused before it began. Resuming may need the space.
        if let (Err(Error::Halted { .. }), Some(output)) = (&committed, &self.output) {
            versions.remove([FileName::Segment(output.part.number)]);
        }
        committed
    }

    /// Puts the segment in the place of the inputs, as the change that a commit makes.
    pub fn install(&self, head: &mut Head) -> Result<()> {
        let mut view = View::clone(&head.view);
        view.replace(&self.inputs, self.output.as_ref().map(|output| output.part.clone()))?;
        head.view = Arc::new(view);
        Ok(())
    }
}
