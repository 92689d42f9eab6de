//! The planner: every choice of how a graph, or a group of them, is searched for nearest vectors.
//!
//! It reads no row. A walk that comes to cost more than the scan it was chosen over gives way to
//! it.

use std::ops::Range;

use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::request::{Effort, Request};
use crate::graph::Walk;
use crate::recall::Curve;
use crate::segment::StoredGraph;

/// A search within a radius first looks for this many rows...
const FIRST_WANTED: usize = 16;
/// ...and asks for at least this recall, since its caller expects every row.
const RADIUS_RECALL: f32 = 0.99;
/// The beam for a second try when all that was found is far away: the query is an outlier, or the
/// upper layers led to the wrong cluster.
const FAR_WIDTH: usize = 128;
/// The shares of rows passing a filter for which a walk takes two hops at a time. Below them it
/// would miss too much, and above them a plain walk is as quick.
const TWO_HOP_RATES: Range<f32> = 0.06..0.3;
/// Such a walk does about this many times the work of a plain one of its width.
const TWO_HOP_WORK: usize = 3;
/// The rows from which a scan counts as long.
const LONG_SCAN: usize = 512;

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
    /// Whether it goes two hops at a time, if enough rows near its start pass the filter.
    pub may_hop: bool,
    /// The beam that a plain walk comes to with the rows that it only passes through, unless a scan
    /// is cheaper.
    pub plain_beam: Option<usize>,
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
    walk.budget = of.request.costs.scan_as_walked(of.eligible);
    let depth = match of.is_filtered() {
        // Matching rows may all lie far away at much the same distance, where no early termination
        // helps, so the whole depth counts.
        true => walk.depth,
        false => walk.shared_bound.map_or(width, |bound| bound.least_depth.min(width)),
    };
    let widest = of.request.costs.widest_beam(of.eligible);
    let plain_beam =
        Some(depth.saturating_mul(present as usize) / of.eligible).filter(|&beam| beam <= widest);
    let may_hop = of.is_filtered()
        && TWO_HOP_RATES.contains(&(of.eligible as f32 / present as f32))
        && width.saturating_mul(TWO_HOP_WORK) <= widest;
    if may_hop || plain_beam.is_some() {
        Plan::Walk(WalkPlan { walk, width, may_hop, plain_beam })
    } else {
        Plan::Scan
    }
}

/// One walk for the `members` of a group, or none if they are better searched one by one.
pub fn for_group(
    members: &[GraphRequest],
    graphs: &[&StoredGraph],
    goal: Goal,
    collector: &Collector,
) -> Option<WalkPlan> {
    let nodes: usize = members.iter().map(|member| member.nodes as usize).sum();
    let eligible: usize = members.iter().map(|member| member.eligible).sum();
    // The mean of the beams that the members would need if each had all the nodes.
    let widths = members
        .iter()
        .zip(graphs)
        .map(|(of, it)| width_for(of, &it.curve, goal.wanted, nodes as u32));
    let width = widths.reduce(|a, b| a?.checked_add(b?))??.div_ceil(members.len());
    let (share, costs) =
        (members.iter().map(|member| member.share).sum(), members[0].request.costs);
    let (mut walk, width) = goal.walk(width, &graphs[0].curve, share, collector);
    walk.budget = costs.scan_as_walked(eligible);
    let beam = width.saturating_mul(nodes) / eligible;
    (beam <= costs.widest_beam(eligible)).then_some(WalkPlan {
        walk,
        width,
        may_hop: false,
        plain_beam: Some(beam),
    })
}

/// Whether a scan of a whole part reads SQ4 codes. They halve the time of a long one, and lose
/// about one hit in a thousand.
pub fn scans_coarsely(of: &GraphRequest) -> bool {
    let may_miss =
        of.request.radius.is_none() && matches!(of.request.effort, Effort::Recall(..=0.99));
    may_miss && of.is_filtered() && of.eligible >= LONG_SCAN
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
