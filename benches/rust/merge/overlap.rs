//! DiskANN's overlapping partitions. It puts every row in its two nearest clusters, builds a graph
//! of each, and unites each row's two lists.

use drumlin::Metric;
use drumlin::unstable::{
    CodeTable, Copies, FlatVectors, GraphBuilder, GraphOptions, Scratch, Space, Vectors, Workers,
};

use crate::splits::k_means;
use crate::support::{distance, in_runs};

pub fn build(
    (space, vectors): (&Space, &dyn Vectors),
    shards: usize,
    options: GraphOptions,
    workers: &Workers,
) -> GraphBuilder {
    let united = GraphBuilder::new(space.rows(), options).unwrap();
    (0..space.rows()).for_each(|row| united.set_neighbours(0, row, &[]));
    for rows in partition(vectors, space.rows(), shards, workers) {
        let values = Vec::from_iter(rows.iter().flat_map(|&row| vectors.vector(row).into_owned()));
        let shard = FlatVectors { values: &values, dim: values.len() / rows.len() };
        let codes = CodeTable::encode(Metric::L2, shard.dim, &shard, rows.len(), workers).unwrap();
        let graph = GraphBuilder::new(rows.len() as u32, options).unwrap();
        graph.link(&codes.space(&shard), options.beam, &mut Copies::default(), workers).unwrap();
        in_runs(rows.len() as u32, workers, |run| {
            Scratch::with(|scratch| {
                for at in run {
                    let ends =
                        Vec::from_iter(graph.level(0).neighbours(at).map(|to| rows[to as usize]));
                    let buffers = (&mut scratch.pruner, &mut scratch.rows);
                    united.add_edges(space, 0, rows[at as usize], &ends, buffers);
                }
            });
        });
    }
    united.extend_upper_layers(space, workers).unwrap();
    united.ensure_reachable(space, workers).unwrap();
    united
}

/// The rows of each shard.
fn partition(vectors: &dyn Vectors, rows: u32, count: usize, workers: &Workers) -> Vec<Vec<u32>> {
    let centres = k_means(vectors, rows, count);
    let two_nearest = |row| {
        let mut order = Vec::from_iter(0..count);
        order.sort_by_cached_key(|&at| distance(&centres[at], &vectors.vector(row)).to_bits());
        [order[0], order[1]]
    };
    let nearest = in_runs(rows, workers, |run| Vec::from_iter(run.map(two_nearest)));
    let mut shards = vec![Vec::new(); count];
    for (row, pair) in (0..).zip(nearest.concat()) {
        pair.into_iter().for_each(|shard| shards[shard].push(row));
    }
    shards.retain(|shard| !shard.is_empty());
    shards
}
