//! Warns when `i8` is too coarse for the vectors that it is given.
//!
//! Its levels span each vector's own values, so a few outsized dimensions leave the others with too
//! few.

use super::precision::Precision;

/// The target of the log's messages that a user should see without having asked for a log.
const ADVICE: &str = "drumlin::advice";

/// So many vectors are checked together, once in so many.
const SAMPLE: usize = 32;
const PERIOD: usize = 4096;
/// The most error, as a share of how much a usual dimension varies. At this, rounding loses about 2%
/// of the true neighbours of text embeddings, which is four times what it usually does.
const MOST_ERROR: f64 = 0.035;

/// That of one vector field.
#[derive(Default)]
pub struct RoundingCheck {
    seen: usize,
    sample: Vec<Vec<f32>>,
    has_warned: bool,
}

impl RoundingCheck {
    /// Takes a finite vector of one field, as it was before rounding.
    pub fn add(&mut self, vector: &[f32]) {
        if self.seen % PERIOD < SAMPLE && !self.has_warned {
            self.sample.push(vector.to_vec());
        }
        self.seen += 1;
        if self.sample.len() == SAMPLE && is_too_coarse(&std::mem::take(&mut self.sample)) {
            self.has_warned = true;
            tracing::warn!(
                target: ADVICE,
                "these vectors have a few dimensions that are far larger than the rest, so rounding \
                 them to i8 loses many of their true neighbours; use the precision f16"
            );
        }
    }
}

fn is_too_coarse(sample: &[Vec<f32>]) -> bool {
    let (dim, count) = (sample[0].len(), sample.len() as f64);
    let square = |difference: f64| difference * difference;
    let mut error = 0.0;
    for vector in sample {
        let stored = Precision::I8.encode(vector);
        let rounded = Precision::I8.decode(&stored);
        error += rounded.iter().zip(vector).map(|(a, b)| square(f64::from(a - b))).sum::<f64>();
    }
    let variance = |at: usize| {
        let values = sample.iter().map(|vector| f64::from(vector[at]));
        let mean = values.clone().sum::<f64>() / count;
        values.map(|value| square(value - mean)).sum::<f64>() / count
    };
    let mut variances = Vec::from_iter((0..dim).map(variance));
    variances.sort_unstable_by(f64::total_cmp);
    let usual = &variances[..dim - dim / 20];
    let usual = usual.iter().sum::<f64>() / usual.len() as f64;
    // Copies of one vector say nothing.
    usual > 0.0 && error / (count * dim as f64) > square(MOST_ERROR) * usual
}
