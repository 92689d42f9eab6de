//! The step that flushes and merges share: writing the live rows of some parts as one segment.

use std::sync::Arc;

use super::file_set::ReservedNumber;
use super::journal::Journal;
use super::version_set::{Head, VersionSet};
use crate::directory::FileName;
use crate::error::Result;
use crate::id::IdKind;
use crate::schema::Schema;
use crate::segment::{self, Input, Outlook, Segment};
use crate::threads::Workers;
use crate::view::{Part, View};

/// A segment that is synced but that no manifest names yet. Keep it until it has been committed.
pub struct NewSegment {
    pub part: Part,
    number: ReservedNumber,
}

impl NewSegment {
    /// Leaves the file to the manifest, once a commit has begun to name it, even one that failed.
    pub fn release(self, versions: &VersionSet) {
        self.number.release(&versions.dir);
    }

    /// Removes a segment that no commit has begun to name.
    pub fn discard(self, versions: &VersionSet) {
        versions.dir.remove_or_leave(FileName::Segment(self.part.number));
        self.number.release(&versions.dir);
    }
}

/// Writes the live rows of `inputs`, of which there is at least one.
pub fn write_segment(
    versions: &VersionSet,
    (schema, id_kind): (&Schema, IdKind),
    inputs: &[Input],
    outlook: &Outlook,
    workers: &Workers,
) -> Result<NewSegment> {
    let reserved = versions.in_turn_of_job(workers, || versions.reserve_number())?;
    let (number, dir) = (*reserved.number, &versions.dir);
    let name = FileName::Segment(number);
    let file = dir.create(name)?;
    let built = segment::build(file, schema, id_kind, inputs, outlook, workers)
        .and_then(|()| Segment::open(dir, number, schema, id_kind));
    let segment = match built {
        Ok(segment) => segment,
        Err(error) => {
            dir.remove_or_leave(name);
            reserved.release(dir);
            return Err(error);
        }
    };
    tracing::debug!(%name, inputs = inputs.len(), rows = segment.rows(), "wrote a segment");
    let part = Part::of_segment(number, Arc::new(segment), Arc::default());
    Ok(NewSegment { part, number: reserved })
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
        inputs: &[Part],
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<Self> {
        let inputs = inputs.iter().map(|part| part.linked(workers)).collect::<Result<Vec<_>>>()?;
        let view = versions.lock_head().view.clone();
        let View { schema, id_kind, .. } = *view;
        let outlook = &outlook.clone().with_text_index(&view.text_index);
        // Holding the view would keep its memtables in memory for the whole merge.
        drop(view);
        let output = match id_kind {
            Some(id_kind) if inputs.iter().any(|part| part.live() > 0) => {
                let sources: Vec<_> = inputs.iter().map(Part::input).collect();
                Some(write_segment(versions, (&schema, id_kind), &sources, outlook, workers)?)
            }
            _ => None,
        };
        Ok(Self { inputs, output })
    }

    /// Commits the segment in the place of the inputs, and drops their sealed `logs`. Returns false
    /// instead if another process has replaced any of them meanwhile.
    pub fn commit(self, versions: &VersionSet, logs: &[u64], workers: &Workers) -> Result<bool> {
        let mut has_begun = false;
        let committed = versions.in_turn_of_job(workers, || {
            let Head { view, journal, .. } = versions.lock_healthy_head()?.clone();
            let has_logs = journal.sealed.iter().map(|log| &log.number).take(logs.len()).eq(logs);
            if !has_logs || !self.inputs.iter().all(|part| view.has_part(part.number)) {
                return Ok(false);
            }
            drop(view);
            versions.commit(|head| {
                has_begun = true;
                self.install(head)?;
                head.journal.sealed.drain(..logs.len());
                Ok(())
            })?;
            Ok(true)
        });
        match self.output {
            Some(output) if has_begun => output.release(versions),
            // Resuming may need the space.
            Some(output) => output.discard(versions),
            None => {}
        }
        committed
    }

    /// Commits the segment in a store that has halted, and drops every log.
    pub fn commit_to_resume(self, versions: &VersionSet) -> Result<()> {
        let committed = versions.commit_to_resume(|head| {
            self.install(head)?;
            head.journal = Journal::default();
            Ok(())
        });
        self.output.into_iter().for_each(|output| output.release(versions));
        committed
    }

    fn install(&self, head: &mut Head) -> Result<()> {
        let mut view = View::clone(&head.view);
        view.replace(&self.inputs, self.output.as_ref().map(|output| output.part.clone()))?;
        head.view = Arc::new(view);
        Ok(())
    }
}
