//! The planner: every choice of how a graph is searched for nearest vectors.
//!
//! It reads no row. A walk that comes to cost more than the scan it was chosen over gives way to
//! it.

use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::part_request::PartRequest;
use super::request::{Effort, Request};
use crate::graph::Walk;
use crate::recall::Curve;

/// A search within a radius first looks for this many rows...
const FIRST_WANTED: usize = 16;
/// ...and asks for at least this recall, since its caller expects every row.
const RADIUS_RECALL: f32 = 0.99;
/// The beam for a second try when all that was found is far away: the query is an outlier, or the
/// upper layers led to the wrong cluster.
const FAR_WIDTH: usize = 128;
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
    /// Compare the query with every eligible vector.
    Exact,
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
}

/// What one walk looks for. A search may take several, each for a larger goal.
#[derive(Clone, Copy)]
pub struct Goal {
    pub wanted: usize,
    is_far: bool,
}

impl Goal {
    pub fn first(request: &Request) -> Self {
        let wanted = if request.radius.is_some() { request.k.min(FIRST_WANTED) } else { request.k };
        Self { wanted, is_far: false }
    }

    /// The next goal, if a walk of this `width` has met this one `inside` the radius.
    pub fn if_filled(
        self,
        request: &Request,
        width: usize,
        inside: impl FnOnce() -> usize,
    ) -> Option<Self> {
        let is_filled = self.wanted < request.k && inside() >= self.wanted;
        is_filled.then(|| Self { wanted: request.k.min(4 * width), ..self })
    }

    /// The next goal, if the `closest` row is too far away to rely on the curve, and a walk that
    /// kept so many `results` was narrow.
    pub fn if_far(
        self,
        request: &Request,
        curve: &Curve,
        closest: f32,
        results: usize,
    ) -> Option<Self> {
        let relies_on_curve =
            matches!(request.effort, Effort::Recall(_)) && request.selections.is_none();
        let is_far =
            relies_on_curve && !self.is_far && results < FAR_WIDTH && curve.is_far(closest);
        is_far.then_some(Self { is_far, ..self })
    }

    fn walk(self, width: usize, curve: &Curve, share: f32, collector: &Collector) -> (Walk, usize) {
        let width = width.max(self.wanted).max(if self.is_far { FAR_WIDTH } else { 0 });
        // The way to the right cluster may lead well away from the query first.
        let mut walk = Walk::for_hits(self.wanted, width, curve.exponent.filter(|_| !self.is_far));
        walk.shared_bound = collector.shared_bound(&walk, width, share).filter(|_| !self.is_far);
        (walk, width)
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
    if let Effort::Exact = of.request.effort {
        return Plan::Exact;
    }
    let Some(width) = width_for(of, curve, goal.wanted, present) else { return Plan::Scan };
    let (mut walk, width) = goal.walk(width, curve, of.share, collector);
    let (_, scan_cost) = for_scan(of);
    walk.budget = of.request.costs.scan_as_walked(scan_cost);
    walk.least_width = least_width(of, curve, goal.wanted, present);
    let with_passed = |results: usize| results.saturating_mul(present as usize) / of.eligible;
    let widest = of.request.costs.widest_beam(scan_cost);
    // Matching rows may all lie far away at much the same distance, where nothing ends a walk early.
    // If that would not pay, it is given up as soon as it seems to be so.
    if of.is_filtered() && with_passed(walk.depth) > widest {
        walk.patience = with_passed(EXPECTED_RESULTS);
    }
    let beam = match (walk.least_width, walk.shared_bound) {
        (Some(least), _) => with_passed(least).max(walk.depth),
        _ if of.is_filtered() => with_passed(walk.depth),
        (None, Some(bound)) => with_passed(bound.least_depth.min(width)),
        (None, None) => with_passed(width),
    };
    if beam <= widest { Plan::Walk(WalkPlan { walk, width, beam }) } else { Plan::Scan }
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

/// The beam that finds the `wanted` nearest in a graph of so many `nodes` with this `curve`.
fn width_for(of: &GraphRequest, curve: &Curve, wanted: usize, nodes: u32) -> Option<usize> {
    let (wanted, recall) = match of.request.effort {
        Effort::Recall(recall) if of.request.radius.is_some() => {
            (wanted as f32, recall.max(RADIUS_RECALL))
        }
        // Near rows tend to have been written together, so a part may hold more than its share.
        Effort::Recall(recall) if of.is_filtered() => (wanted as f32 * of.share.sqrt(), recall),
        Effort::Recall(recall) => (wanted as f32, recall),
        Effort::Beam(width) => return Some(width),
        Effort::Exact => return None,
    };
    let width = curve.width(wanted, recall, nodes)?;
    let lacks_blocks = !of.request.fits_in_memory
        && of.stored_graph().is_some_and(|graph| graph.neighbour_blocks().is_some());
    Some(if lacks_blocks { Curve::widened(width) } else { width })
}
