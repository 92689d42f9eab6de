//! Walks the segments of a group as one graph, by their cross edges.

use std::cell::OnceCell;

use super::collector::Collector;
use super::graph_request::GraphRequest;
use super::plan::{self, Goal, WalkPlan};
use crate::distance::{Query, Space};
use crate::graph::{Joined, JointWalker, MOST_JOINED, MOST_JOINED_ROWS, Scored, Scratch, Walker};
use crate::segment::{Dense, StoredGraph};

/// At least this many of the best results follow their cross edges.
const LEAST_CROSSING: usize = 10;
/// A query belongs where a walk has ended, unless it is this many times further from there than the
/// rows around are.
const REMOTE: f32 = 1.5;

pub struct GroupWalk<'a> {
    members: &'a [GraphRequest<'a>],
    indexes: Vec<&'a Dense>,
    stored: Vec<&'a StoredGraph>,
}

impl<'a> GroupWalk<'a> {
    /// None unless there are several `members`, and all are segments that one walk can number.
    pub fn new(members: &'a [GraphRequest<'a>]) -> Option<Self> {
        if members.len() < 2 {
            return None;
        }
        let index = |member: &GraphRequest<'a>| {
            member.own_index().filter(|_| member.nodes as usize <= MOST_JOINED_ROWS)
        };
        let indexes = members.iter().map(index).collect::<Option<_>>()?;
        let stored = members.iter().map(GraphRequest::stored_graph).collect::<Option<_>>()?;
        Some(Self { members, indexes, stored })
    }

    /// Gives the collector what a walk finds. None if the segments are better searched one by one.
    pub fn run(&self, collector: &mut Collector, scratch: &mut Scratch) -> Option<()> {
        let Scratch { walker, joint_walker, queries, .. } = scratch;
        let GraphRequest { view, request, .. } = self.members[0];
        let plan_for =
            |goal, collector: &_| plan::for_group(self.members, &self.stored, goal, collector);
        let mut plan = plan_for(Goal::first(request), collector)?;
        let spaces: Vec<_> = self.indexes.iter().map(|index| index.space()).collect();
        let graphs = self.join(&spaces, collector.query, queries);
        // Two members that were written at the same time have no edges between them.
        let partners =
            |joined: &Joined| joined.cross_edges.iter().filter(|edges| !edges.is_empty()).count();
        if graphs.iter().any(|joined| partners(joined) + 1 < graphs.len()) {
            return None;
        }

        self.search(&graphs, plan, walker, joint_walker)?;

        let (at, best) = joint_walker.results().next()?;
        let closest = graphs[at].probe.distance_of(best.score).min(collector.closest());
        let goal =
            Goal::first(request).if_far(request, &self.stored[at].curve, closest, plan.width);
        if let Some(goal) = goal {
            plan = plan_for(goal, collector)?;
            self.search(&graphs, plan, walker, joint_walker)?;
        }
        if plan.walk.shared_bound.is_none() && joint_walker.results().count() < request.k {
            return None;
        }
        let placed = |(at, found): (usize, Scored)| {
            (self.members[at].locate(found.row), &graphs[at].probe, found)
        };
        collector.add_walk(view, &plan.walk, joint_walker.results().map(placed));
        for (at, member) in self.members.iter().enumerate() {
            member.report_cost(joint_walker.scored(at), member.dead_nodes());
        }
        Some(())
    }

    fn join<'q>(
        &'q self,
        spaces: &'q [Space],
        query: &'q [f32],
        codes: &'q mut [Query; MOST_JOINED],
    ) -> Vec<Joined<'q>> {
        let reads_blocks = self.members[0].request.fits_in_memory;
        let mut graphs = Vec::with_capacity(spaces.len());
        for (((index, stored), space), code) in
            self.indexes.iter().zip(&self.stored).zip(spaces).zip(codes)
        {
            let to = |at: usize| self.indexes.get(at).map(|other| index.cross_edges_to(other));
            graphs.push(Joined {
                graph: stored.graph(),
                neighbour_blocks: stored.neighbour_blocks().filter(|_| reads_blocks),
                probe: space.query(query, code),
                screen: OnceCell::new(),
                cross_edges: std::array::from_fn(|at| to(at).unwrap_or_default()),
            });
        }
        graphs
    }

    /// None if that comes to cost more than a scan.
    fn search(
        &self,
        graphs: &[Joined],
        WalkPlan { walk, width, .. }: WalkPlan,
        walker: &mut Walker,
        joint_walker: &mut JointWalker,
    ) -> Option<()> {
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
            if !joint_walker.search(graphs, crossing, walk.budget, is_result) {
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
