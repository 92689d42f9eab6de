//! Turns memtables into segments, after which their logs can go.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::Activity;
use super::rewrite::{self, Rewrite, keeps_each};
use super::{outlook, survey};
use crate::compaction::{self, MOST_UNCHANGED};
use crate::directory::JobKind;
use crate::engine::linker::{self, Caller};
use crate::engine::versions::{Logs, VersionSet};
use crate::error::Result;
use crate::folding::{self, Saving};
use crate::part::{Input, Membership};
use crate::segment::{Lifetime, Outlook};
use crate::sharing::{Turn, Waiter};
use crate::threads::Workers;
use crate::view::{Part, Shard, View};

pub struct Flusher {
    pub(super) versions: Arc<VersionSet>,
    pub(super) activity: Arc<Activity>,
}

/// The oldest sealed logs, and a rewrite of their memtables for each column family.
struct Flush<'a> {
    logs: Vec<u64>,
    newest_sealed: u64,
    rewrites: Vec<(Rewrite<'a>, Option<Saving>)>,
}

impl Flusher {
    /// Flushes the sealed logs, as few segments as the cap on rows allows. If it `seals` the open
    /// one, that is everything written so far.
    pub fn flush(&self, seals: bool, workers: &Workers) -> Result<()> {
        let (versions, job, mut until) = (&self.versions, Waiter::Job(workers), None);
        // Another process may commit some of the same logs first, and leave the rest.
        while let Some(mut flush) =
            versions.in_turn(job, |turn| self.begin(turn, seals && until.is_none()))?
        {
            // Beside a quick writer there may always be another.
            let until = *until.get_or_insert(flush.newest_sealed);
            self.write(&mut flush, workers)?;
            let is_last = flush.logs.last() >= Some(&until);
            if versions.in_turn(job, |turn| self.commit(turn, flush))? && is_last {
                break;
            }
        }
        Ok(())
    }

    /// Flushes everything within one turn, so that no other process can write meanwhile.
    pub fn flush_in_turn(&self, turn: &Turn, workers: &Workers) -> Result<()> {
        while let Some(mut flush) = self.begin(turn, true)? {
            self.write(&mut flush, workers)?;
            self.commit(turn, flush)?;
        }
        Ok(())
    }

    /// Flushes a store that has halted, whose head no write can change.
    ///
    /// Its logs cannot be trusted, since a failed sync may have dropped their pages. But every
    /// batch that was acknowledged is in memory, so the commit saves that and names no log.
    pub fn flush_to_resume(&self, turn: &Turn, workers: &Workers) -> Result<()> {
        let (version, mut rewrites) = (self.versions.lock_head().version().clone(), Vec::new());
        for view in &version.views {
            let inputs = view.memtables().map(Shard::of_part).collect();
            let mut rewrite = Rewrite::begin(&self.versions, turn, view.family.number, inputs)?;
            rewrite.write(&Outlook::default(), workers)?;
            rewrites.push(rewrite);
        }
        rewrite::commit(&self.versions, turn, rewrites, Logs::Abandon).map(drop)
    }

