use super::*;
use crate::distance::code_len;

const ROWS: usize = 9;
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

/// With these scales and this formula, a score is the dot product.
fn dots<'a, T>(code: &'a [i8], units: &'a [T]) -> Scoring<'a, T> {
    Scoring {
        code,
        // Asking for rows that do not exist is harmless.
        upcoming: &[0, 1, 2, 3, u32::MAX],
        units,
        scales: &[Scale { step: 1.0, square: 1.0 }; ROWS],
        formula: Formula::Product(1.0),
    }
}

#[test]
fn every_kernel_gives_the_dot_products_of_codes_and_sketches() {
    let mut rng = fastrand::Rng::with_seed(3);
    for len in [1, 100, 129, 256, 384, 784, 65_536].map(code_len) {
        // The first two rows are the extremes, where a narrow sum would saturate.
        let mut codes = [vec![127; len], vec![-127; len]].concat();
        codes.extend((2 * len..ROWS * len).map(|_| rng.i8(-127..=127)));
        let rounded: Vec<_> =
            codes.iter().map(|&unit| (f32::from(unit) / 17.0).round() as i8).collect();
        let short = len.div_ceil(2 * BLOCK) * BLOCK;
        for (kernel, count) in
            supported().into_iter().flat_map(|kernel| (0..=ROWS).map(move |count| (kernel, count)))
        {
            let mut sketches = vec![0; ROWS * short];
            for (code, sketch) in codes.chunks(len).zip(sketches.chunks_mut(short)) {
                kernel.coarsen(code, sketch);
            }
            let (code, rows) =
                (&codes[count % ROWS * len..][..len], Vec::from_iter((0..count as u32).rev()));
            let expected = |units: &[i8]| {
                let products = |row: u32| {
                    code.iter()
                        .zip(&units[row as usize * len..])
                        .map(|(&a, &b)| i32::from(a) * i32::from(b))
                };
                rows.iter().map(|&row| products(row).sum::<i32>() as f32).collect::<Vec<_>>()
            };
            let mut found = vec![f32::NAN; count];
            assert!(kernel.score_codes(&dots(code, &codes), &rows, &mut found));
            assert_eq!(found, expected(&codes), "{} at {len}", kernel.name);
            assert!(kernel.score_sketches(&dots(code, &sketches), &rows, &mut found));
            assert_eq!(found, expected(&rounded), "{} at {len}", kernel.name);
        }
    }
}

#[test]
fn a_sketch_puts_its_own_code_at_distance_zero() {
    let mut rng = fastrand::Rng::with_seed(4);
    let code: Vec<_> = (0..3 * BLOCK).map(|_| rng.i8(-127..=127)).collect();
    let own = Scale { step: 1.0, square: code.iter().map(|&unit| f32::from(unit).powi(2)).sum() };
    for kernel in supported() {
        let (mut units, mut score) = ([0; 2 * BLOCK], [f32::NAN]);
        let scales = &[Scale { step: 17.0, square: kernel.coarsen(&code, &mut units).0 as f32 }];
        let scoring = |floor| Scoring {
            code: &code,
            upcoming: &[],
            units: &units,
            scales,
            formula: Formula::Distance { own, floor, trust: 0.0 },
        };
        assert!(kernel.score_sketches(&scoring(-1.0), &[0], &mut score) && score == [0.0]);
        assert!(!kernel.score_sketches(&scoring(1.0), &[0], &mut score) && score[0].is_nan());
    }
}

#[test]
fn every_kernel_keeps_keys_in_order() {
    let mut rng = fastrand::Rng::with_seed(5);
    for (kernel, len) in
        supported().into_iter().flat_map(|kernel| [8, 104, 512, 520].map(|len| (kernel, len)))
    {
        let (mut keys, mut sorted) = (vec![u64::MAX; len], Vec::new());
        for key in (0..len).map(|_| rng.u64(..64) << 58) {
            let at = sorted.partition_point(|&other| other < key);
            sorted.insert(at, key);
            assert_eq!(kernel.insert(&mut keys, key), at);
            assert!(keys.starts_with(&sorted), "{}", kernel.name);
        }
    }
}

const ROTATED_LENS: [usize; 4] = [64, 128, 192, 256];

