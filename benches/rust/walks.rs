//! Records walks as they deepen, with what they had missed, to fit the stopping rule to.
//! `python -m benches fit` runs it on each of its sets: `-- FOLDER METRIC`.

mod support;

use std::path::Path;

use drumlin::unstable::{
    BlockWriter, CodeTable, Copies, Evidence, FlatVectors, Graph, GraphBuilder, Manner, Metric,
    NeighbourBlocks, Route, Scratch, Slot, Space, Walk, neighbour_block_len,
};
use support::DataSet;

#[derive(Clone, Copy)]
enum Filter {
    None,
    /// A random one in this many rows matches.
    OneIn(u32),
    /// All match but this many of the nearest.
    Beyond(usize),
}

/// Each k with its filter, and the one in how many queries that it is tried for.
const CASES: [(usize, Filter, usize); 10] = [
    (1, Filter::None, 1),
    (3, Filter::None, 2),
    (10, Filter::None, 1),
    (30, Filter::None, 2),
    (100, Filter::None, 2),
    (300, Filter::None, 5),
    (1000, Filter::None, 5),
    (10, Filter::OneIn(2), 2),
    (10, Filter::OneIn(10), 3),
    (10, Filter::Beyond(100), 3),
];

/// Distances that differ by less than this share are tied.
const TIE: f64 = 1e-9;

fn distance(metric: Metric, a: &[f32], b: &[f32]) -> f64 {
    let pairs = a.iter().zip(b).map(|(&a, &b)| (f64::from(a), f64::from(b)));
    pairs.map(|(a, b)| if metric == Metric::Dot { -a * b } else { (a - b).powi(2) }).sum()
}

/// A line for each pause of each walk for one query: the case, the query, the depth, the cost, the
/// share missed, and then the features.
fn walks<S: Slot>(
    (set, metric, space): (&DataSet, Metric, &Space),
    (graph, blocks): (&Graph<S>, Option<NeighbourBlocks>),
    at: usize,
    Scratch { walker, query: code, .. }: &mut Scratch,
) -> Vec<f32> {
    let query = &set.queries[at * set.dim..][..set.dim];
    let truth = Vec::from_iter(set.truth[at].iter().map(|&row| row as u32));
    let mut ranks = vec![u16::MAX; set.rows()];
    (0..).zip(&truth).for_each(|(rank, &row)| ranks[row as usize] = rank);
    let (probe, mut rng) = (&space.query(query, code), fastrand::Rng::with_seed(at as u64));
    let manner = Manner { by_blocks: blocks.is_some(), by_dot: metric == Metric::Dot };
    let mut lines = Vec::new();
    for (case, &(k, filter, one_in)) in CASES.iter().enumerate() {
        let rank = |row: u32| usize::from(ranks[row as usize]);
        let is_result = |row: u32| match filter {
            Filter::None => true,
            Filter::OneIn(rows) => {
                ((row + at as u32).wrapping_mul(0x9E37_79B9) >> 8).is_multiple_of(rows)
            }
            Filter::Beyond(nearest) => rank(row) >= nearest,
        };
        let last = truth.iter().filter(|&&row| is_result(row)).nth(k - 1);
        let Some(&last) = last.filter(|_| at.is_multiple_of(one_in)) else { continue };
        let of_row = |row: u32| distance(metric, query, set.row(row as usize));
        let limit = of_row(last) + TIE * of_row(last).abs();
        // Copies of the last true neighbour are as good as it is.
        let tied = truth[rank(last)..].iter().take_while(|&&row| of_row(row) <= limit).count();

        let (route, walk) = (Route { graph, blocks, probe, is_result }, Walk::first_for(k));
        walker.descend(graph, probe, 0, walk.depth);
        route.search(walker, walk);
        let mut depth = walk.depth;
        while let Some(Evidence { features, settled, .. }) = Evidence::of(walker, k, manner) {
            let right = walker.results().filter(|found| rank(found.row) < rank(last) + tied);
            let missed = 1.0 - right.count().min(k) as f32 / k as f32;
            // Reading a neighbour block costs about as much as scoring four rows.
            let cost = walker.scored() + if manner.by_blocks { 4 * settled } else { 0 };
            lines.extend([case, at, depth, cost].map(|number| number as f32));
            lines.extend([missed].into_iter().chain(features));
            if settled > (3 * k + 500).min(set.rows() / 12) {
                break;
            }
            let deeper = (depth as f32 * (1.2 + 0.2 * rng.f32())).ceil() as usize;
            route.deepen(walker, [walk.depth, depth, deeper]);
            depth = deeper;
        }
    }
    lines
}

fn main() {
    let [folder, metric] = &support::arguments()[..] else { return };
    let (set, metric, workers) =
        (DataSet::load(folder), metric.parse().unwrap(), support::workers());
    let vectors = FlatVectors { values: &set.base, dim: set.dim };
    let codes = CodeTable::encode(metric, set.dim, &vectors, set.rows(), &workers).unwrap();
    let space = codes.space(&vectors);
    let builder = GraphBuilder::new(set.rows() as u32, Default::default()).unwrap();
    builder.link(&space, builder.options.beam, &mut Copies::default(), &workers).unwrap();
    let graph = builder.graph();
    let words = neighbour_block_len(space.encoder).map(|len| {
        let (writer, mut words) =
            (BlockWriter::new(&graph, &space, len, &workers).unwrap(), vec![0; set.rows() * len]);
        writer.write(&Vec::from_iter(0..graph.rows), &mut words);
        (words, len)
    });
    let with_blocks = words.as_ref().map(|(words, len)| Some(NeighbourBlocks { words, len: *len }));
    let mut lines = Vec::new();
    for blocks in [None].into_iter().chain(with_blocks) {
        let of_query =
            |at| Ok(Scratch::with(|it| walks((&set, metric, &space), (&graph, blocks), at, it)));
        lines.extend(workers.map(0..set.truth.len(), of_query).unwrap().concat());
    }
    std::fs::write(Path::new(folder).join("walks.f32"), bytemuck::cast_slice(&lines)).unwrap();
}
