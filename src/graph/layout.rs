//! How a graph lies in memory and on disk.
//!
//! Level 0 has a fixed-size list of neighbours for every row. Above it lie the *upper layers*,
//! sparser levels that lead a search to the right region: each keeps one member from every run of
//! 32 on the level below. Which member is a function of the run's number, and lists on every level
//! hold row numbers, so no table maps between levels.

use std::sync::atomic::{AtomicU32, Ordering};

use fixedbitset::FixedBitSet;

use crate::distance::kernels::prefetch;

/// The most neighbours a row has on level 0.
pub const DEGREE: usize = 32;
/// The most neighbours a row has on an upper layer.
pub const UPPER_DEGREE: usize = 16;
/// The most rows that every search starts from, besides those that the upper layers lead to.
pub const ENTRIES: usize = 32;
/// Fills the unused end of a list.
pub const NO_ROW: u32 = u32::MAX;
/// The most rows in one graph: the beam keeps two flags beside a row number.
pub const MAX_ROWS: usize = 1 << 30;

const RUN_BITS: usize = 5;

/// The number of members on a level of a graph of `rows` rows.
pub(super) fn members(rows: u32, level: usize) -> u32 {
    (u64::from(rows) >> (RUN_BITS * level)) as u32
}

/// Spreads successive numbers evenly over all of `u32`, in step with no short period.
fn scatter(number: u32) -> u32 {
    number.wrapping_mul(0x9E37_79B9)
}

/// The same spread over the numbers below `limit`.
pub fn scatter_below(number: u32, limit: usize) -> usize {
    (scatter(number) as usize * limit) >> 32
}

/// The position, on the level below, of the member at `position`. It wanders within the run so
/// that rows written in a repeating pattern are all represented.
pub(super) fn position_below(position: u32) -> u32 {
    (position << RUN_BITS) | (scatter(position) >> (32 - RUN_BITS))
}

/// The row of the member at `position` on `level`.
pub(super) fn member(level: usize, position: u32) -> u32 {
    (0..level).fold(position, |position, _| position_below(position))
}

/// The number of slots that the entries and all upper layers of a graph of `rows` rows take.
pub fn upper_layer_slots(rows: u32) -> usize {
    let counts = (1..).map(|level| members(rows, level) as usize);
    ENTRIES + counts.take_while(|&count| count > 0).sum::<usize>() * UPPER_DEGREE
}

/// One place in a list: plain in a segment, atomic in a graph that is being built.
pub trait Slot: Sync {
    /// The row in it.
    fn row(&self) -> u32;
}

impl Slot for u32 {
    #[inline(always)]
    fn row(&self) -> u32 {
        *self
    }
}

impl Slot for AtomicU32 {
    #[inline(always)]
    fn row(&self) -> u32 {
        self.load(Ordering::Relaxed)
    }
}

/// A view of a graph. Its lists may be damaged or changing: no row in them is trusted to exist.
pub struct Graph<'a, S> {
    /// The lists of level 0.
    pub edges: &'a [S],
    /// The entries, then the upper layers from the lowest, each sized for all that `edges` has room
    /// for.
    pub upper_layers: &'a [S],
    /// The number of rows linked on every level.
    pub rows: u32,
    /// A bit for each row that has been taken out of the graph. Empty if none has.
    pub removed: &'a [S],
}

impl<'a, S: Slot> Graph<'a, S> {
    /// Whether a row has been taken out of the graph.
    #[inline]
    pub fn is_removed(&self, row: u32) -> bool {
        self.removed.get(row as usize / 32).is_some_and(|word| word.row() >> (row % 32) & 1 == 1)
    }

    /// Those rows, in order.
    pub fn removed_rows(&self) -> impl Iterator<Item = u32> {
        (0..).step_by(32).zip(self.removed).flat_map(|(first, word)| {
            let rest =
                std::iter::successors(Some(word.row()), |bits| Some(bits & bits.wrapping_sub(1)));
            rest.take_while(|&bits| bits != 0).map(move |bits| first + bits.trailing_zeros())
        })
    }

    /// Those of some `rows` that have been taken out.
    pub fn removed_among(&self, rows: &FixedBitSet) -> FixedBitSet {
        let word = |at: usize| self.removed.get(at).map_or(0, |word| word.row() as usize);
        let removed = (0..).step_by(2).map(|at| word(at) | word(at + 1) << 32);
        let both = rows.as_slice().iter().zip(removed).map(|(rows, removed)| rows & removed);
        FixedBitSet::with_capacity_and_blocks(rows.len(), both)
    }

    /// The number of rows that are in the graph.
    pub fn present(&self) -> u32 {
        let words = self.removed.iter().take(self.rows.div_ceil(32) as usize);
        let removed: u32 = words.map(|word| word.row().count_ones()).sum();
        self.rows.saturating_sub(removed)
    }

    /// The lists of one level.
    pub fn level(&self, level: usize) -> Level<'a, S> {
        if level == 0 {
            return Level { slots: self.edges, degree: DEGREE, shift: 0 };
        }
        let capacity = (self.edges.len() / DEGREE) as u32;
        let len = |level| members(capacity, level) as usize * UPPER_DEGREE;
        let slots =
            &self.upper_layers[ENTRIES + (1..level).map(len).sum::<usize>()..][..len(level)];
        Level { slots, degree: UPPER_DEGREE, shift: RUN_BITS * level }
    }

    /// The slots of the rows that every search starts from.
    pub fn entries(&self) -> &'a [S] {
        &self.upper_layers[..ENTRIES]
    }

    /// Whether a row is on a level.
    pub fn is_member(&self, level: usize, row: u32) -> bool {
        let position = members(row, level);
        position < members(self.rows, level) && member(level, position) == row
    }

    /// The number of levels that have members, level 0 included.
    pub fn levels(&self) -> usize {
        (0..).take_while(|&level| members(self.rows, level) > 0).count()
    }
}

/// The lists of one level.
pub struct Level<'a, S> {
    slots: &'a [S],
    degree: usize,
    shift: usize,
}

impl<'a, S: Slot> Level<'a, S> {
    /// The position of a member among the level's members.
    #[inline]
    pub(super) fn position(&self, row: u32) -> usize {
        row as usize >> self.shift
    }

    /// The whole list of a member; empty if there is no such member.
    #[inline]
    pub fn list(&self, row: u32) -> &'a [S] {
        let start = self.position(row) * self.degree;
        self.slots.get(start..start + self.degree).unwrap_or_default()
    }

    /// The neighbours of a member.
    #[inline]
    pub fn neighbours(&self, row: u32) -> impl Iterator<Item = u32> + use<'a, S> {
        self.list(row).iter().map(Slot::row).take_while(|&neighbour| neighbour != NO_ROW)
    }

    /// Starts loading the list of a member.
    #[inline]
    pub fn prefetch(&self, row: u32) {
        prefetch(self.slots, self.position(row) * self.degree, self.degree);
    }
}
