use super::*;

const DIMS: [usize; 10] = [1, 2, 3, 15, 16, 17, 100, 384, 4096, 65_536];

fn floats(rng: &mut fastrand::Rng, len: usize) -> Vec<f32> {
    (0..len).map(|_| rng.f32() * 2.0 - 1.0).collect()
}

#[test]
fn the_portable_kernel_matches_wide_arithmetic() {
    let mut rng = fastrand::Rng::with_seed(1);
    for dim in DIMS {
        let (a, b) = (floats(&mut rng, dim), floats(&mut rng, dim));
        let pairs = || a.iter().zip(&b).map(|(&a, &b)| (f64::from(a), f64::from(b)));
        let dot: f64 = pairs().map(|(a, b)| a * b).sum();
        let distance: f64 = pairs().map(|(a, b)| (2.0 * a - 0.5 * b).powi(2)).sum();
        let close = |found: f32, wide: f64| (f64::from(found) - wide).abs() < 1e-5 * dim as f64;
        assert!(close(portable::KERNEL.dot(&a, &b), dot));
        assert!(close(portable::KERNEL.squared_distance(&a, 2.0, &b, 0.5), distance));

        let mut code = vec![0; dim];
        let (step, square) = portable::KERNEL.quantise(&a, 2.0, &b, &mut code);
        assert_eq!(square, code.iter().map(|&unit| i32::from(unit).pow(2)).sum::<i32>());
        assert_eq!(code.iter().map(|unit| unit.unsigned_abs()).max(), Some(127));
        for ((a, b), unit) in a.iter().zip(&b).zip(code) {
            assert!((2.0 * a - b - step * f32::from(unit)).abs() <= 0.501 * step);
        }
    }
}

#[test]
fn every_kernel_gives_the_portable_bits_for_floats() {
    let mut rng = fastrand::Rng::with_seed(2);
    for dim in DIMS {
        let (a, b) = (floats(&mut rng, dim), floats(&mut rng, dim));
        let results = |kernel: &Kernel| {
            let mut code = vec![0; dim];
            let scale = kernel.quantise(&a, 0.3, &b, &mut code);
            (kernel.dot(&a, &b), kernel.squared_distance(&a, 0.3, &b, 1.7), scale, code)
        };
        for kernel in supported() {
            assert!(results(kernel) == results(&portable::KERNEL), "{} at {dim}", kernel.name);
        }
    }
}

#[test]
fn every_kernel_gives_the_portable_code_dots() {
    let mut rng = fastrand::Rng::with_seed(3);
    for len in DIMS.map(|dim| dim.next_multiple_of(BLOCK)) {
        // The first two rows are the extremes, where a narrow sum would saturate.
        let mut codes = [vec![127; len], vec![-127; len]].concat();
        codes.extend((0..7 * len).map(|_| rng.i8(-127..=127)));
        for (count, code) in codes.chunks(len).enumerate().flat_map(|(n, c)| [(n, c), (9, c)]) {
            let rows: Vec<u32> = (0..count as u32).rev().collect();
            let dots = |kernel: &Kernel| {
                let mut dots = vec![f32::NAN; count];
                kernel.code_dots(code, &codes, &rows, &mut dots);
                dots
            };
            for kernel in supported() {
                assert_eq!(dots(kernel), dots(&portable::KERNEL), "{} at {len}", kernel.name);
            }
        }
    }
}
