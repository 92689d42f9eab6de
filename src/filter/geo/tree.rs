//! The points of a part's rows in k-d trees, which are built when a filter first needs them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::point::{Point, minus, points_at};
use super::shape::{Bounds, Shape};
use crate::error::Result;
use crate::filter::index::add_postings;
use crate::threads::Mutex;

/// The most points in a leaf.
const LEAF: usize = 32;
/// It forgets its trees once it has been asked about this many paths.
const MOST_PATHS: usize = 8;
/// A tree is merged into the one before it, unless that is this many times its size.
const TREE_RATIO: usize = 4;

/// For a list of rows that only grows.
#[derive(Default)]
pub struct PointIndex(Mutex<HashMap<String, Forest>>);

#[derive(Clone, Default)]
struct Forest {
    /// How many rows, from the first, the trees cover.
    rows: u32,
    trees: Vec<Arc<Tree>>,
}

impl PointIndex {
    /// Adds the rows that have a point at `path` within the shape.
    pub fn add_within<'j>(
        &self,
        (path, shape): (&str, &Shape),
        metadata: impl Fn(u32) -> Result<&'j [u8]>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let mut forest = self.0.lock().get(path).cloned().unwrap_or_default();
        if forest.rows < matching.len() as u32 {
            let mut points = Vec::new();
            for row in forest.rows..matching.len() as u32 {
                points.extend(points_at(metadata(row)?, path)?.into_iter().map(|it| (it, row)));
            }
            forest.extend(matching.len() as u32, points);
            let mut known = self.0.lock();
            if known.len() >= MOST_PATHS && !known.contains_key(path) {
                known.clear();
            }
            known.insert(path.into(), forest.clone());
        }
        for tree in &forest.trees {
            tree.add_within(shape, 0, 0..tree.rows.len(), matching);
        }
        Ok(())
    }
}

impl Forest {
    fn extend(&mut self, rows: u32, mut points: Vec<(Point, u32)>) {
        self.rows = rows;
        while let Some(last) = self.trees.pop_if(|it| it.rows.len() < TREE_RATIO * points.len()) {
            points.extend(last.points.iter().copied().zip(last.rows.iter().copied()));
        }
        self.trees.extend((!points.is_empty()).then(|| Arc::new(Tree::new(points))));
    }
}

/// Each node has a range of the points, and its children have the halves of that. The children of
/// node n are 2n + 1 and 2n + 2.
struct Tree {
    points: Vec<Point>,
    rows: Vec<u32>,
    nodes: Vec<Bounds>,
}

impl Tree {
    fn new(mut points: Vec<(Point, u32)>) -> Self {
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut nodes = vec![bounds_of(&points[..1]); 2 * leaves];
        split(&mut points, 0, &mut nodes);
        let (points, rows) = points.into_iter().unzip();
        Self { points, rows, nodes }
    }

    fn add_within(
        &self,
        shape: &Shape,
        node: usize,
        range: Range<usize>,
        matching: &mut FixedBitSet,
    ) {
        match shape.contains_all(&self.nodes[node], &self.points[range.start]) {
            Some(true) => add_postings(&self.rows[range], matching),
            Some(false) => {}
            None if range.len() <= LEAF => {
                // Without a branch, which would be wrong half the time.
                let (mut inside, mut count) = ([0; LEAF], 0);
                for (point, &row) in self.points[range.clone()].iter().zip(&self.rows[range]) {
                    inside[count] = row;
                    count += usize::from(shape.contains(point));
                }
                add_postings(&inside[..count], matching);
            }
            None => {
                let middle = range.start + range.len() / 2;
                self.add_within(shape, 2 * node + 1, range.start..middle, matching);
                self.add_within(shape, 2 * node + 2, middle..range.end, matching);
            }
        }
    }
}

fn split(points: &mut [(Point, u32)], node: usize, nodes: &mut [Bounds]) {
    nodes[node] = bounds_of(points);
    if points.len() > LEAF {
        let size = minus(nodes[node].most.position, nodes[node].least.position);
        let axis = (0..3).max_by(|&a, &b| size[a].total_cmp(&size[b])).unwrap_or(0);
        let middle = points.len() / 2;
        points.select_nth_unstable_by(middle, |a, b| {
            a.0.position[axis].total_cmp(&b.0.position[axis])
        });
        split(&mut points[..middle], 2 * node + 1, nodes);
        split(&mut points[middle..], 2 * node + 2, nodes);
    }
}

fn bounds_of(points: &[(Point, u32)]) -> Bounds {
    let corner = |choose: fn(f64, f64) -> f64| {
        points.iter().fold(points[0].0, |corner, (point, _)| Point {
            degrees: [0, 1].map(|axis| choose(corner.degrees[axis], point.degrees[axis])),
            position: [0, 1, 2].map(|axis| choose(corner.position[axis], point.position[axis])),
        })
    };
    Bounds { least: corner(f64::min), most: corner(f64::max) }
}
