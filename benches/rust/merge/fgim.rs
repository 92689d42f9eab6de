//! FGIM, as the paper of RNSM describes it: every row searches every other part with a share of one
//! beam, NN-Descent refines the nearest neighbours that result, and those are pruned into edges.

use drumlin::unstable::{
    DEGREE, Graph, GraphBuilder, GraphOptions, Scored, Scratch, Space, Walk, Workers,
};

use crate::nn_descent::KnnGraph;
use crate::pipelines::prune_into_graph;
use crate::splits::first_rows;
use crate::support::in_runs;

const ROUNDS: usize = 3;

pub fn merge(
    space: &Space,
    graphs: &[Graph<u32>],
    options: GraphOptions,
    workers: &Workers,
) -> GraphBuilder {
    let (nearest, starts) = (KnnGraph::new(space.rows()), first_rows(graphs));
    let beam = DEGREE.div_ceil(graphs.len() - 1);
    for (graph, &start) in graphs.iter().zip(&starts) {
        let (own_rows, level) = (start..start + graph.rows, graph.level(0));
        let part_space = space.slice(own_rows.clone());
        in_runs(space.rows(), workers, |run| {
            Scratch::with(|Scratch { walker, .. }| {
                for row in run {
                    if own_rows.contains(&row) {
                        let own =
                            Vec::from_iter(level.neighbours(row - start).map(|to| start + to));
                        nearest.introduce(space, row, &own);
                        continue;
                    }
                    let probe = part_space.probe_from(space, row);
                    walker.descend(graph, &probe, 0, beam);
                    walker.search(&level, &probe, Walk::of_width(beam), |_| true);
                    for found in walker.results() {
                        nearest.offer(row, Scored { row: start + found.row, ..found });
                    }
                }
            });
        });
    }
    nearest.refine(space, ROUNDS, workers);
    prune_into_graph(space, options, workers, |row, Scratch { pruner, .. }| {
        pruner.offer_found(nearest.neighbours(row).into_iter());
    })
}
