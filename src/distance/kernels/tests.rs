use super::*;
use crate::distance::sq8_len;

const ROWS: usize = 9;
pub(super) const DIMS: [usize; 10] = [1, 2, 3, 15, 16, 17, 100, 384, 4096, 65_536];

pub fn floats(rng: &mut fastrand::Rng, len: usize) -> Vec<f32> {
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
        let (step, square) = portable::KERNEL.quantise(&a, &mut code);
        assert_eq!(square, code.iter().map(|&unit| i32::from(unit).pow(2)).sum::<i32>());
        assert_eq!(code.iter().map(|unit| unit.unsigned_abs()).max(), Some(127));
        for (a, unit) in a.iter().zip(code) {
            assert!((a - step * f32::from(unit)).abs() <= 0.501 * step);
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
            let scale = kernel.quantise(&a, &mut code);
            (kernel.dot(&a, &b), kernel.squared_distance(&a, 0.3, &b, 1.7), scale, code)
        };
        for kernel in supported() {
            assert!(results(kernel) == results(&portable::KERNEL), "{} at {dim}", kernel.name);
        }
    }
}

#[test]
fn every_kernel_widens_every_finite_half() {
    let all = Vec::from_iter((0..=u16::MAX).map(half::f16::from_bits).filter(|it| it.is_finite()));
    let halves = Vec::from_iter(all.iter().map(|half| half.to_le_bytes()));
    for kernel in supported() {
        let mut values = vec![f32::NAN; all.len()];
        kernel.unpack(Packed::Halves(&halves), &mut values);
        let is_right =
            |(half, value): (&half::f16, f32)| half.to_f32().to_bits() == value.to_bits();
        assert!(all.iter().zip(values).all(is_right), "{}", kernel.name);
    }
}

/// The dot products of `code` with some rows, which are scored from one array and then from two.
fn dots<T: Copy, C>(
    score: impl Fn(&Scoring<T, C>, &[u32], &mut [f32]) -> bool,
    (code, units): (&[C], &[T]),
    rows: &[u32],
) -> Vec<f32> {
    const SCALES: &[Scale] = &[Scale { step: 1.0, square: 1.0 }; ROWS];
    let whole = Table::new(units, SCALES, units.len() / ROWS);
    let pieces = [whole.slice(0, 3), whole.slice(3, ROWS as u32)].map(|it| it.as_piece().unwrap());
    let [found, in_pieces] =
        [whole, Table::of_pieces(&pieces, &Boundaries::new([3]))].map(|table| {
            // Asking for rows that do not exist is harmless.
            let (upcoming, mut found) = (&[0, 1, 2, 3, u32::MAX], vec![f32::NAN; rows.len()]);
            let scoring = Scoring { code, upcoming, table: &table, formula: Formula::Units };
            assert!(score(&scoring, rows, &mut found));
            found
        });
    assert_eq!(found, in_pieces);
    found
}

