//! The planner: every choice of how a graph is searched for nearest vectors.
//!
//! It reads no row. A walk that comes to cost more than the scan it was chosen over gives way to
//! it.

use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::part_request::PartRequest;
use super::request::{Effort, Request};
use crate::distance::Metric;
use crate::graph::Walk;
use crate::recall::{Curve, StoppingRule};

/// A search within a radius first looks for this many rows...
const FIRST_WANTED: usize = 16;
/// ...and asks for at least this recall, since its caller expects every row.
pub const RADIUS_RECALL: f32 = 0.99;
/// Under `dot`, a walk is expected to go this much deeper than its results.
const DOT_SPARE: usize = 32;
/// A filter avoids the query if hardly any rows have passed where this many should have.
const EXPECTED_RESULTS: usize = 16;
/// The rows from which a scan counts as long.
const LONG_SCAN: usize = 512;
/// This many sign codes are read in the time of one row of any other scan...
const SIGNS_FOR_ROW: usize = 3;
/// ...and they leave about this many rows to be scored for each hit.
const SCORED_FOR_HIT: usize = 64;

pub enum Codes {
    Signs,
    Sq4,
    Sq8,
}

pub enum Plan {
    /// Score the code of every eligible node.
    Scan,
    Walk(WalkPlan),
}

#[derive(Clone, Copy)]
pub struct WalkPlan {
    pub walk: Walk,
    /// The width for a typical query.
    pub width: usize,
    /// What the beam comes to with the rows that it only passes through.
    pub beam: usize,
    /// The most that it may come to before a scan is cheaper.
    pub widest: usize,
    /// What deepens the walk until it has the recall that was asked for, if one was.
    pub rule: Option<StoppingRule>,
}

/// What one walk looks for. A search may take several, each for a larger goal.
#[derive(Clone, Copy)]
pub struct Goal {
    pub wanted: usize,
}

impl Goal {
    pub fn first(request: &Request) -> Self {
        let wanted = if request.radius.is_some() { request.k.min(FIRST_WANTED) } else { request.k };
        Self { wanted }
    }

    /// The next goal, if a walk of this `width` has met this one `inside` the radius.
    pub fn if_filled(
        self,
        request: &Request,
        width: usize,
        inside: impl FnOnce() -> usize,
    ) -> Option<Self> {
        let is_filled = self.wanted < request.k && inside() >= self.wanted;
        is_filled.then(|| Self { wanted: request.k.min(4 * width) })
    }
}

/// For a graph that has this `curve`, and this many nodes `present`, dead or alive.
pub fn for_graph(
    of: &GraphRequest,
    curve: &Curve,
    present: u32,
    goal: Goal,
    collector: &Collector,
) -> Plan {
    let Some(width) = width_for(of, curve, goal.wanted, present) else { return Plan::Scan };
    let (width, rule) = (width.max(goal.wanted), stopping_rule(of.request));
    let (_, scan_cost) = for_scan(of);
    let widest = of.request.costs.widest_beam(scan_cost);
    let with_passed = |results: usize| results.saturating_mul(present as usize) / of.eligible;
    // Any walk is expected to cost what a fixed beam does.
    let fixed = Walk {
        least_width: least_width(of, curve, goal.wanted, present),
        ..Walk::for_hits(goal.wanted, width, curve.exponent)
    };
    let mut walk = rule.map_or(fixed, |_| first_walk(goal.wanted, width, curve, collector));
    walk.shared_bound = collector.shared_bound(&walk, rule.map_or(width, |_| walk.depth), of.share);
    walk.budget = of.request.costs.scan_as_walked(scan_cost);
    // Matching rows may all lie far away at much the same distance, where nothing ends a walk early.
    // If that would not pay, it is given up as soon as it seems to be so.
    if of.is_filtered() && with_passed(fixed.depth) > widest {
        walk.patience = with_passed(EXPECTED_RESULTS);
    }
    let beam = match (fixed.least_width, walk.shared_bound) {
        (Some(least), _) => with_passed(least).max(fixed.depth),
        _ if of.is_filtered() => with_passed(fixed.depth),
        (None, Some(bound)) => with_passed(bound.least_depth.min(width)),
        (None, None) => with_passed(width),
    };
    if beam > widest {
        return Plan::Scan;
    }
    Plan::Walk(WalkPlan { walk, width, beam, widest, rule })
}

