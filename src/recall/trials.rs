//! The searches for one row of a sample.

use super::evidence::{Evidence, Manner};
use super::sample::{KS, Sample};
use crate::distance::{Metric, Query, Space};
use crate::graph::{BlockWriter, Graph, Scratch, Slot, Walk};

/// This many more than k of a walk's results are enough too, though its scores may come from SQ4
/// codes.
const SPARE: usize = 100;
/// Estimates are compared with the truth between these, which is where walks stop.
const COMPARED: [f32; 2] = [0.03, 0.2];
/// The deepest walk whose estimate is.
const DEEPEST_COMPARED: usize = 250;

/// What the searches for all the sample's rows have in common.
pub struct Trials<'a, S: Slot> {
    pub graph: &'a Graph<'a, S>,
    pub block_writer: Option<&'a BlockWriter<'a, S>>,
    pub space: &'a Space<'a>,
    pub exponent: Option<f32>,
    pub widths: &'a [u32],
}

impl<S: Slot> Trials<'_, S> {
    /// For each k, the share missed at ever wider beams, until nothing is. Then the sum of the shares
    /// that some walks missed, and of the shares that their evidence suggested.
    pub fn run(&self, sample: &Sample) -> ([Vec<f32>; KS.len()], [f32; 2]) {
        let (&Self { graph, space, exponent, widths, .. }, row) = (self, sample.row);
        if sample.is_blurred {
            return (KS.map(|_| vec![1.0; widths.len()]), [0.0; 2]);
        }
        let (query, mut code) = (space.vector(row), Query::default());
        let probe = &space.query(&query, &mut code);
        // Where rows lie along a line or a sheet, leaving one out cuts the graph. Walk through it.
        let [tenth, thirtieth, _] = sample.lasts;
        let is_thin = query.len() <= 4 || (0.0..thirtieth / 2.0).contains(&tenth);
        let absent = (!is_thin).then_some(row);
        let mut source = self.block_writer.map(BlockWriter::on_demand);
        let manner =
            Manner { by_blocks: source.is_some(), by_dot: space.encoder.metric == Metric::Dot };
        let is_result = |other| other != row && !graph.is_removed(other);
        let mut search = |at: usize, walk: Walk| {
            Scratch::with(|Scratch { walker, rows, .. }| {
                let (k, walk) = (KS[at], Walk { absent, ..walk });
                walker.descend(graph, probe, 0, walk.depth);
                match &mut source {
                    Some(source) => walker.search_blocks(source, probe, walk, is_result),
                    None => walker.search(&graph.level(0), probe, walk, is_result),
                };
                rows.clear();
                rows.extend(walker.results().take(k + SPARE).map(|found| found.row));
                let mut scores = vec![0.0; rows.len()];
                probe.without_sq4().score(rows, &mut scores);
                let right =
                    scores.iter().filter(|&&score| sample.is_within(score, sample.lasts[at]));
                (1.0 - right.count().min(k) as f32 / k as f32, Evidence::of(walker, k, manner))
            })
        };
        let misses = std::array::from_fn(|at| {
            let walk = |width: usize| Walk::for_hits(KS[at].min(width), width, exponent);
            let missed = |&width: &u32| search(at, walk(width as usize)).0;
            widths.iter().map(missed).take_while(|&share| share > 0.0).collect()
        });

        let ([least, most], mut walk, mut sums) = (COMPARED, Walk::first_for(KS[0]), [0.0; 2]);
        while walk.depth <= DEEPEST_COMPARED
            && let (missed, Some(evidence)) = search(0, walk)
        {
            let estimated = evidence.estimate(1.0).missed;
            if estimated <= most {
                sums = [sums[0] + missed, sums[1] + estimated];
            }
            if estimated < least {
                break;
            }
            walk = Walk { width: 2 * walk.depth, depth: 2 * walk.depth, ..walk };
        }
        (misses, sums)
    }
}
