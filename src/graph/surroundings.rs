//! Finds new neighbours for a row whose own have died.
//!
//! The candidates are the neighbours of the dead ones, as in FreshDiskANN's consolidation.

use fixedbitset::FixedBitSet;

/// The search goes on through dead rows until it has this many candidates for each lost edge...
const CANDIDATES_FOR_EDGE: usize = 16;
/// ...or this many in all...
const ENOUGH_CANDIDATES: usize = 200;
/// ...or has looked through this many dead rows, provided that it has found a few live ones.
const MOST_DEAD: usize = 512;
const LEAST_LIVE: usize = 4;
/// The closest this many are offered to the edge rule.
pub const OFFERED: usize = 64;

/// The live rows around one row at a time.
pub struct Surroundings {
    /// The row's own live neighbours, then the rows that its dead neighbours lead to.
    pub live: Vec<u32>,
    dead: Vec<u32>,
    met: Vec<u32>,
    seen: FixedBitSet,
}

impl Surroundings {
    /// For a graph of this many rows. Edges to any others are ignored.
    pub fn new(rows: u32) -> Self {
        let seen = FixedBitSet::with_capacity(rows as usize);
        Self { live: Vec::new(), dead: Vec::new(), met: Vec::new(), seen }
    }

    /// Fills `live`, and returns how many at its start are the row's own neighbours.
    ///
    /// `neighbours` appends those of a row to a list.
    pub fn gather(
        &mut self,
        row: u32,
        neighbours: impl Fn(u32, &mut Vec<u32>),
        is_dead: impl Fn(u32) -> bool,
    ) -> usize {
        self.live.clear();
        self.dead.clear();
        self.met.clear();
        self.met.push(row);
        self.seen.insert(row as usize);
        self.look_from(row, &neighbours, &is_dead);
        let (direct, lost) = (self.live.len(), self.dead.len());
        let enough = ENOUGH_CANDIDATES.min(lost * CANDIDATES_FOR_EDGE);
        let mut next = 0;
        while next < self.dead.len()
            && (next < lost
                || self.live.len() < LEAST_LIVE
                || (next < MOST_DEAD && self.live.len() < enough))
        {
            self.look_from(self.dead[next], &neighbours, &is_dead);
            next += 1;
        }
        for &row in &self.met {
            if (row as usize) < self.seen.len() {
                self.seen.remove(row as usize);
            }
        }
        direct
    }

    fn look_from(
        &mut self,
        row: u32,
        neighbours: &impl Fn(u32, &mut Vec<u32>),
        is_dead: &impl Fn(u32) -> bool,
    ) {
        let start = self.met.len();
        neighbours(row, &mut self.met);
        for &other in &self.met[start..] {
            if (other as usize) < self.seen.len() && !self.seen.put(other as usize) {
                if is_dead(other) { &mut self.dead } else { &mut self.live }.push(other);
            }
        }
    }
}
