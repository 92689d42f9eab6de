//! The steps that flushes and merges share: writing the live rows of some parts as one segment.

use std::sync::Arc;
use std::time::Instant;

use super::survey;
use crate::compaction::{self, SMALL_ROWS};
use crate::cost::Unit;
use crate::directory::FileName;
use crate::engine::versions::{Logs, ReservedSegment, VersionSet};
use crate::error::Result;
use crate::part::{Input, Overlay};
use crate::segment::{Fields, Outlook, Segment};
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::view::Part;

/// A segment that is synced but that no manifest names yet. It is removed unless it is kept.
pub struct NewSegment {
    pub part: Part,
    pub reserved: ReservedSegment,
}

impl NewSegment {
    /// Writes the live rows of `inputs`, of which there is at least one.
    pub fn write(
        reserved: ReservedSegment,
        fields: &Fields,
        inputs: &[Input],
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<Self> {
        let (number, dir) = (*reserved.number, &reserved.coordinator.dir);
        Segment::write(dir.create(FileName::Segment(number))?, fields, inputs, outlook, workers)?;
        let segment = Segment::open(dir, number, &fields.schema, fields.id_kind)?;
        tracing::debug!(number, inputs = inputs.len(), rows = segment.rows(), "wrote a segment");
        Ok(Self { part: Part::of_segment(number, Arc::new(segment), Overlay::default()), reserved })
    }
}

/// Some parts, and the segment that is to take their place.
pub struct Rewrite<'a> {
    versions: &'a VersionSet,
    pub inputs: Vec<Part>,
    /// Neither is there if the inputs have no live row.
    reserved: Option<ReservedSegment>,
    output: Option<NewSegment>,
}

impl<'a> Rewrite<'a> {
    pub fn begin(versions: &'a VersionSet, turn: &Turn, inputs: Vec<Part>) -> Result<Self> {
        let has_rows = inputs.iter().any(|part| part.live() > 0);
        let reserved = has_rows.then(|| versions.reserve_segment(turn)).transpose()?;
        Ok(Self { versions, inputs, reserved, output: None })
    }

    /// Writes the segment. This is the slow part, during which writes and commits go on.
    pub fn write(&mut self, outlook: &Outlook, workers: &Workers) -> Result<()> {
        let view = self.versions.lock_head().view().clone();
        let (Some(reserved), Some(fields)) = (self.reserved.take(), view.fields()) else {
            return Ok(());
        };
        let summaries = Vec::from_iter(self.inputs.iter().map(|part| survey::summary(&view, part)));
        let (observer, start) = (view.observer.clone(), Instant::now());
        // Holding the view would keep its memtables in memory for the whole merge.
        drop(view);
        let inputs = Vec::from_iter(self.inputs.iter().map(Part::input));
        let output = self
            .versions
            .health
            .or_halt(|| NewSegment::write(reserved, &fields, &inputs, outlook, workers))?;
        if output.part.live() >= SMALL_ROWS
            && self.inputs.iter().all(|part| part.segment().is_some())
        {
            observer.meter.record(
                Unit::RewrittenRow,
                compaction::work_of(summaries.iter()),
                start.elapsed(),
            );
        }
        self.output = Some(output);
        Ok(())
    }

    /// Commits the segment in the place of the inputs. Returns false instead if another process has
    /// replaced any of them meanwhile.
    pub fn commit(&self, turn: &Turn, logs: Logs) -> Result<bool> {
        let Self { versions, inputs, output, .. } = self;
        if !inputs.iter().all(|part| versions.lock_head().view().has_part(part.number)) {
            return Ok(false);
        }
        let merged = output.as_ref().map(|output| &output.part);
        // A flush leaves searches with as many parts as before, so their costs still stand.
        for Part { cost, .. } in inputs.iter().filter(|part| part.memtable().is_some()) {
            merged.inspect(|merged| _ = merged.cost.add(cost.all().saturating_sub(cost.dead()), 0));
        }
        versions.commit(turn, logs, |view| {
            versions.health.or_halt(|| view.replace(inputs, merged.cloned()))?;
            output.as_ref().inspect(|output| output.reserved.keep());
            Ok(())
        })?;
        Ok(true)
    }
}
