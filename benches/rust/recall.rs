//! The recall that was asked for against the recall that came, on each set's own queries:
//! `cargo bench --bench recall -- [SET...]`.

mod support;

use drumlin::unstable::{
    BlockWriter, CodeTable, Copies, FlatVectors, GraphBuilder, distances_in_all, measure,
    measure_roughly, neighbour_block_len,
};
use drumlin::{BatchSearch, Store};
use support::{DataSet, at_recall, ids, recall, timed};

/// The recall of a search, and the distances it computes for each query.
fn outcome(set: &DataSet, search: BatchSearch, k: usize) -> (f64, f64) {
    let counted = distances_in_all();
    let found = ids(&search.k(k).run().unwrap());
    (recall(&found, &set.truth, k), (distances_in_all() - counted) as f64 / found.len() as f64)
}

fn report(set: &DataSet, store: &Store, shape: &str) {
    let search = || store.search_batch(set.queries());
    for k in [1, 10, 100] {
        let mut fixed: Vec<(f64, f64)> = Vec::new();
        for ef in std::iter::successors(Some(k), |ef| Some(ef + 1 + ef / 4)) {
            fixed.push(outcome(set, search().ef(ef), k));
            if fixed[fixed.len() - 1].0 >= 0.99 {
                break;
            }
        }
        let cells = [0.9, 0.95, 0.99].map(|asked| {
            let (recall, cost) = outcome(set, search().recall(asked as f32), k);
            format!("{recall:.3} at {:.2}×", cost / at_recall(&fixed, asked))
        });
        println!("| {} | {shape} | {k} | {} |", set.name, cells.join(" | "));
    }
}

/// The seconds that measuring adds to linking a memtable's worth of rows, and those of the linking.
fn calibration_cost(set: &DataSet) -> (f64, f64) {
    let (rows, workers) = (set.rows().min(1 << 18), support::workers());
    let vectors = FlatVectors { values: &set.base, dim: set.dim };
    let codes = CodeTable::encode(set.metric(), set.dim, &vectors, rows, &workers).unwrap();
    let (space, graph) =
        (codes.space(&vectors), GraphBuilder::new(rows as u32, Default::default()).unwrap());
    let (mut copies, mut linking, mut measuring) = (Copies::default(), 0.0, 0.0);
    for end in [1000, 4000, 16_000, 64_000]
        .into_iter()
        .filter(|&end| end < rows as u32)
        .chain([rows as u32])
    {
        linking += timed(|| {
            graph.link(&space.slice(0..end), graph.options.beam, &mut copies, &workers).unwrap()
        })
        .1;
        measuring += timed(|| measure_roughly(&graph.graph(), &space, 0, &workers).unwrap()).1;
    }
    let graph = graph.graph();
    let block_writer = neighbour_block_len(space.encoder)
        .map(|len| BlockWriter::new(&graph, &space, len, &workers).unwrap());
    (
        measuring + timed(|| measure(&graph, block_writer.as_ref(), &space, &workers).unwrap()).1,
        linking,
    )
}

fn main() {
    println!(
        "| set | rows are in | k | asked 0.9 | asked 0.95 | asked 0.99 |\n|---|---|--:|--:|--:|--:|"
    );
    let mut costs = Vec::new();
    for set in DataSet::chosen() {
        let dir = tempfile::tempdir().unwrap();
        let store = set.options().auto_compact(false).open(dir.path()).unwrap();
        for part in Vec::from_iter(0..set.rows()).chunks(set.rows().div_ceil(8)) {
            set.write(&store, part, |_| None);
            store.flush().unwrap();
        }
        report(&set, &store, "8 segments");
        store.compact().unwrap();
        report(&set, &store, "1 segment");
        let (measuring, linking) = calibration_cost(&set);
        costs.push(format!("{}: {:.1}%", set.name, 100.0 * measuring / linking));
    }
    println!("\nCalibration adds to the time of linking: {}", costs.join(", "));
}
