//! Where the codes of numbered rows lie: in one array, or in several that follow one another.

use bytemuck::{Pod, Zeroable};

use super::boundaries::Boundaries;
use super::{BLOCK, prefetch_from};

/// What turns a code back into a point.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Scale {
    /// The size of one unit of the code. NaN marks a point too extreme to encode.
    pub step: f32,
    /// The squared length of the decoded point.
    pub square: f32,
}

/// SQ8 or SQ4 codes laid end to end, and the scale of each.
#[derive(Clone, Copy)]
pub struct Piece<'a, T> {
    /// Exactly `len` for each scale.
    units: &'a [T],
    scales: &'a [Scale],
    len: usize,
}

impl<T> Piece<'_, T> {
    fn slice(&self, start: usize, end: usize) -> Self {
        let (units, scales) = (&self.units[start * self.len..end * self.len], &self.scales);
        Self { units, scales: &scales[start..end], len: self.len }
    }
}

/// The codes of some rows.
#[derive(Clone, Copy)]
pub struct Table<'a, T> {
    /// All the rows, unless there are `pieces`.
    whole: Piece<'a, T>,
    pieces: Option<(&'a [Piece<'a, T>], &'a Boundaries)>,
}

impl<'a, T: Copy> Table<'a, T> {
    /// A row of `len` units for each of the `scales`. Panics if there are too few units.
    #[inline]
    pub fn new(units: &'a [T], scales: &'a [Scale], len: usize) -> Self {
        Self { whole: Piece { units: &units[..scales.len() * len], scales, len }, pieces: None }
    }

    /// Panics unless there are `pieces`, and their rows are all of one length.
    pub fn of_pieces(pieces: &'a [Piece<'a, T>], boundaries: &'a Boundaries) -> Self {
        let len = pieces[0].len;
        assert!(pieces.iter().all(|piece| piece.len == len));
        Self { pieces: Some((pieces, boundaries)), ..Self::new(&[], &[], len) }
    }

    /// All its rows, if they lie in one array.
    pub fn as_piece(&self) -> Option<Piece<'a, T>> {
        self.pieces.is_none().then_some(self.whole)
    }

    /// The rows from `start` to `end`, numbered from 0 again. A table of several pieces can only be
    /// left as it is, with its first rows first.
    pub fn slice(&self, start: u32, end: u32) -> Self {
        if self.pieces.is_some() {
            assert_eq!(start, 0, "a table of pieces has no later start");
            return *self;
        }
        Self { whole: self.whole.slice(start as usize, end as usize), pieces: None }
    }

    /// The units of one row.
    #[inline(always)]
    pub fn row_len(&self) -> usize {
        self.whole.len
    }

    /// The piece that has a row if any does, and the row's position there.
    #[inline(always)]
    fn find(&self, row: u32) -> (&Piece<'a, T>, usize) {
        let Some((pieces, boundaries)) = self.pieces else { return (&self.whole, row as usize) };
        let (at, row) = boundaries.find(row);
        (&pieces[at], row as usize)
    }

    /// The units and the scale of a row. Panics if it does not exist.
    #[inline(always)]
    pub fn get(&self, row: u32) -> (&'a [T], Scale) {
        let (&Piece { units, scales, .. }, at) = self.find(row);
        let (scale, len) = (scales[at], self.row_len());
        // SAFETY: the row has a scale, as the line above checked, and both constructors see to it
        // that every piece has `len` units for each scale.
        (unsafe { units.get_unchecked(at * len..at * len + len) }, scale)
    }

    /// The units of a row.
    pub fn row(&self, row: u32) -> &'a [T] {
        self.get(row).0
    }

    /// The scale of a row.
    pub fn scale(&self, row: u32) -> Scale {
        self.get(row).1
    }

    /// Starts loading the scale of any row, and returns where its units would start.
    #[inline(always)]
    pub(super) fn prefetch_scale(&self, row: u32) -> *const T {
        let (piece, at) = self.find(row);
        prefetch_from(piece.scales.as_ptr().wrapping_add(at), 1);
        piece.units.as_ptr().wrapping_add(at * self.row_len())
    }

    /// Starts loading `rows`. Any are harmless.
    #[inline(always)]
    pub fn prefetch(&self, rows: &[u32]) {
        // Past this the processor's own prefetcher has picked up the pattern.
        const MOST: usize = 1024;
        for &row in rows {
            let start = self.prefetch_scale(row);
            // For short rows a loop over the lines would cost more than they do.
            match self.row_len() / BLOCK {
                2 => prefetch_from(start, 2 * BLOCK),
                3 => prefetch_from(start, 3 * BLOCK),
                _ => prefetch_from(start, self.row_len().min(MOST)),
            }
        }
    }
}
