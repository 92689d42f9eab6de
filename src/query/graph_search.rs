//! Carries out the plans for one graph, and times some of them for the cost model.

use std::cell::Cell;
use std::time::Instant;

use fixedbitset::FixedBitSet;

use super::collector::{Collector, Outcome};
use super::graph_request::{GraphOf, GraphRequest};
use super::plan::{self, Codes, Goal, Plan, WalkPlan};
use crate::cost::Unit;
use crate::distance::{Metric, Probe, Space};
use crate::error::{Error, Result};
use crate::graph::{Graph, NeighbourBlocks, Route, Scored, Scratch, Slot, Walker};
use crate::growing::{Count, GrowingGraph};
use crate::recall::{Curve, Evidence, Manner};
use crate::view::Storage;

/// A smaller graph stays in the cache, and is searched quickly by any plan. It is never timed.
const LEAST_TIMED_NODES: u32 = 1 << 15;
/// Nor is a shorter scan, whose time goes on re-ranking.
const LEAST_TIMED_SCAN: usize = 2048;
/// One in this many of a thread's other walks and scans is.
const TIMED_ONE_IN: u8 = 7;

struct GraphSearch<'a, S> {
    of: &'a GraphRequest<'a>,
    graph: Graph<'a, S>,
    blocks: Option<NeighbourBlocks<'a>>,
    curve: &'a Curve,
    /// The nodes in the graph, dead or alive, and the dead ones that edges may still lead to.
    present: u32,
    dead: u32,
    /// The eligible nodes that died after the view was taken, and have left the graph since.
    removed: FixedBitSet,
    probe: Probe<'a>,
}

impl GraphRequest<'_> {
    pub fn run(&self, collector: &mut Collector, scratch: &mut Scratch) -> Result<()> {
        // The codes of a growing graph are taken only now, since its edges lead through nodes that
        // came after the view.
        match (self.graph, &self.parts[0].part.storage) {
            (GraphOf::Open(open), _) => {
                let members = open.members();
                self.run_growing(&open.growing, &members.codes().space(), collector, scratch);
            }
            (GraphOf::Merged(merged), _) => {
                self.run_stored(&merged.members.codes().space(), collector, scratch)?;
            }
            (GraphOf::Part, Storage::Memtable(it)) => {
                self.run_growing(it.dense.growing(), &it.dense.space(), collector, scratch);
            }
            (GraphOf::Part, Storage::Segment(it)) => {
                self.run_stored(&it.dense.space(), collector, scratch)?;
            }
        }
        Ok(())
    }

    fn run_stored(
        &self,
        space: &Space,
        collector: &mut Collector,
        Scratch { walker, query: code, .. }: &mut Scratch,
    ) -> Result<()> {
        let stored =
            self.stored_graph().ok_or_else(|| Error::internal("a segment has no graph"))?;
        GraphSearch {
            of: self,
            graph: stored.graph(),
            blocks: stored.neighbour_blocks().filter(|_| self.request.fits_in_memory),
            curve: &stored.curve,
            present: stored.present,
            dead: self.dead_nodes().saturating_sub(self.nodes - stored.present),
            removed: FixedBitSet::new(),
            probe: space.query(collector.query, code),
        }
        .run(collector, walker);
        Ok(())
    }

    fn run_growing(
        &self,
        growing: &GrowingGraph,
        space: &Space,
        collector: &mut Collector,
        Scratch { walker, query: code, .. }: &mut Scratch,
    ) {
        let (graph, dead, mut removed) = (growing.graph(), self.dead_nodes(), FixedBitSet::new());
        if growing.get(Count::MostDead) > dead {
            removed = graph.removed_among(self.eligible_nodes());
        }
        GraphSearch {
            of: self,
            blocks: None,
            curve: &growing.curve(),
            present: graph.rows.saturating_sub(growing.builder.removed_count()),
            dead: dead.saturating_sub(growing.get(Count::Repaired)),
            removed,
            probe: space.query(collector.query, code),
            graph,
        }
        .run(collector, walker);
    }
}

