//! The steps that flushes and merges share: writing the live rows of some shards as one.
//!
//! The result is one segment with its own graph or, if some segments can be kept as they are, a
//! merged graph of those and of one new segment for the rest. A spanning graph keeps them all.

use std::sync::Arc;
use std::time::Instant;

use super::survey;
use crate::compaction::{self, Mode, SMALL_ROWS};
use crate::cost::Unit;
use crate::directory::FileName;
use crate::engine::versions::{Logs, ReservedSegment, VersionSet};
use crate::error::{Error, Result};
use crate::folding::{self, Save, Saving};
use crate::merged::MergedGraph;
use crate::part::{Input, Overlay};
use crate::segment::{Fields, Lifetime, Outlook, Segment};
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::view::{Part, Replacement, Shard, Version, View};

impl ReservedSegment {
    /// Writes the live rows of `inputs`, of which there is at least one, as a segment with a graph.
    pub fn write(
        &self,
        fields: &Fields,
        inputs: &[Input],
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<Part> {
        let file = self.coordinator.dir.create(FileName::Segment(*self.number))?;
        Segment::write(file, fields, inputs, outlook, workers)?;
        self.open(fields)
    }

    fn open(&self, fields: &Fields) -> Result<Part> {
        let (number, dir) = (*self.number, &self.coordinator.dir);
        let segment = Segment::open(dir, number, &fields.schema, fields.id_kind)?;
        tracing::debug!(number, rows = segment.rows(), "wrote a segment");
        Ok(Part::of_segment(number, Arc::new(segment), Overlay::default()))
    }

    /// Writes a merged graph, and the segment that it needs besides those that are kept.
    fn save(
        &self,
        save: &mut Save,
        (fields, lifetime): (&Fields, Lifetime),
        is_spanning: bool,
        workers: &Workers,
    ) -> Result<Replacement> {
        let (number, dir, mut segment) = (*self.number, &self.coordinator.dir, None);
        if save.rewritten.iter().any(|part| part.live() > 0) {
            save.write_segment(dir.create(FileName::Segment(number))?, fields, workers)?;
            segment = Some(self.open(fields)?);
        }
        let parts = Vec::from_iter(save.kept.iter().chain(&segment).cloned());
        let members =
            Vec::from_iter(parts.iter().filter_map(|it| Some((it.number, it.segment()?))));
        let file = dir.create(FileName::MergedGraph(number))?;
        save.write_graph(file, (&fields.schema, lifetime), &members, workers)?;
        tracing::debug!(number, kept = save.kept.len(), "wrote a merged graph");
        let graph = MergedGraph { is_spanning, ..MergedGraph::open(dir, number, &members)? };
        Ok(Replacement { segment, graph: Some(Arc::new(graph)) })
    }
}

/// Whether a merge in this `mode`, or else a flush, keeps each of the `parts` of a graph as it is.
pub fn keeps_each(view: &View, parts: &[&Part], mode: Option<Mode>) -> Vec<(Part, bool)> {
    let rows = parts.iter().map(|part| part.live()).sum();
    let keeps = |part: &Part| {
        part.segment().is_some()
            && part.encoder() == parts[0].encoder()
            && compaction::keeps(&survey::of_part(view, part), rows, mode)
    };
    parts.iter().map(|&part| (part.clone(), keeps(part))).collect()
}

/// Some shards, and what is to take their place. Its files are removed unless they are committed.
pub struct Rewrite<'a> {
    versions: &'a VersionSet,
    /// The number of their column family.
    pub family: u32,
    pub shards: Vec<Shard>,
    /// It is not there if the shards have no live row.
    reserved: Option<(ReservedSegment, Fields)>,
    result: Replacement,
    /// What the next open graph is made from.
    save: Option<Save>,
}

impl<'a> Rewrite<'a> {
    pub fn begin(
        versions: &'a VersionSet,
        turn: &Turn,
        family: u32,
        shards: Vec<Shard>,
    ) -> Result<Self> {
        let has_rows = shards.iter().any(|shard| shard.live() > 0);
        let fields = versions
            .newest_view(family)
            .and_then(|view| view.fields(versions.config.caps.memory))
            .filter(|_| has_rows);
        let reserve = |fields| versions.reserve_segment(turn).map(|reserved| (reserved, fields));
        let (reserved, result) = (fields.map(reserve).transpose()?, Replacement::default());
        Ok(Self { versions, family, shards, reserved, result, save: None })
    }

    /// Writes one segment. This is the slow part, during which writes and commits go on.
    pub fn write(&mut self, outlook: &Outlook, workers: &Workers) -> Result<()> {
        let Some(view) = self.versions.newest_view(self.family) else { return Ok(()) };
        let summaries = survey::summaries(&view, &self.shards, &self.versions.config);
        let (work, observer) = (compaction::work_of(summaries.iter()), view.observer.clone());
        // Holding the view would keep its memtables in memory for the whole merge.
        drop(view);
        let (shards, start) = (self.shards.clone(), Instant::now());
        self.write_from(&Vec::from_iter(shards.iter().flat_map(Shard::inputs)), outlook, workers)?;
        let is_large = self.result.segment.as_ref().is_some_and(|it| it.live() >= SMALL_ROWS);
        if is_large && !shards.iter().any(Shard::is_memtable) {
            observer.meter.record(Unit::RewrittenRow, work, start.elapsed());
        }
        Ok(())
    }

