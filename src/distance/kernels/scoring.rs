//! What the kernels share: the loop over rows, and the step from a dot product to a score.

use bytemuck::{Pod, Zeroable};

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
    /// The squared distance from a point, trusted above `floor` and `trust` squared steps of the row.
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

/// A code, and the codes or sketches to score from it.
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
}

impl<T> Scoring<'_, T> {
    /// Scores rows of `len` blocks four at a time, which shares the loads of the code and the final
    /// sums. Returns whether every score is trusted.
    #[inline(always)]
    pub(super) fn in_fours<const WIDTH: usize>(
        &self,
        len: usize,
        rows: &[u32],
        scores: &mut [f32],
        four_dots: impl Fn([&[[T; WIDTH]]; 4]) -> [f32; 4],
    ) -> bool {
        let Self { scales, formula, .. } = *self;
        let blocks = &self.units.as_chunks::<WIDTH>().0[..scales.len().saturating_mul(len)];
        let Some(last) = rows.len().checked_sub(1) else { return true };
        // Fewer than four rows are made up by repeating the last.
        let (few, mut few_scores) =
            ([rows[0], rows[last.min(1)], rows[last], rows[last]], [0.0; 4]);
        let (rows, out) =
            if last < 3 { (&few[..], &mut few_scores[..]) } else { (rows, &mut scores[..=last]) };
        let mut sums = [0.0; 4];
        // The last four overlap those before them.
        for start in (0..rows.len()).step_by(4).map(|start| start.min(rows.len() - 4)) {
            let four = &rows[start..start + 4];
            let [a, b, c, d] =
                [four[0] as usize, four[1] as usize, four[2] as usize, four[3] as usize];
            let scales = [scales[a], scales[b], scales[c], scales[d]];
            // SAFETY: each of the four has a scale, as the line above checked, and `blocks` has
            // `len` for every scale.
            let of = |row: usize| unsafe { blocks.get_unchecked(row * len..row * len + len) };
            let found = formula.apply(four_dots([of(a), of(b), of(c), of(d)]), scales);
            out[start..start + 4].copy_from_slice(&found);
            for at in 0..4 {
                sums[at] += found[at].abs();
            }
        }
        if last < 3 {
            (scores[0], scores[last.min(1)], scores[last]) =
                (few_scores[0], few_scores[1], few_scores[2]);
        }
        !sums.iter().sum::<f32>().is_nan()
    }
}
