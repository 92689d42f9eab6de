//! What the kernels share: the loop over rows, and the step from a dot product to a score.

use bytemuck::{Pod, Zeroable};

use super::{BLOCK, prefetch};

/// What turns a code back into a point.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Scale {
    /// The size of one unit of the code. NaN marks a point too extreme to encode.
    pub step: f32,
    /// The squared length of the decoded point.
    pub square: f32,
}

/// How a score follows from a dot product with a row. It is NaN where it cannot be trusted.
#[derive(Clone, Copy)]
pub enum Formula {
    /// The squared distance from a point, trusted above `floor` and `trust` squared steps of the
    /// row.
    Distance {
        /// The scale of the point's code.
        own: Scale,
        /// What the rounding of that code calls for.
        floor: f32,
        /// What the rounding of the row calls for.
        trust: f32,
    },
    /// This factor times the dot product with the inverse of the row's point.
    Product(f32),
}

impl Formula {
    #[inline(always)]
    fn apply(self, dots: [f32; 4], scales: [Scale; 4]) -> [f32; 4] {
        let (steps, squares) = (scales.map(|scale| scale.step), scales.map(|scale| scale.square));
        let mut scores = [0.0; 4];
        match self {
            Self::Distance { own, floor, trust } => {
                for at in 0..4 {
                    let score =
                        (own.square + squares[at]) - (2.0 * own.step * steps[at]) * dots[at];
                    scores[at] = if score > floor + trust * steps[at] * steps[at] {
                        score
                    } else {
                        f32::NAN
                    };
                }
            }
            Self::Product(factor) => {
                for at in 0..4 {
                    let score = dots[at] * factor * (steps[at] / squares[at]);
                    scores[at] = if score.is_finite() { score } else { f32::NAN };
                }
            }
        }
        scores
    }
}

/// Starts loading one row's scale, and its `len` units.
#[inline(always)]
pub fn prefetch_row<T>(units: &[T], scales: &[Scale], len: usize, row: u32) {
    // Past this the processor's own prefetcher has picked up the pattern.
    const MOST: usize = 1024;
    let start = row as usize * len;
    prefetch(scales, row as usize, 1);
    // For short rows a loop over the lines would cost more than they do.
    match len / BLOCK {
        2 => prefetch(units, start, 2 * BLOCK),
        3 => prefetch(units, start, 3 * BLOCK),
        _ => prefetch(units, start, len.min(MOST)),
    }
}

/// A code, and the SQ8 or SQ4 codes to score from it.
#[derive(Clone, Copy)]
pub struct Scoring<'a, T> {
    /// Whole blocks of values within ±127.
    pub code: &'a [i8],
    /// Those of all rows, end to end.
    pub units: &'a [T],
    /// One for each row.
    pub scales: &'a [Scale],
    /// What a score is.
    pub formula: Formula,
    /// Rows to start loading meanwhile. Asked for all at once, most would be dropped or would stall
    /// the processor, which can wait for only a few dozen lines.
    pub upcoming: &'a [u32],
}

/// Four rows that are scored together, and four that load meanwhile.
pub(super) struct Four<'a, T> {
    rows: [&'a [[T; BLOCK]]; 4],
    all: &'a [[T; BLOCK]],
    /// Where they start among all.
    upcoming: Option<[usize; 4]>,
}

impl<'a, T> Four<'a, T> {
    /// One block of each row. Asks for the same block of each upcoming row.
    #[inline(always)]
    pub fn blocks(&self, at: usize) -> [&'a [T; BLOCK]; 4] {
        if let Some(starts) = self.upcoming {
            starts.iter().for_each(|start| prefetch(self.all, start + at, 1));
        }
        let [a, b, c, d] = self.rows;
        [&a[at], &b[at], &c[at], &d[at]]
    }
}

impl<T> Scoring<'_, T> {
    /// Scores rows of `len` blocks four at a time, which shares the loads of the code and the final
    /// sums. Returns whether every score is trusted.
    #[inline(always)]
    pub(super) fn in_fours(
        &self,
        len: usize,
        rows: &[u32],
        scores: &mut [f32],
        four_dots: impl Fn(Four<T>) -> [f32; 4],
    ) -> bool {
        let Self { scales, formula, mut upcoming, .. } = *self;
        let all = &self.units.as_chunks::<BLOCK>().0[..scales.len().saturating_mul(len)];
        let Some(last) = rows.len().checked_sub(1) else { return true };
        // Fewer than four rows are made up by repeating the last.
        let (few, mut few_scores) =
            ([rows[0], rows[last.min(1)], rows[last], rows[last]], [0.0; 4]);
        let (rows, out) =
            if last < 3 { (&few[..], &mut few_scores[..]) } else { (rows, &mut scores[..=last]) };
        let mut sums = [0.0; 4];
        // The last four overlap those before them.
        for start in (0..rows.len()).step_by(4).map(|start| start.min(rows.len() - 4)) {
            let next = upcoming.len().checked_sub(1).map(|last| {
                let next = [0, 1, 2, 3].map(|at: usize| upcoming[at.min(last)] as usize);
                upcoming = &upcoming[last.min(3) + 1..];
                next.iter().for_each(|&row| prefetch(scales, row, 1));
                next.map(|row| row * len)
            });
            let four = &rows[start..start + 4];
            let [a, b, c, d] =
                [four[0] as usize, four[1] as usize, four[2] as usize, four[3] as usize];
            let scales = [scales[a], scales[b], scales[c], scales[d]];
            // SAFETY: each of the four has a scale, as the line above checked, and `all` has
            // `len` for every scale.
            let of = |row: usize| unsafe { all.get_unchecked(row * len..row * len + len) };
            let four = Four { rows: [of(a), of(b), of(c), of(d)], all, upcoming: next };
            let found = formula.apply(four_dots(four), scales);
            out[start..start + 4].copy_from_slice(&found);
            for at in 0..4 {
                sums[at] += found[at].abs();
            }
        }
        upcoming.iter().for_each(|&row| prefetch_row(self.units, scales, len * BLOCK, row));
        if last < 3 {
            (scores[0], scores[last.min(1)], scores[last]) =
                (few_scores[0], few_scores[1], few_scores[2]);
        }
        !sums.iter().sum::<f32>().is_nan()
    }
}
