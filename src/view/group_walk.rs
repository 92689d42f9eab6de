//! Walks the segments of a group as one graph, by their cross edges.

use std::cell::OnceCell;

use super::collector::Collector;
use super::part_request::{FAR_WIDTH, PartRequest};
use crate::distance::{Query, Space};
use crate::graph::{
    Joined, JointWalker, MOST_JOINED, MOST_JOINED_ROWS, Scratch, WALK_PENALTY, Walk, Walker,
    widest_worthwhile_beam,
};
use crate::segment::Segment;

/// At least this many of the best results follow their cross edges.
const LEAST_CROSSING: usize = 10;
/// A query belongs where a walk has ended, unless it is this many times further from there than the
/// rows around are.
const REMOTE: f32 = 1.5;

pub struct GroupWalk<'a> {
    members: &'a [PartRequest<'a>],
    segments: Vec<&'a Segment>,
    /// The rows in all, and those that may be returned.
    rows: usize,
    eligible: usize,
}

impl<'a> GroupWalk<'a> {
    /// None unless there are several `members`, and all are segments that one walk can number.
    pub fn new(members: &'a [PartRequest<'a>]) -> Option<Self> {
        if members.len() < 2 {
            return None;
        }
        let segment = |member: &PartRequest<'a>| {
            let segment: &Segment = member.part.segment()?;
            (segment.rows() as usize <= MOST_JOINED_ROWS).then_some(segment)
        };
        Some(Self {
            members,
            segments: members.iter().map(segment).collect::<Option<_>>()?,
            rows: members.iter().map(|member| member.part.rows as usize).sum(),
            eligible: members.iter().map(|member| member.eligible).sum(),
        })
    }

    /// Gives the collector what a walk finds. None if the segments are better searched one by one.
    pub fn run(&self, collector: &mut Collector, scratch: &mut Scratch) -> Option<()> {
        let Scratch { walker, joint_walker, queries, .. } = scratch;
        let PartRequest { view, request, .. } = self.members[0];
        let width = self.mean_width()?.max(request.k);
        let spaces: Vec<_> = self.segments.iter().map(|segment| segment.space()).collect();
        let graphs = self.join(&spaces, collector.query, queries);
        // Two members that were written at the same time have no edges between them.
        let partners =
            |joined: &Joined| joined.cross_edges.iter().filter(|edges| !edges.is_empty()).count();
        if graphs.iter().any(|joined| partners(joined) + 1 < graphs.len()) {
            return None;
        }

        let mut walk = Walk::for_hits(request.k, width, self.segments[0].curve().exponent);
        let share = self.members.iter().map(|member| member.share).sum();
        walk.shared_bound = collector.shared_bound(&walk, width, share);
        self.search(&graphs, walk, width, walker, joint_walker)?;

        let (at, best) = joint_walker.results().next()?;
        let closest = graphs[at].probe.distance_of(best.score);
        if width < FAR_WIDTH
            && self.members[at].is_far(collector, self.segments[at].curve(), closest)
        {
            walk = Walk::for_hits(request.k, FAR_WIDTH, None);
            self.search(&graphs, walk, FAR_WIDTH, walker, joint_walker)?;
        }
        if walk.shared_bound.is_none() && joint_walker.results().count() < request.k {
            return None;
        }
        let placed = |(at, found): (usize, _)| (self.members[at].at, &graphs[at].probe, found);
        collector.add_walk(view, &walk, joint_walker.results().map(placed));
        for (at, member) in self.members.iter().enumerate() {
            member.report_cost(joint_walker.scored(at), member.part.dead_share());
        }
        Some(())
    }

    /// The mean of the beams that the members would need if each had all the rows.
    fn mean_width(&self) -> Option<usize> {
        let mut sum = 0usize;
        for (member, segment) in self.members.iter().zip(&self.segments) {
            sum = sum.checked_add(member.width(
                segment.curve(),
                member.request.k,
                self.rows as u32,
            )?)?;
        }
        Some(sum.div_ceil(self.members.len()))
    }

    fn join<'q>(
        &'q self,
        spaces: &'q [Space],
        query: &'q [f32],
        codes: &'q mut [Query; MOST_JOINED],
    ) -> Vec<Joined<'q>> {
        let reads_blocks = self.members[0].request.fits_in_memory;
        let mut graphs = Vec::with_capacity(spaces.len());
        for ((segment, space), code) in self.segments.iter().zip(spaces).zip(codes) {
            let to = |at: usize| self.segments.get(at).map(|other| segment.cross_edges_to(other));
            graphs.push(Joined {
                graph: segment.graph(),
                neighbour_blocks: segment.neighbour_blocks().filter(|_| reads_blocks),
                probe: space.query(query, code),
                screen: OnceCell::new(),
                cross_edges: std::array::from_fn(|at| to(at).unwrap_or_default()),
            });
        }
        graphs
    }

    /// None if that would cost more than a scan.
    fn search(
        &self,
        graphs: &[Joined],
        walk: Walk,
        width: usize,
        walker: &mut Walker,
        joint_walker: &mut JointWalker,
    ) -> Option<()> {
        if width.saturating_mul(self.rows) / self.eligible > widest_worthwhile_beam(self.eligible) {
            return None;
        }
        let crossing = (width * 3 / 4).max(self.members[0].request.k).max(LEAST_CROSSING);
        let is_result = |at: usize, row| self.members[at].is_eligible(row);
        joint_walker.reset(graphs, walk);
        // Cross edges lead only to what lies near the rows already found. So unless the first
        // graph's upper layers have led to where the query belongs, those of the others are tried
        // too.
        for entered in [0..1, 1..graphs.len()] {
            for (at, Joined { graph, probe, .. }) in entered.clone().zip(&graphs[entered]) {
                walker.descend(graph, probe, 0, walk.depth);
                joint_walker.seed(at, walker.take_seeds().as_slice());
            }
            if !joint_walker.search(graphs, crossing, self.eligible / WALK_PENALTY, is_result) {
                return None;
            }
            let (at, best) = joint_walker.results().next()?;
            if !graphs[at].graph.is_remote(&graphs[at].probe, best, REMOTE) {
                break;
            }
        }
        Some(())
    }
}
