//! What the kernels share: the loop over rows, and the step from a dot product to a score.

use super::{BLOCK, Scale, Table, prefetch_from};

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
    /// A multiple of the dot product with the inverse of the row's point.
    Product {
        /// What that is multiplied by.
        factor: f32,
        /// What is then added.
        offset: f32,
    },
    /// The dot product itself, in the units of the two codes.
    Units,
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
            Self::Units => scores = dots,
            Self::Product { factor, offset } => {
                for at in 0..4 {
                    let score = dots[at] * factor * (steps[at] / squares[at]) + offset;
                    scores[at] = if score.is_finite() { score } else { f32::NAN };
                }
            }
        }
        scores
    }
}

/// A code, and the SQ8 or SQ4 codes to score from it.
#[derive(Clone, Copy)]
pub struct Scoring<'a, T, C = i8> {
    /// Whole blocks of values, which are within ±127 if they are bytes.
    pub code: &'a [C],
    /// Those of all rows.
    pub table: &'a Table<'a, T>,
    /// What a score is.
    pub formula: Formula,
    /// Rows to start loading meanwhile. Asked for all at once, most would be dropped or would stall
    /// the processor, which can wait for only a few dozen lines.
    pub upcoming: &'a [u32],
}

/// Four rows that are scored together, and four that load meanwhile.
pub(super) struct Four<'a, T> {
    rows: [&'a [[T; BLOCK]]; 4],
    /// Where they start.
    upcoming: Option<[*const T; 4]>,
}

impl<'a, T> Four<'a, T> {
    /// One block of each row. Asks for the same block of each upcoming row.
    #[inline(always)]
    pub fn blocks(&self, at: usize) -> [&'a [T; BLOCK]; 4] {
        if let Some(starts) = self.upcoming {
            starts.iter().for_each(|start| prefetch_from(start.wrapping_add(at * BLOCK), 1));
        }
        let [a, b, c, d] = self.rows;
        [&a[at], &b[at], &c[at], &d[at]]
    }
}

impl<T: Copy, C: Copy> Scoring<'_, T, C> {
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
        let (Self { formula, mut upcoming, .. }, table) = (*self, *self.table);
        assert!(table.row_len() == len * BLOCK);
        let Some(last) = rows.len().checked_sub(1) else { return true };
        // Fewer than four rows are made up by repeating the last.
        let (few, mut few_scores) =
            ([rows[0], rows[last.min(1)], rows[last], rows[last]], [0.0; 4]);
        let (rows, out) =
            if last < 3 { (&few[..], &mut few_scores[..]) } else { (rows, &mut scores[..=last]) };
        let mut sums = [0.0; 4];
        // The last four overlap those before them.
        for start in (0..rows.len()).step_by(4).map(|start| start.min(rows.len() - 4)) {
            let mut next = None;
            if let Some(last) = upcoming.len().checked_sub(1) {
                let [a, b, c, d] = [0, 1, 2, 3].map(|at: usize| upcoming[at.min(last)]);
                upcoming = &upcoming[last.min(3) + 1..];
                next = Some([
                    table.prefetch_scale(a),
                    table.prefetch_scale(b),
                    table.prefetch_scale(c),
                    table.prefetch_scale(d),
                ]);
            }
            let four = &rows[start..start + 4];
            let [a, b, c, d] =
                [table.get(four[0]), table.get(four[1]), table.get(four[2]), table.get(four[3])];
            let codes = [a.0, b.0, c.0, d.0].map(|units| &units.as_chunks().0[..len]);
            let dots = four_dots(Four { rows: codes, upcoming: next });
            let found = formula.apply(dots, [a.1, b.1, c.1, d.1]);
            out[start..start + 4].copy_from_slice(&found);
            for at in 0..4 {
                sums[at] += found[at].abs();
            }
        }
        table.prefetch(upcoming);
        if last < 3 {
            (scores[0], scores[last.min(1)], scores[last]) =
                (few_scores[0], few_scores[1], few_scores[2]);
        }
        !sums.iter().sum::<f32>().is_nan()
    }
}
