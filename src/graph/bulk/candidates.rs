//! The near rows that the leaves give each row.

use super::partition;
use crate::distance::kernels::{kernel, prefetch};
use crate::distance::{Panels, Space};
use crate::error::Result;
use crate::graph::beam::Scored;
use crate::threads::{Mutex, Workers};

/// A row takes this many from each of its leaves...
const FROM_EACH_LEAF: usize = 4;
/// ...and keeps the closest this many.
const KEPT: usize = 24;
/// If this many are too close for the codes to rank, the row's neighbours are not known.
const BLURRED_AT: usize = 3;
/// The most rows, as one in this many, whose neighbours may be unknown.
const MOST_BLURRED: usize = 8;
const EMPTY: u64 = u64::MAX;

/// For each row, the keys of its candidates in order.
pub struct Candidates(Vec<Mutex<[u64; KEPT]>>);

impl Candidates {
    /// Finds them among `rows`. None if the codes are too coarse for this data.
    pub fn find(space: &Space, rows: &[u32], workers: &Workers) -> Result<Option<Self>> {
        let mut clusters = partition::clusters(space, rows, workers)?;
        workers
            .progress
            .begin("building a graph", clusters.iter().map(Vec::len).sum::<usize>() as u64);
        let found = Self((0..space.rows()).map(|_| Mutex::new([EMPTY; KEPT])).collect());
        let search = |cluster: Vec<u32>| {
            let add = |leaf: &[u32], panels: &mut Panels| found.add_leaf(space, leaf, panels);
            partition::each_leaf(space, &cluster, workers, add)?;
            workers.progress.advance(cluster.len() as u64);
            Ok(())
        };
        // The largest go first, so that the threads end together.
        clusters.sort_unstable_by_key(Vec::len);
        workers.map(clusters.into_iter().rev(), search)?;
        let blurred = rows.iter().filter(|&&row| found.is_blurred(space, row)).count();
        Ok((blurred <= rows.len() / MOST_BLURRED).then_some(found))
    }

    /// Each row looks only at the rows from about its own on, which halves the product. The others
    /// find it instead.
    fn add_leaf(&self, space: &Space, leaf: &[u32], panels: &mut Panels) {
        const AHEAD: usize = 4;
        let add = |at: usize, nearest: &mut dyn Iterator<Item = (usize, f32)>| {
            leaf.get(at + AHEAD).inspect(|&&next| prefetch(&self.0, next as usize, 1));
            let keys = &mut *self.0[leaf[at] as usize].lock();
            for (column, score) in nearest.filter(|&(column, _)| column != at) {
                // A pair has the same score in every leaf.
                let key = Scored { row: leaf[column], score }.key();
                if key < keys[KEPT - 1] && !keys.contains(&key) {
                    kernel().insert(keys, key);
                }
            }
        };
        panels.fill(space, leaf);
        panels.nearest(space, (leaf, 1 + FROM_EACH_LEAF), |at| at, add);
    }

    /// Those of a row, closest first.
    pub fn of(&self, row: u32) -> impl Iterator<Item = Scored> + use<> {
        let keys = *self.0[row as usize].lock();
        keys.into_iter().take_while(|&key| key != EMPTY).map(Scored::from_key)
    }

    /// Whether a row has no code, or lies among others that the codes cannot tell apart.
    pub fn is_blurred(&self, space: &Space, row: u32) -> bool {
        let resolution = Panels::resolution(space, row);
        resolution.is_nan()
            || self.of(row).nth(BLURRED_AT - 1).is_some_and(|it| it.score <= resolution)
    }
}