#[test]
fn every_kernel_gives_the_dot_products_of_codes_and_sq4() {
    let mut rng = fastrand::Rng::with_seed(3);
    for len in [1, 100, 129, 256, 384, 784, 65_536].map(sq8_len) {
        // The first two rows are the extremes, where a narrow sum would saturate.
        let mut codes = [vec![127; len], vec![-127; len]].concat();
        codes.extend((2 * len..ROWS * len).map(|_| rng.i8(-127..=127)));
        let rounded: Vec<_> =
            codes.iter().map(|&unit| (f32::from(unit) / 17.0).round() as i8).collect();
        let short = len.div_ceil(2 * BLOCK) * BLOCK;
        for (kernel, count) in
            supported().into_iter().flat_map(|kernel| (0..=ROWS).map(move |count| (kernel, count)))
        {
            let mut sq4 = vec![0; ROWS * short];
            for (code, sq4) in codes.chunks(len).zip(sq4.chunks_mut(short)) {
                kernel.coarsen(code, sq4);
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
            let found = dots(|a, b, c| kernel.score_sq8(a, b, c), (code, &codes), &rows);
            assert_eq!(found, expected(&codes), "{} at {len}", kernel.name);
            let wide = Vec::from_iter(code.iter().map(|&unit| i16::from(unit) * 2));
            let found = dots(|a, b, c| kernel.score_wide(a, b, c), (&wide, &codes), &rows);
            let doubled = Vec::from_iter(expected(&codes).iter().map(|dot| 2.0 * dot));
            assert_eq!(found, doubled, "{} at {len}", kernel.name);
            let found = dots(|a, b, c| kernel.score_sq4(a, b, c), (code, &sq4), &rows);
            assert_eq!(found, expected(&rounded), "{} at {len}", kernel.name);
        }
    }
}

#[test]
fn a_sq4_puts_its_own_code_at_distance_zero() {
    let mut rng = fastrand::Rng::with_seed(4);
    let code: Vec<_> = (0..3 * BLOCK).map(|_| rng.i8(-127..=127)).collect();
    let own = Scale { step: 1.0, square: code.iter().map(|&unit| f32::from(unit).powi(2)).sum() };
    for kernel in supported() {
        let (mut units, mut score) = ([0; 2 * BLOCK], [f32::NAN]);
        let scales = &[Scale { step: 17.0, square: kernel.coarsen(&code, &mut units).0 as f32 }];
        let table = &Table::new(&units, scales, units.len());
        let scoring = |floor| Scoring {
            code: &code,
            upcoming: &[],
            table,
            formula: Formula::Distance { own, floor, trust: 0.0 },
        };
        assert!(kernel.score_sq4(&scoring(-1.0), &[0], &mut score) && score == [0.0]);
        assert!(!kernel.score_sq4(&scoring(1.0), &[0], &mut score) && score[0].is_nan());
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

#[test]
fn every_kernel_finds_the_nearest_columns_of_a_tile() {
    let mut rng = fastrand::Rng::with_seed(7);
    for (kernel, dim) in supported().into_iter().flat_map(|kernel| DIMS.map(|dim| (kernel, dim))) {
        let len = sq8_len(dim) / 4;
        // The first row and the first column have the largest products that there can be.
        let mut codes = [0; TILE_ROWS]
            .map(|_| Vec::from_iter((0..len).map(|_| [0; 4].map(|_| rng.i8(-127..=127)))));
        codes[0].fill([-127; 4]);
        let mut quads = Vec::from_iter(
            (0..len).map(|_| Quads([0; TILE_COLUMNS].map(|_| [0; 4].map(|_| rng.u8(1..=127))))),
        );
        quads.iter_mut().for_each(|quads| quads.0[0] = [127; 4]);
        let (scale, offset) = (Scale { step: 0.5, square: 4e9 }, 1000);
        let rows = codes.each_ref().map(|code| TileRow { code, scale, offset });
        let (steps, squares) = (&[2.0; TILE_COLUMNS], &[0.0; TILE_COLUMNS]);
        let tile = Tile { rows: &rows, quads: &quads, steps, squares, first_column: 128 };
        let mut minima = [[u32::MAX; TILE_COLUMNS]; TILE_ROWS];
        minima[1][5] = 7;
        kernel.multiply(&tile, &mut minima);

        for (at, (code, minima)) in codes.iter().zip(&minima).enumerate() {
            let mut expected: Minima = std::array::from_fn(|lane| {
                let column = quads.iter().flat_map(|quads| quads.0[lane]);
                let terms = code.iter().flatten().zip(column);
                let dot: i32 = terms.map(|(&a, b)| i32::from(a) * i32::from(b)).sum();
                (4e9 - 2.0 * (dot - offset) as f32).to_bits() >> 10 << 10 | (128 + lane as u32)
            });
            expected[5] = if at == 1 { 7 } else { expected[5] };
            assert_eq!(*minima, expected, "{} at {dim}", kernel.name);
            let mut least = [0; 9];
            kernel.least_minima(minima, &mut least);
            expected.sort_unstable();
            assert_eq!(least, expected[..9], "{} at {dim}", kernel.name);
        }
    }
}

#[test]
fn every_kernel_counts_and_lists_the_ones_of_a_bitmap() {
    let mut rng = fastrand::Rng::with_seed(3);
    for one_in in [1, 2, 20, 500] {
        let ones = Vec::from_iter((0..1000).filter(|_| rng.usize(..one_in) == 0));
        let bitmap = fixedbitset::FixedBitSet::from_iter(ones.iter().map(|&one| one as usize));
        for kernel in supported() {
            let mut rows = vec![0; kernel.count_ones(bitmap.as_slice()) + SPARE_ROWS];
            kernel.list_ones(bitmap.as_slice(), &mut rows);
            assert_eq!(rows[..rows.len() - SPARE_ROWS], ones, "{}", kernel.name);
        }
    }
}
