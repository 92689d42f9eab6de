//! Rounds a query for an exact search, and says what that may have done to its distances.

use super::kernels::{COLUMN_ZERO, FLOOR, HALF_STEP, KEPT, RowRule, SAFE_SQUARES, Terms, kernel};
use super::wide_code::encode_wide;
use super::{Encoder, Metric, Scale, sq8_len};

/// The code of a query that is scored alone.
pub enum Code {
    Bytes(Vec<i8>),
    Wide(Vec<i16>),
}

impl Encoder {
    pub(super) fn row_rule(&self) -> RowRule {
        let unit = match self.metric {
            Metric::Cosine => Some(0.5),
            Metric::L2 | Metric::Hamming => Some(1.0),
            Metric::Dot => None,
        };
        RowRule { rounding: HALF_STEP * (self.code_dim() as f32).sqrt(), unit }
    }

    pub(super) fn round_alone(&self, query: &[f32]) -> (Code, Terms) {
        if let Some(unit) = self.row_rule().unit {
            let (code, terms) = self.round_point(query, 1, unit);
            return (Code::Bytes(code), terms);
        }
        let mut code = vec![0; sq8_len(query.len())];
        let step = encode_wide(query, &mut code).step;
        let terms = self.dot_terms(query, step, rounding_error(query, &code, step));
        (Code::Wide(code), terms)
    }

    /// A code of seven bits, which leaves out the values at the `peaks`.
    pub(super) fn round_as_column(&self, query: &[f32], peaks: &[usize]) -> (Vec<i8>, Terms) {
        /// Beside a step that is a smaller share of the query's length, the peaks could overflow.
        const LEAST_STEP: f32 = 1e-9;
        if let Some(unit) = self.row_rule().unit {
            return self.round_point(query, 2, unit);
        }
        let (mut rest, length) = (query.to_vec(), kernel().dot(query, query).sqrt());
        peaks.iter().for_each(|&at| rest[at] = 0.0);
        rest.resize(sq8_len(query.len()), 0.0);
        let largest = rest.iter().fold(0.0, |most, value| value.abs().max(most));
        let step = (largest / (COLUMN_ZERO - 1) as f32).max(LEAST_STEP * length);
        let code = Vec::from_iter(rest.iter().map(|value| (value / step).round() as i8));
        let terms = self.dot_terms(query, step, rounding_error(&rest, &code, step));
        (code, terms)
    }

    /// In units that are `coarsening` times as large as usual.
    fn round_point(&self, query: &[f32], coarsening: i8, unit: f32) -> (Vec<i8>, Terms) {
        let mut code = vec![0; sq8_len(query.len())];
        let fine_step = self.encode(query, &mut code).step;
        let lost = code.iter().filter(|&&unit| unit % coarsening != 0).count();
        let error = fine_step * (self.row_rule().rounding + (lost as f32).sqrt());
        code.iter_mut().for_each(|unit| *unit /= coarsening);
        let (step, units) = (fine_step * f32::from(coarsening), code.iter().map(|&it| it as i32));
        let square = step * step * units.map(|unit| unit * unit).sum::<i32>() as f32;
        (code, Terms::of_distance(Scale { step: 2.0 * unit * KEPT * step, square }, error, unit))
    }

    fn dot_terms(&self, query: &[f32], step: f32, error: f32) -> Terms {
        // Twice the most that a sum of products is off by, as a share of their sizes.
        let sum_error = (query.len() / 16 + 40) as f32 * f32::EPSILON;
        let (square, [offset, size]) = (kernel().dot(query, query), self.dot_offset(query));
        let is_sound = Metric::is_safe_square(square) && size <= *SAFE_SQUARES.end();
        Terms {
            base: if is_sound { offset - sum_error * size - FLOOR } else { f32::NAN },
            step,
            length: query.iter().map(|value| f64::from(value.abs())).sum::<f64>() as f32,
            error: error + 2.0 * sum_error * (square.sqrt() + error),
            share: 1.0,
        }
    }
}

/// How far a code lies from its values.
fn rounding_error<T: Copy + Into<f64>>(values: &[f32], code: &[T], step: f32) -> f32 {
    let gap = |(&value, &unit): (&f32, &T)| f64::from(value) - f64::from(step) * unit.into();
    values.iter().zip(code).map(gap).map(|gap| gap * gap).sum::<f64>().sqrt() as f32
}
