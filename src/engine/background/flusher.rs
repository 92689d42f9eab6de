//! Turns memtables into segments, after which their logs can go.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::activity::Activity;
use super::outlook;
use super::rewrite::Rewrite;
use crate::engine::linker::{self, Caller};
use crate::engine::versions::{Logs, VersionSet};
use crate::error::Result;
use crate::segment::Outlook;
use crate::sharing::{Turn, Waiter};
use crate::threads::Workers;
use crate::view::Part;

pub struct Flusher {
    pub(super) versions: Arc<VersionSet>,
    pub(super) activity: Arc<Activity>,
}

/// The oldest sealed logs, and the rewrite of their memtables.
struct Flush<'a> {
    logs: Vec<u64>,
    newest_sealed: u64,
    rewrite: Rewrite<'a>,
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
            let is_committed = versions.in_turn(job, |turn| self.commit(turn, &flush))?;
            if is_committed && flush.logs.last() >= Some(&until) {
                break;
            }
        }
        Ok(())
    }

    /// Flushes everything within one turn, so that no other process can write meanwhile.
    pub fn flush_in_turn(&self, turn: &Turn, workers: &Workers) -> Result<()> {
        while let Some(mut flush) = self.begin(turn, true)? {
            self.write(&mut flush, workers)?;
            self.commit(turn, &flush)?;
        }
        Ok(())
    }

    /// Flushes a store that has halted, whose head no write can change.
    ///
    /// Its logs cannot be trusted, since a failed sync may have dropped their pages. But every
    /// batch that was acknowledged is in memory, so the commit saves that and names no log.
    pub fn flush_to_resume(&self, turn: &Turn, workers: &Workers) -> Result<()> {
        let inputs = self.versions.lock_head().view().memtables().cloned().collect();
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
        let (mut logs, mut inputs, mut rows) = (Vec::new(), Vec::new(), 0);
        for log in head.sealed_logs() {
            let part = head.view().memtables().find(|part| part.number == log.number);
            rows += part.map_or(0, Part::live);
            if rows > self.versions.config.max_segment_rows && !logs.is_empty() {
                break;
            }
            logs.push(log.number);
            inputs.extend(part.cloned());
        }
        drop(head);
        let rewrite = Rewrite::begin(&self.versions, turn, inputs)?;
        Ok(Some(Flush { logs, newest_sealed, rewrite }))
    }

    fn write(&self, Flush { rewrite, .. }: &mut Flush, workers: &Workers) -> Result<()> {
        let (versions, view) = (&self.versions, self.versions.lock_head().view().clone());
        // In place, so that searches need not scan them until the segment is written.
        let link = |part: &Part| {
            linker::link(&versions.coordinator.dir, &view, part, Caller::Job, workers)
        };
        versions.health.or_halt(|| {
            rewrite.inputs.iter().filter(|it| it.dead_share() < 0.5).try_for_each(link)
        })?;
        let outlook = outlook::of_flush(
            &rewrite.inputs,
            &view,
            &versions.config,
            versions.health.is_closing(),
        );
        drop(view);
        rewrite.write(&outlook, workers)
    }

    fn commit(&self, turn: &Turn, Flush { logs, rewrite, .. }: &Flush) -> Result<bool> {
        let manifest = self.versions.lock_head().loaded.manifest.clone();
        let has_logs = manifest.logs.iter().map(|log| &log.number).take(logs.len()).eq(logs);
        let is_committed = has_logs && rewrite.commit(turn, Logs::Drop(logs.len()))?;
        self.activity.flushes.fetch_add(is_committed.into(), Ordering::Relaxed);
        Ok(is_committed)
    }
}