#[test]
fn every_kernel_rotates_alike_keeping_products_and_spreading_values() {
    let mut rng = fastrand::Rng::with_seed(6);
    for len in ROTATED_LENS {
        let rotated = |kernel: &Kernel, point: &[f32]| {
            let mut point = point.to_vec();
            kernel.rotate(&mut point);
            point
        };
        let (a, b) = (floats(&mut rng, len), floats(&mut rng, len));
        let [turned_a, turned_b] = [&a, &b].map(|point| rotated(&portable::KERNEL, point));
        assert!((portable::dot(&turned_a, &turned_b) - portable::dot(&a, &b)).abs() < 1e-4);
        assert!(supported().iter().all(|kernel| rotated(kernel, &a) == turned_a));
        for axis in 0..len {
            let unit = Vec::from_iter((0..len).map(|at| f32::from(at == axis)));
            let size: f32 = rotated(kernel(), &unit).iter().map(|value| value.abs()).sum();
            // That of normal values is 0.8.
            assert!(size / (len as f32).sqrt() > 0.65, "{size} for {axis} of {len}");
        }
    }
}

/// The codes and scales of some rotated points, and the bearings from the first to the rest.
fn bearings_of(kernel: &Kernel, points: &[Vec<f32>]) -> (Vec<i8>, Vec<Scale>, Vec<Strip>) {
    let len = points[0].len();
    let (mut units, mut scales) = (vec![0; points.len() * len], Vec::new());
    for (mut point, code) in points.iter().cloned().zip(units.chunks_mut(len)) {
        kernel.rotate(&mut point);
        let step = kernel.quantise(&point, 1.0, &vec![0.0; len], code).0;
        scales.push(Scale { step, square: 0.0 });
    }
    let (ends, mut out) = (&Vec::from_iter(1..points.len() as u32), vec![[1; EDGES]; strips(len)]);
    let edges = Edges { units: &units, scales: &scales, len, from: 0, ends, upcoming: &[u32::MAX] };
    kernel.take_bearings(&edges, &mut out);
    (units, scales, out)
}

#[test]
fn bearings_tell_how_far_each_edge_leads_from_a_query() {
    let mut rng = fastrand::Rng::with_seed(7);
    for len in ROTATED_LENS {
        let points = Vec::from_iter((0..30).map(|_| floats(&mut rng, len)));
        let (units, scales, strips) = bearings_of(&portable::KERNEL, &points);
        assert!(supported().iter().all(|kernel| bearings_of(kernel, &points).2 == strips));
        for (query, (code, scale)) in points.iter().zip(units.chunks(len).zip(&scales)) {
            let compass = &Compass::new(code, scale.step);
            let screening = |rise| Screening { compass, strips: &strips, rise, upcoming: &[] };
            let distance = |point: &[f32]| portable::squared_distance(query, 1.0, point, 1.0);
            // Rows are about 2·len/3 apart, and this is five deviations of an estimate.
            let slack = 5.0 * (len as f32).sqrt();
            for (edge, end) in points[1..].iter().enumerate() {
                let rise = distance(end) - distance(&points[0]);
                for (rise, is_within) in [(rise + slack, 1), (rise - slack, 0)] {
                    let within = portable::KERNEL.screen(&screening(rise));
                    assert_eq!((within >> edge & 1, within >> 29), (is_within, 0), "at {len}");
                    assert!(
                        supported().iter().all(|kernel| kernel.screen(&screening(rise)) == within)
                    );
                }
            }
        }
    }
}

#[test]
fn nothing_is_ruled_out_by_an_edge_to_a_copy_or_to_a_point_without_a_code() {
    let (units, len) = (&[[5; BLOCK], [5; BLOCK], [0; BLOCK], [-5; BLOCK]].concat(), BLOCK);
    let scales = &[1.0, 1.0, f32::NAN, 1.0].map(|step| Scale { step, square: 0.0 });
    for kernel in supported() {
        let (compass, mut strips) =
            (&Compass::new(&[127; BLOCK], 0.04), [[0; EDGES]; strips(BLOCK)]);
        let mut within = |from, ends| {
            kernel.take_bearings(
                &Edges { units, scales, len, from, ends, upcoming: &[] },
                &mut strips,
            );
            kernel.screen(&Screening { compass, strips: &strips, rise: -1.0, upcoming: &[] })
        };
        assert_eq!((within(0, &[1, 2, 3]), within(2, &[3])), (0b011, 1), "{}", kernel.name);
    }
}

/// A segment with signposts is too large to keep among the stored stores.
#[test]
fn rotated_codes_and_bearings_are_those_of_format_1() {
    let checksum = |len: usize| {
        let point =
            |row: usize| Vec::from_iter((0..len).map(|at| ((row + 3) * (at + 5) % 37) as f32));
        let (units, _, strips) = bearings_of(kernel(), &Vec::from_iter((0..9).map(point)));
        crc32fast::hash(&[bytemuck::cast_slice(&units), strips.as_flattened()].concat())
    };
    assert_eq!(
        ROTATED_LENS.map(checksum),
        [3_719_410_510, 3_258_244_710, 2_108_999_563, 1_540_686_740]
    );
}
