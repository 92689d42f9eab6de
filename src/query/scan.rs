//! Scores the codes of nodes one after another, without their graph.

use super::collector::Collector;
use super::graph_request::GraphRequest;
use crate::distance::Probe;
use crate::distance::kernels::list_ones;

/// A scan by sign codes first scores about this many times k of the most promising nodes. What they
/// give rules out nearly all of the rest.
const FIRST_SCORED: usize = 4;
/// To choose those, it ranks one in this many.
const RANKED_ONE_IN: usize = 16;

impl GraphRequest<'_> {
    /// Scans the eligible nodes from `start` on.
    pub fn scan_from(&self, collector: &mut Collector, probe: &Probe, start: u32) {
        if self.is_filtered() {
            let nodes = self.eligible_nodes().ones().map(|node| node as u32);
            self.scan(collector, probe, nodes.skip_while(|&node| node < start));
        } else {
            self.scan(collector, probe, (start..self.nodes).filter(|&node| self.is_eligible(node)));
        }
    }

    /// Scans those of the eligible nodes that their sign codes do not rule out.
    pub fn scan_by_signs(&self, collector: &mut Collector, probe: &Probe) {
        let (nodes, least) = self.bound_by_signs(probe);
        let mut ranked = Vec::from_iter(least.iter().step_by(RANKED_ONE_IN).copied());
        ranked.retain(|least| least.is_finite());
        let rank = self.request.k.saturating_mul(FIRST_SCORED).div_ceil(RANKED_ONE_IN);
        let first_limit = match rank < ranked.len() {
            true => *ranked.select_nth_unstable_by(rank, f32::total_cmp).1,
            false => f32::INFINITY,
        };
        let is_first = |least: f32| least.is_finite() & (least <= first_limit);
        self.scan(collector, probe, those_that(&nodes, &least, is_first).into_iter());
        collector.rerank(self.view);
        let bound = self.view.schema.metric.square_of(collector.nearest.bound());
        let is_left = |least: f32| ((least <= bound) | !least.is_finite()) & !is_first(least);
        self.scan(collector, probe, those_that(&nodes, &least, is_left).into_iter());
    }

    /// The eligible nodes, and the least score of each. That is NaN where nothing is known.
    fn bound_by_signs(&self, probe: &Probe) -> (Vec<u32>, Vec<f32>) {
        let (query, mut nodes) = (probe.sign_query(), Vec::new());
        let mut least = Vec::with_capacity(self.eligible);
        for part in &self.parts {
            let (eligible, start) = (part.eligible_nodes(), nodes.len());
            list_ones(eligible.as_slice(), 0, &mut nodes);
            least.resize(nodes.len(), f32::NAN);
            if let Some(codes) = self.signs_of(part) {
                query.least_scores(codes, &nodes[start..], &mut least[start..]);
            }
            nodes[start..].iter_mut().for_each(|node| *node += part.first_node);
        }
        (nodes, least)
    }

    pub fn scan(
        &self,
        collector: &mut Collector,
        probe: &Probe,
        mut nodes: impl Iterator<Item = u32>,
    ) {
        const RUN: usize = 32;
        let mut fill = |run: &mut [u32; RUN]| {
            run.iter_mut().zip(&mut nodes).map(|(place, node)| *place = node).count()
        };
        // One run loads while the one before it is scored.
        let (mut loading, mut scores) = ([0; RUN], [0.0; RUN]);
        let mut next_len = fill(&mut loading);
        probe.prefetch(&loading[..next_len]);
        while next_len > 0 {
            let (run, len) = (loading, next_len);
            next_len = fill(&mut loading);
            probe.score_and_prefetch(&run[..len], &mut scores[..len], &loading[..next_len]);
            for (&node, &score) in run[..len].iter().zip(&scores) {
                // Its score may already rule it out.
                if probe.may_be_within(score, collector.nearest.bound()) {
                    let at = self.locate(node);
                    collector.add_scanned(self.view, at, probe.least_distance(node, score));
                }
            }
        }
    }
}

/// The nodes whose `least` scores pass a test. Few do, so many are tested at once.
fn those_that(nodes: &[u32], least: &[f32], pass: impl Fn(f32) -> bool) -> Vec<u32> {
    const TOGETHER: usize = 16;
    let mut passing = Vec::new();
    for (nodes, least) in nodes.chunks(TOGETHER).zip(least.chunks(TOGETHER)) {
        if least.iter().fold(false, |any, &least| any | pass(least)) {
            passing.extend(nodes.iter().zip(least).filter(|it| pass(*it.1)).map(|it| it.0));
        }
    }
    passing
}