    /// Only in a turn is it certain which logs the other writers have sealed.
    fn begin(&self, turn: &Turn, seals: bool) -> Result<Option<Flush<'_>>> {
        let mut head = self.versions.lock_healthy_head()?;
        head.is_open &= !seals;
        let Some(newest_sealed) = head.sealed_logs().last().map(|log| log.number) else {
            return Ok(None);
        };
        let version = head.version().clone();
        let mut logs = Vec::from_iter(head.sealed_logs().iter().map(|log| log.number));
        drop(head);
        version.views.iter().for_each(|view| logs.truncate(self.flushed_together(view, &logs)));
        let begin = |view: &Arc<View>| {
            let inputs =
                Vec::from_iter(view.memtables().filter(|part| logs.contains(&part.number)));
            let saving = to_save(view, &inputs);
            let is_replaced = |part: &Part| match &saving {
                Some(Saving { parts, .. }) => parts.iter().any(|(it, _)| it.number == part.number),
                None => inputs.iter().any(|it| it.number == part.number),
            };
            let shards = view.shards().into_iter().filter(|it| is_replaced(&it.parts[0])).collect();
            Ok((Rewrite::begin(&self.versions, turn, view.family.number, shards)?, saving))
        };
        let mut rewrites = version.views.iter().map(begin).collect::<Result<Vec<_>>>()?;
        rewrites.retain(|(rewrite, _)| !rewrite.shards.is_empty());
        Ok(Some(Flush { logs, newest_sealed, rewrites }))
    }

    /// How many of some `logs`, from the first, have memtables in a view that can become one
    /// segment.
    fn flushed_together(&self, view: &View, logs: &[u64]) -> usize {
        let (most_rows, mut rows, mut first) =
            (self.versions.config.caps.segment_rows(&view.schema), 0, None);
        let is_too_much = |(at, &log): (usize, &u64)| {
            let Some(part) = view.part(log) else { return false };
            rows += part.live();
            view.is_open(part) != view.is_open(first.get_or_insert(part))
                || (rows > most_rows && at > 0)
        };
        logs.iter().enumerate().position(is_too_much).unwrap_or(logs.len())
    }

    fn write(&self, flush: &mut Flush, workers: &Workers) -> Result<()> {
        let listed = self.activity.running.begin(JobKind::Flush, &self.versions, workers);
        tracing::info!(logs = ?flush.logs, "flushing");
        let mut rewrites = flush.rewrites.iter_mut();
        rewrites.try_for_each(|(rewrite, saving)| {
            self.write_family(rewrite, saving.take(), &listed.workers)
        })
    }

    fn write_family(
        &self,
        rewrite: &mut Rewrite,
        saving: Option<Saving>,
        workers: &Workers,
    ) -> Result<()> {
        let (versions, config) = (&self.versions, &self.versions.config);
        let Some(view) = versions.newest_view(rewrite.family) else { return Ok(()) };
        if let Some(saving) = saving {
            let limits = config.limits(&view.family);
            drop(view);
            if !folding::keeps_encoder(&Vec::from_iter(saving.parts.iter().map(|(part, _)| part))) {
                return self.write_anew(rewrite, &saving, workers);
            }
            let room = (!versions.health.is_closing()).then(|| limits.open_room());
            return rewrite.save(saving, room, workers);
        }
        // In place, so that searches need not scan them until the segment is written.
        let is_worth_linking =
            |part: &&Part| !view.is_open(part) && part.live() > part.dead_nodes() as usize;
        let link =
            |part| linker::link(&versions.coordinator.dir, &view, part, Caller::Job, workers);
        let memtables = rewrite.shards.iter().map(|shard| &shard.parts[0]);
        versions.health.or_halt(|| memtables.filter(is_worth_linking).try_for_each(link))?;
        let outlook =
            outlook::of_flush(&rewrite.shards, &view, config, versions.health.is_closing());
        drop(view);
        rewrite.write(&outlook, workers)
    }

    /// Writes the first members of the open graph as one segment, with codes about a new centre.
    fn write_anew(
        &self,
        rewrite: &mut Rewrite,
        Saving { open, parts, .. }: &Saving,
        workers: &Workers,
    ) -> Result<()> {
        let linked = parts.iter().map(|(part, _)| part.input().nodes().len()).sum();
        self.versions.health.or_halt(|| open.link_up_to(linked, workers))?;
        let members = open.members();
        let inputs = parts.iter().enumerate().map(|(at, (part, _))| {
            let membership =
                Membership { edges: &**open, linked, first_node: members.first_node(at) };
            Input { membership: Some(membership), ..part.input() }
        });
        let outlook = Outlook { lifetime: Lifetime::Short, ..Outlook::default() };
        rewrite.write_from(&Vec::from_iter(inputs), &outlook, workers)
    }

    fn commit(&self, turn: &Turn, Flush { logs, rewrites, .. }: Flush) -> Result<bool> {
        let manifest = self.versions.lock_head().loaded.manifest.clone();
        let has_logs = manifest.logs.iter().map(|log| &log.number).take(logs.len()).eq(&logs);
        let rewrites = Vec::from_iter(rewrites.into_iter().map(|(rewrite, _)| rewrite));
        let is_merge = rewrites.iter().flat_map(|it| &it.shards).any(|shard| !shard.is_memtable());
        let is_committed =
            has_logs && rewrite::commit(&self.versions, turn, rewrites, Logs::Drop(logs.len()))?;
        self.activity.merges.fetch_add((is_committed && is_merge).into(), Ordering::Relaxed);
        self.activity.flushes.fetch_add(is_committed.into(), Ordering::Relaxed);
        Ok(is_committed)
    }
}

/// The open graph and its members up to the `memtables`, if it covers those and has changed enough
/// to be worth writing. Otherwise they get a graph of their own, and it is given up.
fn to_save(view: &View, memtables: &[&Part]) -> Option<Saving> {
    let open = view.open.as_ref().filter(|_| memtables.iter().all(|part| view.is_open(part)))?;
    let mut parts = view.open_parts();
    let segments = parts.iter().filter(|part| part.segment().is_some()).count();
    let later = parts.drain(segments + memtables.len()..).cloned().collect();
    let live: usize = parts.iter().map(|part| part.live()).sum();
    let changes: u32 = parts.iter().map(|it| it.input().nodes().len() + it.dead_nodes()).sum();
    let is_worthwhile = changes.saturating_sub(open.saved) as usize * MOST_UNCHANGED >= live
        || survey::open_graph(view).is_some_and(|rows| compaction::is_due_for_flush(&rows));
    is_worthwhile.then(|| Saving {
        open: open.clone(),
        parts: keeps_each(view, &parts, None),
        later,
    })
}
