//! A request in one part: a walk where that is cheaper and succeeds, and otherwise a scan.

use fixedbitset::FixedBitSet;

use super::collector::Collector;
use super::part_request::PartRequest;
use super::part_walk::PartWalk;
use super::{Effort, Location, Source};
use crate::distance::Probe;
use crate::error::Result;
use crate::graph::{Scratch, WALK_PENALTY};

/// The rows from which a scan counts as long.
const LONG_SCAN: usize = 512;

impl PartRequest<'_> {
    pub fn run(&self, collector: &mut Collector, scratch: &mut Scratch) -> Result<()> {
        if let Effort::Exact = self.request.effort {
            return self.compare_all(collector);
        }
        // Taken only now: the edges of a memtable lead through rows that came after the snapshot.
        let (part, space, removed) = (self.part, self.part.space(), self.removed_since_snapshot());
        let (probe, walker) =
            (space.query(collector.query, &mut scratch.queries[0]), &mut scratch.walker);
        let walked = match &part.source {
            Source::Memtable(memtable) => {
                let (graph, curve) = (memtable.graph(), &*memtable.curve());
                let rows = graph.rows.saturating_sub(memtable.removed_rows());
                PartWalk { of: self, graph, rows, curve, removed: &removed }
                    .run(collector, &probe, walker)
            }
            Source::Segment(segment) => {
                let (graph, curve) = (segment.graph(), segment.curve());
                PartWalk { of: self, graph, rows: part.rows, curve, removed: &removed }
                    .run(collector, &probe, walker)
            }
        };
        // SQ4 codes halve the time of a long scan, and lose about one hit in a thousand.
        let may_miss = walked.is_none()
            && self.selection.is_some()
            && self.eligible >= LONG_SCAN
            && self.request.allows_rare_misses();
        let probe = if may_miss { probe } else { probe.without_sq4() };
        match walked {
            Some(linked) => {
                let unlinked = (part.rows - linked) as usize;
                self.report_cost(walker.scored() + unlinked / WALK_PENALTY, part.dead_share());
                if !removed.is_clear() {
                    let rows = removed.ones().map(|row| row as u32);
                    self.scan(collector, &probe, rows.take_while(|&row| row < linked));
                }
                self.scan_from(collector, &probe, linked);
            }
            None => {
                // The rows that pass a filter would cost as much to scan in any other part.
                let rows = if self.selection.is_some() { 0 } else { self.eligible };
                self.report_cost(rows / WALK_PENALTY, 0.0);
                self.scan_from(collector, &probe, 0);
            }
        }
        Ok(())
    }

    /// The eligible rows that died after this view was taken, and have left the graph since.
    fn removed_since_snapshot(&self) -> FixedBitSet {
        let (part, mut rows) = (self.part, FixedBitSet::new());
        if let Some(memtable) = part.memtable()
            && memtable.most_dead_rows() > part.overlay.dead_count()
        {
            rows.grow(part.rows as usize);
            let graph = memtable.graph();
            let removed = graph.removed_rows().take_while(|&row| row < part.rows);
            rows.extend(removed.filter(|&row| self.is_eligible(row)).map(|row| row as usize));
        }
        rows
    }

    fn compare_all(&self, collector: &mut Collector) -> Result<()> {
        let source = self.part.source();
        let mut compare = |row| {
            let at = Location { part: self.at, row };
            source.check_vector(row)?;
            collector.nearest.offer(at, self.view.distance_to(at, collector.query));
            Ok(())
        };
        match self.selection {
            Some(selection) => selection.rows.ones().try_for_each(|row| compare(row as u32)),
            None => self.part.input().live_rows().try_for_each(compare),
        }
    }

    /// Scans the eligible rows from `start` on.
    fn scan_from(&self, collector: &mut Collector, probe: &Probe, start: u32) {
        let (end, overlay) = (self.part.rows, &self.part.overlay);
        match self.selection {
            _ if start == end => {}
            Some(selection) => {
                let rows = selection.rows.ones().map(|row| row as u32);
                self.scan(collector, probe, rows.skip_while(|&row| row < start));
            }
            None => self.scan(collector, probe, (start..end).filter(|&row| !overlay.is_dead(row))),
        }
    }

    fn scan(&self, collector: &mut Collector, probe: &Probe, mut rows: impl Iterator<Item = u32>) {
        const RUN: usize = 32;
        let mut fill = |run: &mut [u32; RUN]| {
            run.iter_mut().zip(&mut rows).map(|(place, row)| *place = row).count()
        };
        // One run loads while the one before it is scored.
        let (mut loading, mut scores) = ([0; RUN], [0.0; RUN]);
        let mut next_len = fill(&mut loading);
        probe.prefetch(&loading[..next_len]);
        while next_len > 0 {
            let (run, len) = (loading, next_len);
            next_len = fill(&mut loading);
            probe.score_and_prefetch(&run[..len], &mut scores[..len], &loading[..next_len]);
            for (&row, &score) in run[..len].iter().zip(&scores) {
                // Its score may already rule it out.
                if probe.may_be_within(score, collector.nearest.bound()) {
                    collector.add_scanned(
                        self.view,
                        Location { part: self.at, row },
                        probe.least_distance(row, score),
                    );
                }
            }
        }
    }
}
