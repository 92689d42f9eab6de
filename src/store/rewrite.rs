//! Flushes and merges: parts are rewritten as one segment, which then takes their place.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::shared::Shared;
use crate::compaction::{self, Mode, SMALL_ROWS, Summary};
use crate::directory::FileName;
use crate::error::Result;
use crate::id::IdKind;
use crate::segment::{self, Input, Lifetime, Segment};
use crate::view::{Part, View};
use crate::workers::{Workers, lock_interruptibly};

fn summary(part: &Part) -> Option<Summary<'_>> {
    Some(Summary {
        live: part.live(),
        stale: part.overlay.stale(),
        centroid: part.segment()?.centroid(),
    })
}

impl Shared {
    /// Flushes everything written so far.
    pub fn flush(&self) -> Result<()> {
        self.seal_log(&mut *self.writer()?)?;
        self.flush_sealed(&self.workers())
    }

    /// Flushes the memtables of the sealed logs.
    pub fn flush_sealed(&self, workers: &Workers) -> Result<()> {
        let _flushing = lock_interruptibly(&self.flushing)?;
        let writer = self.writer()?;
        let (view, logs) = (writer.head.clone(), writer.sealed.clone());
        drop(writer);
        if logs.is_empty() {
            return Ok(());
        }
        let is_sealed = |part: &&Part| logs.iter().any(|log| log.number == part.number);
        let inputs: Vec<_> = view.memtables().filter(is_sealed).cloned().collect();
        self.or_halt(|| {
            inputs
                .iter()
                .filter_map(Part::memtable)
                .try_for_each(|memtable| memtable.link(workers))?;
            self.rewrite(
                view.id_kind,
                &inputs,
                logs.len(),
                self.lifetime_of_flush(&view, &inputs),
                workers,
            )
        })?;
        self.flushes.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    /// Whether the compactor will merge what flushing `memtables` gives, once writes pause.
    fn lifetime_of_flush(&self, view: &View, memtables: &[Part]) -> Lifetime {
        let mut summaries: Vec<_> = view.parts.iter().filter_map(summary).collect();
        let is_compacting = self.config.auto_compact && self.check_open().is_ok();
        // Where it lies matters only at the cap, so any centroid will do.
        let Some(&other) = summaries.first().filter(|_| is_compacting) else {
            return Lifetime::Long;
        };
        summaries.push(Summary { live: memtables.iter().map(Part::live).sum(), stale: 0, ..other });
        match compaction::choose(&summaries, Mode::Idle, self.config.max_segment_rows) {
            Some(chosen) if chosen.contains(&(summaries.len() - 1)) => Lifetime::Short,
            _ => Lifetime::Long,
        }
    }

    /// The segments that the policy would merge next, among those that `is_eligible` accepts.
    pub fn next_merge(
        &self,
        view: &View,
        mode: Mode,
        is_eligible: impl Fn(&Part) -> bool,
    ) -> Option<Vec<Part>> {
        let parts = view.parts.iter().filter(|part| is_eligible(part));
        let (parts, summaries): (Vec<_>, Vec<_>) =
            parts.filter_map(|part| Some((part, summary(part)?))).unzip();
        let chosen = compaction::choose(&summaries, mode, self.config.max_segment_rows)?;
        Some(chosen.into_iter().map(|at| parts[at].clone()).collect())
    }

    /// Runs the policy's next merge, and returns whether there was one.
    pub fn merge_once(
        &self,
        mode: Mode,
        is_eligible: impl Fn(&Part) -> bool,
        workers: &Workers,
    ) -> Result<bool> {
        let _merging = lock_interruptibly(&self.merging)?;
        let view = self.writer()?.head.clone();
        let Some(inputs) = self.next_merge(&view, mode, is_eligible) else { return Ok(false) };
        let id_kind = view.id_kind;
        // Holding the view would keep its memtables in memory for the whole merge.
        drop(view);
        self.or_halt(|| self.rewrite(id_kind, &inputs, 0, Lifetime::Long, workers))?;
        self.merges.fetch_add(1, Ordering::Relaxed);
        Ok(true)
    }

    /// Merges until the policy is content.
    pub fn merge_until_done(&self, mode: Mode) -> Result<()> {
        let workers = self.workers().until(&self.closing);
        // A full compaction would never end beside a writer, so after its first merge it leaves
        // out the newer segments, its own among them.
        let mut newest = u64::MAX;
        loop {
            let next_number = self.writer()?.next_number;
            if !self.merge_once(mode, |part| part.number < newest, &workers)? {
                return Ok(());
            }
            if mode == Mode::Full {
                newest = newest.min(next_number);
            }
        }
    }

    /// Merges the small segments. Programs that exit too soon for the compactor to get going would
    /// otherwise pile them up.
    pub fn merge_small_segments(&self) -> Result<()> {
        if self.config.auto_compact {
            self.merge_once(Mode::Busy, |part| (part.rows as usize) < SMALL_ROWS, &self.workers())?;
        }
        Ok(())
    }

    /// Turns the logs that a crash left into a segment, so no log is ever appended to twice.
    pub fn finish_recovery(&self) -> Result<()> {
        let dir = &self.config.dir;
        let (was_clean, committed) = {
            let writer = self.writer()?;
            (writer.sealed.is_empty(), writer.committed.clone())
        };
        self.or_halt(|| {
            let files = dir.files()?;
            if files.contains(&FileName::NextManifest) {
                dir.remove(FileName::NextManifest)?;
            }
            if files.iter().any(|file| file.number().is_some() && !committed.contains(file)) {
                // A killed writer may have renamed the manifest without syncing the directory.
                dir.sync()?;
                self.sweep();
            }
            Ok(())
        })?;
        if was_clean {
            Ok(())
        } else {
            self.flush_sealed(&self.workers()).and_then(|()| self.merge_small_segments())
        }
    }

    /// Replaces `inputs`, and the oldest `logs` sealed logs, by a segment of their live rows.
    fn rewrite(
        &self,
        id_kind: Option<IdKind>,
        inputs: &[Part],
        logs: usize,
        lifetime: Lifetime,
        workers: &Workers,
    ) -> Result<()> {
        let sources: Vec<_> = inputs.iter().map(Part::input).collect();
        let id_kind = id_kind.filter(|_| inputs.iter().any(|part| part.live() > 0));
        let merged = id_kind
            .map(|id_kind| self.write_segment(id_kind, &sources, lifetime, workers))
            .transpose()?;

        let mut writer = self.writer()?;
        if let Some(merged) = &merged {
            writer.unfinished.remove(&FileName::Segment(merged.number));
        }
        let mut view = View::clone(&writer.head);
        view.replace(inputs, merged)?;
        writer.sealed.drain(..logs);
        self.commit(&mut writer, Arc::new(view))?;
        drop(writer);
        self.sweep();
        Ok(())
    }

    /// Writes a segment that stays among the unfinished files until it is committed.
    pub fn write_segment(
        &self,
        id_kind: IdKind,
        inputs: &[Input],
        lifetime: Lifetime,
        workers: &Workers,
    ) -> Result<Part> {
        let (dir, schema) = (&self.config.dir, &self.config.schema);
        let mut writer = self.writer()?;
        let number = writer.take_number();
        let name = FileName::Segment(number);
        writer.unfinished.insert(name);
        drop(writer);
        let written = dir
            .create(name)
            .and_then(|file| segment::build(file, schema, id_kind, inputs, lifetime, workers));
        let segment = written.and_then(|()| Segment::open(dir, number, schema, id_kind));
        let segment = segment.inspect_err(|_| self.abandon(name))?;
        tracing::debug!(%name, inputs = inputs.len(), rows = segment.rows(), "wrote a segment");
        Ok(Part::of_segment(number, Arc::new(segment), Arc::default()))
    }
}