    /// The same, from `inputs` that say where the edges of the shards' parts are.
    pub fn write_from(
        &mut self,
        inputs: &[Input],
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<()> {
        self.produce(|reserved, fields| {
            let segment = Some(reserved.write(fields, inputs, outlook, workers)?);
            Ok((Replacement { segment, graph: None }, None))
        })
    }

    /// Writes a merged graph instead, whose members are the shards' parts. Given the `room` that it
    /// is to have, another open graph takes the place of the one that is saved.
    pub fn save(&mut self, saving: Saving, room: Option<usize>, workers: &Workers) -> Result<()> {
        let lifetime = if room.is_some() { Lifetime::Short } else { Lifetime::Long };
        self.produce(|reserved, fields| {
            let mut save = Save::begin(saving, room.unwrap_or(0), workers)?;
            let result = reserved.save(&mut save, (fields, lifetime), false, workers)?;
            Ok((result, room.map(|_| save)))
        })
    }

    /// Writes a graph that spans the shards instead, from some `graphs` that cover them.
    pub fn span(&mut self, graphs: &[Shard], workers: &Workers) -> Result<()> {
        self.produce(|reserved, fields| {
            let open = Arc::new(folding::open(&fields.schema, graphs, 0, workers)?);
            let parts =
                graphs.iter().flat_map(|it| &it.parts).map(|it| (it.clone(), true)).collect();
            let mut save = Save::begin(Saving { open, parts, later: Vec::new() }, 0, workers)?;
            Ok((reserved.save(&mut save, (fields, Lifetime::Long), true, workers)?, None))
        })
    }

    /// A failure halts the store, and removes the files at once.
    fn produce(
        &mut self,
        write: impl FnOnce(&ReservedSegment, &Fields) -> Result<(Replacement, Option<Save>)>,
    ) -> Result<()> {
        self.versions.health.or_halt(|| {
            let Some((reserved, fields)) = self.reserved.take() else { return Ok(()) };
            (self.result, self.save) = write(&reserved, &fields)?;
            self.reserved = Some((reserved, fields));
            Ok(())
        })
    }

    /// Whether a version still has the shards.
    fn applies_to(&self, version: &Version) -> bool {
        version
            .view(self.family)
            .is_some_and(|view| self.shards.iter().all(|it| view.has_shard(it)))
    }

    fn replace_in(&self, view: &mut View, logs: Logs) -> Result<()> {
        self.versions.health.or_halt(|| view.replace(&self.shards, &self.result))?;
        self.reserved.as_ref().inspect(|(reserved, _)| reserved.keep());
        // A write that failed may have left it with a memtable that no view has.
        view.open.take_if(|_| logs == Logs::Abandon);
        Ok(())
    }

    /// A flush leaves searches with as many graphs as before, so their costs still stand.
    fn carry_costs(&self) {
        let memtables =
            self.shards.iter().filter(|it| it.is_memtable() && self.result.graph.is_none());
        for Part { cost, .. } in memtables.map(|shard| &shard.parts[0]) {
            let spent = cost.all().saturating_sub(cost.dead());
            self.result.segment.as_ref().inspect(|segment| _ = segment.cost.add(spent, 0));
        }
    }
}

/// Commits the results of some `rewrites` together, each in the place of its shards. Returns false
/// instead if any of those has been replaced by another process meanwhile, or dropped.
pub fn commit(
    versions: &VersionSet,
    turn: &Turn,
    mut rewrites: Vec<Rewrite>,
    logs: Logs,
) -> Result<bool> {
    let saves = Vec::from_iter(rewrites.iter_mut().map(|rewrite| rewrite.save.take()));
    let (rewrites, mut is_overtaken) = (&rewrites, false);
    rewrites.iter().for_each(Rewrite::carry_costs);
    let replace = |version: &mut Version| {
        is_overtaken = !rewrites.iter().all(|rewrite| rewrite.applies_to(version));
        if is_overtaken {
            return Err(Error::internal("the inputs of a merge have gone"));
        }
        rewrites.iter().try_for_each(|it| {
            version.view_mut(it.family).map_or(Ok(()), |view| it.replace_in(view, logs))
        })
    };
    let carry_over = |version: &mut Version| {
        let workers = Workers::in_background(versions.config.threads).uninterruptible();
        for (rewrite, save) in rewrites.iter().zip(saves).filter(|_| !versions.health.is_closing())
        {
            if let (Some(save), Some(merged), Some(view)) =
                (save, &rewrite.result.graph, version.view_mut(rewrite.family))
            {
                view.open = save.carry_over(merged, &workers)?.map(Arc::new);
            }
        }
        Ok(())
    };
    match versions.commit_then(turn, logs, replace, carry_over) {
        Err(_) if is_overtaken && versions.health.failure().is_none() => Ok(false),
        committed => committed.map(|()| true),
    }
}