impl<S: Slot> GraphSearch<'_, S> {
    fn run(&self, collector: &mut Collector, walker: &mut Walker) {
        let (request, mut goal) = (self.of.request, Goal::first(self.of.request));
        while let Plan::Walk(plan) =
            plan::for_graph(self.of, self.curve, self.present, goal, collector)
            && let Some(outcome) = request.traced((&self.of.parts, "walk"), || {
                (self.walk(plan, goal, collector, walker), walker.scored())
            })
        {
            let is_inside = |found: &Scored| {
                self.probe.least_distance(found.row, found.score) <= collector.nearest.bound()
            };
            let inside = || walker.results().filter(is_inside).count();
            match goal.if_filled(request, plan.rule.map_or(plan.width, |_| outcome.depth), inside) {
                Some(next) => goal = next,
                None => return self.finish_walk(outcome, collector, walker),
            }
        }
        request.traced((&self.of.parts, "scan"), || (self.scan_all(collector), self.of.eligible));
    }

    /// The nodes that are in the graph and that the view can see.
    fn linked(&self) -> u32 {
        self.graph.rows.min(self.of.nodes)
    }

    fn start_timer(&self) -> Option<Instant> {
        thread_local!(static UNTIMED: Cell<u8> = const { Cell::new(0) });
        let is_due = || UNTIMED.replace((UNTIMED.get() + 1) % TIMED_ONE_IN) == 0;
        (self.of.nodes >= LEAST_TIMED_NODES && is_due()).then(Instant::now)
    }

    /// None if a scan turns out to be needed.
    fn walk(
        &self,
        plan: WalkPlan,
        goal: Goal,
        collector: &Collector,
        walker: &mut Walker,
    ) -> Option<Outcome> {
        let (Self { of, graph, probe, .. }, walk, linked) = (self, plan.walk, self.linked());
        let is_result = move |node| {
            (node < linked) && of.is_eligible(node) & !self.removed.contains(node as usize)
        };
        let route = Route { graph, blocks: self.blocks, probe, is_result };
        walker.descend(graph, probe, 0, walk.depth);
        let timer = self.start_timer();
        let outcome = route.search(walker, walk).then(|| {
            self.deepen(&route, plan, plan::judged(of, goal.wanted), collector, walker)
        })??;
        if let Some(took) = timer.map(|start| start.elapsed()) {
            of.view.observer.meter.record(Unit::WalkedRow, walker.scored(), took);
            of.view.observer.meter.record(Unit::BeamPlace, outcome.beam, took);
        }
        (walk.shared_bound.is_some() || walker.results().len() >= goal.wanted).then_some(outcome)
    }

    /// Takes a walk on until the plan's rule, if it has one, is content with its best `k` results.
    /// None if a scan would be cheaper.
    fn deepen(
        &self,
        route: &Route<S, impl Fn(u32) -> bool + Copy>,
        WalkPlan { walk, beam, widest, rule, .. }: WalkPlan,
        k: usize,
        collector: &Collector,
        walker: &mut Walker,
    ) -> Option<Outcome> {
        let shared_bound = walk.shared_bound.map_or(f32::INFINITY, |bound| bound.score);
        let mut outcome = Outcome { depth: walk.depth, beam, shared_bound, judged: 0, missed: 0.0 };
        let by_dot = self.of.view.schema.metric == Metric::Dot;
        let manner = Manner { by_blocks: self.blocks.is_some(), by_dot };
        while let Some(rule) = rule
            && let judged @ 1.. = collector.among_nearest(walker, k)
            && let Some(evidence) = Evidence::of(walker, judged, manner)
        {
            let estimate = evidence.estimate(self.curve.bias.unwrap_or(1.0));
            outcome =
                Outcome { beam: evidence.settled, judged, missed: estimate.missed, ..outcome };
            let Some(growth) = rule.growth(estimate, judged) else { break };
            let depth = outcome.depth.min(walker.results().len());
            let deeper = (depth as f32 * growth).ceil() as usize;
            let is_worthwhile = evidence.settled as f32 * growth <= widest as f32;
            if !(is_worthwhile && route.deepen(walker, [walk.depth, depth, deeper])) {
                return None;
            }
            outcome = Outcome { depth: deeper, shared_bound: f32::INFINITY, ..outcome };
        }
        Some(outcome)
    }

    /// Gives the collector what the walk found, and scans the nodes that it could not find.
    fn finish_walk(&self, outcome: Outcome, collector: &mut Collector, walker: &Walker) {
        let (Self { of, probe, .. }, linked) = (self, self.linked());
        collector.add_walk(
            of.view,
            outcome,
            walker.results().map(|found| (of.locate(found.row), probe, found)),
        );
        let unlinked = of.request.costs.scan_as_walked((of.nodes - linked) as usize);
        of.report_cost(walker.scored() + unlinked, self.dead);
        if !self.removed.is_clear() {
            let removed =
                self.removed.ones().map(|node| node as u32).take_while(|&node| node < linked);
            of.scan(collector, &probe.without_sq4(), removed);
        }
        if linked < of.nodes {
            let mut scan = || of.scan_from(collector, &probe.without_sq4(), linked);
            of.request.traced((&of.parts, "scan"), move || (scan(), (of.nodes - linked) as usize));
        }
    }

    fn scan_all(&self, collector: &mut Collector) {
        let Self { of, probe, .. } = self;
        // The rows that pass a filter would cost as much to scan in any other part.
        let avoidable = if of.is_filtered() { 0 } else { of.eligible };
        of.report_cost(of.request.costs.scan_as_walked(avoidable), 0);
        let (codes, cost) = plan::for_scan(of);
        let timer = if cost >= LEAST_TIMED_SCAN { self.start_timer() } else { None };
        match codes {
            Codes::Signs => of.scan_by_signs(collector, probe),
            Codes::Sq4 => of.scan_from(collector, probe, 0),
            Codes::Sq8 => of.scan_from(collector, &probe.without_sq4(), 0),
        }
        timer.inspect(|start| {
            of.view.observer.meter.record(Unit::ScannedRow, cost, start.elapsed())
        });
    }
}
