//! The ways to make one graph of several. All use the store's own kernels, search and pruning.

use std::fmt;

use drumlin::unstable::mos::{self, Bounds, Costs};
use drumlin::unstable::rnsm::{Rnsm, Target};
use drumlin::unstable::{
    Copies, Graph, GraphBuilder, GraphOptions, Part, Space, Vectors, Workers, load, merge,
};

use crate::splits::first_rows;
use crate::{fgim, overlap, pipelines};

pub enum Method {
    Rebuild,
    /// Rebuilds as the store links a large batch.
    Bulk,
    /// Keeps the first graph and inserts the rows of the others.
    Insert,
    /// Folds with no sliding, at this beam or at RNSM's pivot beam.
    Cm {
        beam: Option<usize>,
        has_offers: bool,
    },
    /// Folds each part into all that is merged so far. With offers, it is what the store does.
    Rnsm {
        has_offers: bool,
    },
    /// What the paper does: one RNSM for each pair, against the partner's original graph.
    Pairs(Vec<[usize; 2]>, Rnsm),
    Fgim,
    /// Builds by DiskANN's way, with this many shards.
    Overlap(usize),
    /// Builds an NSG, SSG or τ-MNG, according to the edge rule.
    Pipeline,
}

impl Method {
    /// Returns the graph, and the share of searches that slid.
    pub fn run(
        &self,
        (space, vectors): (&Space, &dyn Vectors),
        graphs: &[Graph<u32>],
        options: GraphOptions,
        workers: &Workers,
    ) -> (GraphBuilder, f64) {
        let none_dead = Default::default();
        let parts: Vec<_> = graphs
            .iter()
            .map(|graph| Part { edges: graph, rows: graph.rows, dead: &none_dead })
            .collect();
        let starts = first_rows(graphs);
        let fold = |has_offers: bool, change: &dyn Fn(Rnsm) -> Rnsm| {
            let tuning = |source, target| {
                let rnsm = change(Rnsm::for_fold(source, target, options.beam));
                if has_offers { rnsm } else { Rnsm { offers: 0, ..rnsm } }
            };
            let (merged, slid) = merge(space, &parts, options, tuning, workers).unwrap();
            (merged, slid as f64 / f64::from(space.rows() - graphs[0].rows))
        };
        let loaded = |count: usize| {
            let merged = GraphBuilder::new(space.rows(), options).unwrap();
            for (&part, &start) in parts.iter().zip(&starts).take(count) {
                load(&merged, space, part, start, workers).unwrap();
            }
            merged
        };
        match self {
            Self::Bulk => {
                let built = loaded(0);
                assert!(built.link_in_bulk(space, workers, workers).unwrap());
                built.ensure_reachable(space, workers).unwrap();
                (built, 0.0)
            }
            Self::Fgim => (fgim::merge(space, graphs, options, workers), 0.0),
            Self::Overlap(shards) => {
                (overlap::build((space, vectors), *shards, options, workers), 0.0)
            }
            Self::Pipeline => (pipelines::build((space, vectors), options, workers), 0.0),
            Self::Rnsm { has_offers } => fold(*has_offers, &|rnsm| rnsm),
            Self::Cm { beam, has_offers } => fold(*has_offers, &|rnsm| Rnsm {
                reverse_k: 0,
                pivot_beam: beam.unwrap_or(rnsm.pivot_beam),
                ..rnsm
            }),
            Self::Rebuild | Self::Insert => {
                let (merged, kept) = (loaded(1), graphs.first().map_or(0, |graph| graph.rows));
                merged.extend_upper_layers(&space.slice(0..kept), workers).unwrap();
                merged.link(space, merged.options.beam, &mut Copies::default(), workers).unwrap();
                (merged, 0.0)
            }
            Self::Pairs(pairs, rnsm) => {
                let (merged, mut slid, mut searched) = (loaded(parts.len()), 0, 0);
                for mut pair in pairs.iter().copied() {
                    pair.sort_by_key(|&part| graphs[part].rows);
                    let [small, large] = pair;
                    let source = starts[small]..starts[small] + graphs[small].rows;
                    searched += source.len();
                    let target =
                        Target { graph: Graph { ..graphs[large] }, first_row: starts[large] };
                    slid += rnsm.run(&merged, space, source, &target, workers).unwrap();
                }
                merged.extend_upper_layers(space, workers).unwrap();
                merged.ensure_reachable(space, workers).unwrap();
                (merged, slid as f64 / searched as f64)
            }
        }
    }
}

/// Which pairs to merge.
#[derive(Clone, Copy)]
pub enum Order {
    Path,
    Star,
    SpanningTree,
    AllPairs,
    Mos,
}

impl Order {
    pub const ALL: [Self; 5] =
        [Self::Path, Self::Star, Self::SpanningTree, Self::AllPairs, Self::Mos];

    /// MOS plans by `costs`. The tree is the least by the `distances` between centroids.
    pub fn pairs(self, costs: &Costs, distances: &Costs) -> Vec<[usize; 2]> {
        let count = costs.parts();
        let all = (0..count).flat_map(|b| (0..b).map(move |a| [a, b]));
        match self {
            Self::Path => (1..count).map(|part| [part - 1, part]).collect(),
            Self::Star => (1..count).map(|part| [0, part]).collect(),
            Self::AllPairs => all.collect(),
            Self::SpanningTree => {
                let mut pairs: Vec<_> = all.collect();
                pairs.sort_by(|x, y| distances.of(x[0], x[1]).total_cmp(&distances.of(y[0], y[1])));
                let mut trees = Vec::from_iter(0..count);
                pairs.retain(|&[a, b]| {
                    let (kept, joined) = (trees[a], trees[b]);
                    trees.iter_mut().filter(|tree| **tree == joined).for_each(|tree| *tree = kept);
                    kept != joined
                });
                pairs
            }
            Self::Mos => {
                // Two hops reach at most R² parts, so R must grow with their number.
                let bounds = Bounds { partners: (2 * count).isqrt(), hops: 2 };
                mos::plan(costs, bounds).iter().map(|pair| pair.ends).collect()
            }
        }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["path", "star", "spanning tree", "all", "MOS"][*self as usize])
    }
}
