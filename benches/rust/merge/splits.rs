//! Ways to divide a set into parts.

use std::fmt;

use drumlin::unstable::{FlatVectors, Vectors};

use crate::support::{DataSet, distance};

#[derive(Clone, Copy, PartialEq)]
pub enum Split {
    /// Runs of the set as it was written, like a store's flushes.
    InOrder,
    Random,
    /// By k-means.
    Clustered,
}

impl Split {
    /// The rows of each part, in order.
    pub fn apply(self, set: &DataSet, count: usize) -> Vec<Vec<u32>> {
        let mut rng = fastrand::Rng::with_seed(1);
        let vectors = FlatVectors { values: &set.base, dim: set.dim };
        let centres = if self == Self::Clustered {
            k_means(&vectors, set.rows() as u32, count)
        } else {
            Vec::new()
        };
        let mut parts = vec![Vec::new(); count];
        for row in 0..set.rows() {
            let part = match self {
                Self::InOrder => row * count / set.rows(),
                Self::Random => rng.usize(..count),
                Self::Clustered => closest(&centres, set.row(row)),
            };
            parts[part].push(row as u32);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }
}

fn closest(centres: &[Vec<f32>], vector: &[f32]) -> usize {
    let distances = centres.iter().map(|centre| distance(centre, vector)).enumerate();
    distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
}

pub fn k_means(vectors: &dyn Vectors, rows: u32, count: usize) -> Vec<Vec<f32>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let sample: Vec<_> = (0..8000).map(|_| vectors.vector(rng.u32(..rows))).collect();
    let mut centres: Vec<_> = sample[..count].iter().map(|row| row.to_vec()).collect();
    for _ in 0..10 {
        let owners: Vec<_> = sample.iter().map(|row| closest(&centres, row)).collect();
        let mut sizes = vec![0.0; count];
        for (row, owner) in sample.iter().zip(owners) {
            sizes[owner] += 1.0;
            for (mean, value) in centres[owner].iter_mut().zip(&**row) {
                *mean += (value - *mean) / sizes[owner];
            }
        }
    }
    centres
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["in order", "random", "clustered"][*self as usize])
    }
}

/// Where the rows of each graph start among those of all.
pub fn first_rows(graphs: &[drumlin::unstable::Graph<u32>]) -> Vec<u32> {
    (0..graphs.len()).map(|at| graphs[..at].iter().map(|graph| graph.rows).sum()).collect()
}