/// Where a walk that the stopping rule will deepen first pauses.
fn first_walk(wanted: usize, width: usize, curve: &Curve, collector: &Collector) -> Walk {
    match (collector.depth_so_far(), curve.bias) {
        // After a first graph, the others go about as deep as this query needed to there.
        (Some(depth), _) => Walk::for_hits(wanted, depth, None),
        // Nothing is known of how far estimates hold in a graph of an earlier release.
        (None, None) => Walk::for_hits(wanted, width, None),
        (None, Some(_)) => Walk::first_for(wanted),
    }
}

fn stopping_rule(request: &Request) -> Option<StoppingRule> {
    let Effort::Recall(recall) = request.effort else { return None };
    let recall = if request.radius.is_some() { recall.max(RADIUS_RECALL) } else { recall };
    Some(StoppingRule { recall, correction: request.correction })
}

/// How many of the `wanted` nearest a graph may be expected to have.
pub fn judged(of: &GraphRequest, wanted: usize) -> usize {
    if of.is_filtered() && of.request.radius.is_none() {
        // Near rows tend to have been written together, so a part may hold more than its share.
        (wanted as f32 * of.share.sqrt()).ceil() as usize
    } else {
        wanted
    }
}

/// The results that a walk under a filter must keep, however many rows it has passed through.
///
/// Such a walk is really one for a far larger k, with most of its results thrown away. And the larger
/// k is, the fewer places a beam needs for each.
fn least_width(of: &GraphRequest, curve: &Curve, wanted: usize, nodes: u32) -> Option<usize> {
    const LARGE_K: usize = 100;
    if !of.is_filtered() || of.request.radius.is_some() {
        return None;
    }
    let recall = match of.request.effort {
        Effort::Recall(recall) => recall,
        Effort::Beam(width) => curve.recall_at(width)?,
        Effort::Exact => return None,
    };
    let width = curve.width(LARGE_K as f32, recall, nodes)?;
    Some(Walk::with_spare(wanted).saturating_mul(width.max(LARGE_K)).div_ceil(LARGE_K))
}

/// The codes that a scan of a whole graph starts from, and its cost in rows scanned without sign
/// codes. The coarser kinds each lose about one hit in a thousand.
pub fn for_scan(of: &GraphRequest) -> (Codes, usize) {
    let may_miss =
        of.request.radius.is_none() && matches!(of.request.effort, Effort::Recall(..=0.99));
    if !(may_miss && of.is_filtered() && of.eligible >= LONG_SCAN) {
        return (Codes::Sq8, of.eligible);
    }
    let with_signs = of.parts.iter().filter(|part| of.signs_of(part).is_some());
    let with_signs: usize = with_signs.map(PartRequest::eligible).sum();
    let scored_anyway = of.request.k.saturating_mul(SCORED_FOR_HIT);
    let cost =
        (of.eligible - with_signs + with_signs / SIGNS_FOR_ROW).saturating_add(scored_anyway);
    if cost < of.eligible { (Codes::Signs, cost) } else { (Codes::Sq4, of.eligible) }
}

/// The beam that a typical query needs for the `wanted` nearest in a graph of so many `nodes` with
/// this `curve`.
fn width_for(of: &GraphRequest, curve: &Curve, wanted: usize, nodes: u32) -> Option<usize> {
    if let Effort::Beam(width) = of.request.effort {
        return Some(width);
    }
    if of.view.schema.metric == Metric::Dot {
        // A row is not its own nearest, and as a query says little about real ones.
        return curve.is_navigable().then(|| wanted.saturating_add(DOT_SPARE));
    }
    curve.width(judged(of, wanted) as f32, stopping_rule(of.request)?.recall, nodes)
}
