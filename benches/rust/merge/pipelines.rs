//! NSG, SSG and τ-MNG, built as their authors build them.
//!
//! Each starts from a graph of the nearest neighbours, gathers candidates for every row, prunes
//! them by its rule, adds the reverse edges, and joins up whatever cannot be reached.

use drumlin::unstable::{
    DEGREE, Encoder, GraphBuilder, GraphOptions, Inverted, Scratch, Space, Vectors, Walk, Workers,
};
use drumlin::{EdgeRule, Metric};

use crate::nn_descent::KnnGraph;
use crate::support::{distance, in_runs};

/// NSG's L, the beam of its searches, and its C, the most candidates that it prunes.
const NSG_BEAM: usize = 40;
const NSG_CANDIDATES: usize = 200;
/// SSG's L, the candidates that it takes from within two hops.
const SSG_CANDIDATES: usize = 100;

/// Builds the graph whose edge rule the `options` have.
pub fn build(
    (space, vectors): (&Space, &dyn Vectors),
    options: GraphOptions,
    workers: &Workers,
) -> GraphBuilder {
    let nearest = KnnGraph::build(space, workers);
    let lists = GraphBuilder::new(space.rows(), options).unwrap();
    for row in 0..space.rows() {
        let neighbours = Vec::from_iter(nearest.neighbours(row).iter().map(|found| found.row));
        lists.set_neighbours(0, row, &neighbours);
    }
    let level = lists.level(0);
    if let EdgeRule::Ssg(_) = options.rule {
        return prune_into_graph(space, options, workers, |row, Scratch { pruner, rows, .. }| {
            rows.clear();
            let two_hops = level.neighbours(row).flat_map(|near| level.neighbours(near));
            for other in level.neighbours(row).chain(two_hops) {
                if rows.len() == SSG_CANDIDATES {
                    break;
                }
                if other != row && !rows.contains(&other) {
                    rows.push(other);
                }
            }
            pruner.offer(space, row, rows, usize::MAX);
        });
    }
    let navigating = medoid(vectors, space.rows());
    prune_into_graph(space, options, workers, |row, Scratch { walker, pruner, rows, .. }| {
        walker.seed([navigating]);
        let walk = Walk { depth: NSG_BEAM, ..Walk::of_width(NSG_CANDIDATES) };
        walker.search(&level, &space.probe(row), walk, |other| other != row);
        rows.clear();
        rows.extend(walker.results().map(|found| found.row).chain(level.neighbours(row)));
        rows.sort_unstable();
        rows.dedup();
        pruner.offer(space, row, rows, NSG_CANDIDATES);
    })
}

fn medoid(vectors: &dyn Vectors, rows: u32) -> u32 {
    let centroid = Encoder::centroid(Metric::L2, vectors.vector(0).len(), vectors, rows as usize);
    (0..rows).min_by_key(|&row| distance(&centroid, &vectors.vector(row)).to_bits()).unwrap()
}

/// Prunes the candidates that `offer` gives the pruner for each row, and finishes the graph.
pub fn prune_into_graph(
    space: &Space,
    options: GraphOptions,
    workers: &Workers,
    offer: impl Fn(u32, &mut Scratch) + Sync,
) -> GraphBuilder {
    let graph = GraphBuilder::new(space.rows(), options).unwrap();
    in_runs(space.rows(), workers, |run| {
        Scratch::with(|scratch| {
            for row in run {
                offer(row, scratch);
                graph.set_neighbours(
                    0,
                    row,
                    scratch.pruner.choose(space, row, options.rule, DEGREE),
                );
            }
        });
    });
    let edges_of = |row| graph.level(0).neighbours(row).map(move |to| (row, to));
    let reverse = Inverted::new(0..space.rows(), || (0..space.rows()).flat_map(edges_of));
    graph.link_back(space, &reverse, workers).unwrap();
    graph.extend_upper_layers(space, workers).unwrap();
    graph.ensure_reachable(space, workers).unwrap();
    graph
}
