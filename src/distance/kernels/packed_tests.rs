use super::tests::{DIMS, floats};
use super::*;

const ROWS: usize = 7;

/// The stored forms of some vectors, end to end, and their values.
fn stored(rng: &mut fastrand::Rng, dim: usize, as_units: bool) -> (Vec<u8>, Vec<Vec<f32>>) {
    let (mut bytes, mut vectors) = (Vec::new(), Vec::new());
    for row in 0..ROWS {
        if as_units {
            // The first row has the largest sums, and the second has terms that nearly cancel.
            let units = Vec::from_iter((0..dim).map(|_| rng.u8([255, 250, 0][row.min(2)]..)));
            let [step, lowest] = [1.0 / 128.0, [-100.0, -256.0, 40.0, -128.0][row.min(3)]];
            bytes.extend([step, lowest].map(f32::to_le_bytes).as_flattened().iter().chain(&units));
            vectors.push(units.iter().map(|&unit| (f32::from(unit) + lowest) * step).collect());
        } else {
            let halves = Vec::from_iter(floats(rng, dim).into_iter().map(half::f16::from_f32));
            bytes.extend(halves.iter().flat_map(|half| half.to_le_bytes()));
            vectors.push(halves.iter().map(|half| half.to_f32()).collect());
        }
    }
    (bytes, vectors)
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

#[test]
fn every_kernel_widens_and_scores_packed_vectors() {
    use PackedFormula::*;
    let mut rng = fastrand::Rng::with_seed(6);
    for (dim, as_units) in
        DIMS.into_iter().chain([32, 33, 120]).flat_map(|dim| [(dim, false), (dim, true)])
    {
        let (vectors, expected) = &stored(&mut rng, dim, as_units);
        let code = &Vec::from_iter((0..dim).map(|_| rng.i16(1..100) * [-1, 1][rng.usize(..2)]));
        let values = &Vec::from_iter(code.iter().map(|&unit| f32::from(unit) / 64.0));
        let (len, own) = (vectors.len() / ROWS, dot(values, values));
        let sum = code.iter().map(|&unit| i32::from(unit)).sum();
        for (kernel, formula) in supported()
            .into_iter()
            .flat_map(|it| [Product, Distance, UnitDistance].map(|formula| (it, formula)))
        {
            let query = &PackedQuery {
                formula,
                values,
                code,
                bits: &[],
                step: 1.0 / 64.0,
                sum,
                square: own as f32,
            };
            let scoring = PackedScoring { query, vectors, len, upcoming: &[0, u32::MAX] };
            let (rows, mut scores) = (Vec::from_iter((0..ROWS as u32).rev()), [0.0; ROWS]);
            let score = if as_units { Kernel::score_units } else { Kernel::score_halves };
            score(kernel, &scoring, &rows, &mut scores);
            for ((stored, vector), &score) in
                vectors.chunks(len).zip(expected).zip(scores.iter().rev())
            {
                let packed = if as_units {
                    Packed::of_units(stored)
                } else {
                    Packed::Halves(stored.as_chunks().0)
                };
                let mut widened = vec![f32::NAN; dim];
                kernel.unpack(packed, &mut widened);
                assert_eq!(&widened, vector, "{} at {dim}", kernel.name);

                let (product, square) = (dot(values, vector), dot(vector, vector));
                let (exact, size) = match formula {
                    Product => (-product, own + square),
                    Distance => (own + square - 2.0 * product, own + square),
                    UnitDistance => (2.0 - 2.0 * product / (own * square).sqrt(), 2.0),
                };
                // A distance that is too small to trust is NaN.
                let is_lost = score.is_nan() && formula != Product && exact < 2e-3 * size;
                let is_close = (f64::from(score) - exact).abs() <= 2e-5 * size;
                assert!(is_close || is_lost, "{} at {dim}: {score} for {exact}", kernel.name);
            }
        }
    }
}
