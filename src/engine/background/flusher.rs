//! Turns memtables into segments, after which their logs can go.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::Activity;
use super::rewrite::{Rewrite, keeps_each};
use super::{outlook, survey};
use crate::compaction::{self, MOST_UNCHANGED};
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

/// The oldest sealed logs, and the rewrite of their memtables.
struct Flush<'a> {
    logs: Vec<u64>,
    newest_sealed: u64,
    rewrite: Rewrite<'a>,
    saving: Option<Saving>,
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
        let inputs = self.versions.lock_head().view().memtables().map(Shard::of_part).collect();
        let mut rewrite = Rewrite::begin(&self.versions, turn, inputs)?;
        rewrite.write(&Outlook::default(), workers)?;
        rewrite.commit(turn, Logs::Abandon).map(drop)
    }

    /// Only in a turn is it certain which logs the other writers have sealed.
    fn begin(&self, turn: &Turn, seals: bool) -> Result<Option<Flush<'_>>> {
        let mut head = self.versions.lock_healthy_head()?;
        head.is_open &= !seals;
        let Some(newest_sealed) = head.sealed_logs().last().map(|log| log.number) else {
            return Ok(None);
        };
        let (view, mut logs, mut inputs) = (head.view().clone(), Vec::new(), Vec::<&Part>::new());
        for log in head.sealed_logs() {
            let part = view.part(log.number);
            let rows: usize = inputs.iter().copied().chain(part).map(Part::live).sum();
            let is_unlike =
                part.zip(inputs.first()).is_some_and(|(a, b)| view.is_open(a) != view.is_open(b));
            if is_unlike || (rows > self.versions.config.max_segment_rows && !logs.is_empty()) {
                break;
            }
            logs.push(log.number);
            inputs.extend(part);
        }
        drop(head);
        let saving = to_save(&view, &inputs);
        let is_replaced = |part: &Part| match &saving {
            Some(Saving { parts, .. }) => parts.iter().any(|(it, _)| it.number == part.number),
            None => inputs.iter().any(|it| it.number == part.number),
        };
        let shards = view.shards().into_iter().filter(|it| is_replaced(&it.parts[0])).collect();
        let rewrite = Rewrite::begin(&self.versions, turn, shards)?;
        Ok(Some(Flush { logs, newest_sealed, rewrite, saving }))
    }

    fn write(&self, Flush { rewrite, saving, .. }: &mut Flush, workers: &Workers) -> Result<()> {
        let (versions, config) = (&self.versions, &self.versions.config);
        if let Some(saving) = saving.take() {
            if !folding::keeps_encoder(&Vec::from_iter(saving.parts.iter().map(|(part, _)| part))) {
                return self.write_anew(rewrite, &saving, workers);
            }
            let room = (!versions.health.is_closing()).then(|| config.open_room());
            return rewrite.save(saving, room, workers);
        }
        let view = versions.lock_head().view().clone();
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

    fn commit(&self, turn: &Turn, Flush { logs, rewrite, .. }: Flush) -> Result<bool> {
        let manifest = self.versions.lock_head().loaded.manifest.clone();
        let has_logs = manifest.logs.iter().map(|log| &log.number).take(logs.len()).eq(&logs);
        let is_merge = rewrite.shards.iter().any(|shard| !shard.is_memtable());
        let is_committed = has_logs && rewrite.commit(turn, Logs::Drop(logs.len()))?;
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
