use super::tests::floats;
use super::*;

const ROTATED_LENS: [usize; 4] = [64, 128, 192, 256];
const LONG_LENS: [usize; 5] = [320, 512, 576, 1536, 4160];

#[test]
fn every_kernel_rotates_alike_keeping_products_and_spreading_values() {
    let mut rng = fastrand::Rng::with_seed(6);
    for len in ROTATED_LENS.into_iter().chain(LONG_LENS) {
        let rotated = |kernel: &Kernel, point: &[f32]| {
            let mut point = point.to_vec();
            kernel.rotate(&mut point);
            point
        };
        let (a, b) = (floats(&mut rng, len), floats(&mut rng, len));
        let [turned_a, turned_b] = [&a, &b].map(|point| rotated(&portable::KERNEL, point));
        assert!(
            (portable::dot(&turned_a, &turned_b) - portable::dot(&a, &b)).abs() < 1e-6 * len as f32
        );
        assert!(supported().iter().all(|kernel| rotated(kernel, &a) == turned_a));
        for axis in (0..len).step_by(1 + len / 300) {
            let unit = Vec::from_iter((0..len).map(|at| f32::from(at == axis)));
            let turned = rotated(kernel(), &unit);
            // Edge codes take the first values for a fair sample. That of normal values is 0.8.
            for values in [&turned, &turned[..len.min(edge_codes::MOST_SIGNS)]] {
                let mean =
                    values.iter().map(|value| value.abs()).sum::<f32>() / values.len() as f32;
                assert!(mean * (len as f32).sqrt() > 0.65, "{mean} for {axis} of {len}");
            }
        }
    }
}

/// The codes and scales of some rotated points, and the edge codes from the first to the rest.
fn edge_codes_of(kernel: &Kernel, points: &[Vec<f32>]) -> (Vec<i8>, Vec<Scale>, Vec<Strip>) {
    let len = points[0].len();
    let (mut units, mut scales) = (vec![0; points.len() * len], Vec::new());
    for (mut point, code) in points.iter().cloned().zip(units.chunks_mut(len)) {
        kernel.rotate(&mut point);
        let step = kernel.quantise(&point, code).0;
        scales.push(Scale { step, square: 0.0 });
    }
    let (ends, mut out) = (&Vec::from_iter(1..points.len() as u32), vec![[1; EDGES]; strips(len)]);
    let edges =
        Edges { table: Table::new(&units, &scales, len), from: 0, ends, upcoming: &[u32::MAX] };
    kernel.encode_edges(&edges, &mut out);
    (units, scales, out)
}

#[test]
fn edge_codes_tell_how_far_each_edge_leads_from_a_query() {
    let mut rng = fastrand::Rng::with_seed(7);
    for len in ROTATED_LENS.into_iter().chain(LONG_LENS) {
        let points = Vec::from_iter((0..30).map(|_| floats(&mut rng, len)));
        let (units, scales, strips) = edge_codes_of(&portable::KERNEL, &points);
        assert!(supported().iter().all(|kernel| edge_codes_of(kernel, &points).2 == strips));
        for (query, (code, scale)) in points.iter().zip(units.chunks(len).zip(&scales)) {
            let lookup_table = &LookupTable::new(code, scale.step);
            let distance = |point: &[f32]| portable::squared_distance(query, 1.0, point, 1.0);
            let score = distance(&points[0]);
            let screening = Screening { lookup_table, strips: &strips, score, upcoming: &[] };
            let estimates = screened(&portable::KERNEL, &screening);
            assert!(supported().iter().all(|kernel| screened(kernel, &screening) == estimates));
            // Rows are about 2·len/3 apart, and this is five deviations of an estimate.
            let sampled = (len as f32 / edge_codes::MOST_SIGNS as f32).max(1.0);
            let slack = 5.0 * (len as f32 * (2.0 * sampled - 1.0)).sqrt();
            for (estimate, end) in estimates.iter().zip(&points[1..]) {
                assert!((estimate - distance(end)).abs() <= slack, "at {len}");
            }
            assert!(estimates[29..].iter().all(|&padding| padding > 1e30));
        }
    }
}

fn screened(kernel: &Kernel, screening: &Screening) -> [f32; EDGES] {
    let mut estimates = [0.0; EDGES];
    kernel.screen(screening, &mut estimates);
    estimates
}

#[test]
fn nothing_is_ruled_out_by_an_edge_to_a_copy_or_to_a_point_without_a_code() {
    let (units, len) = (&[[5; BLOCK], [5; BLOCK], [0; BLOCK], [-5; BLOCK]].concat(), BLOCK);
    let scales = &[1.0, 1.0, f32::NAN, 1.0].map(|step| Scale { step, square: 0.0 });
    for kernel in supported() {
        let (lookup_table, mut strips) =
            (&LookupTable::new(&[127; BLOCK], 0.04), vec![[0; EDGES]; strips(BLOCK)]);
        let mut unknown = |from, ends| {
            kernel.encode_edges(
                &Edges { table: Table::new(units, scales, len), from, ends, upcoming: &[] },
                &mut strips,
            );
            let screening = Screening { lookup_table, strips: &strips, score: 1.0, upcoming: &[] };
            (0..)
                .zip(screened(kernel, &screening))
                .map(|(at, it)| u32::from(it.is_nan()) << at)
                .sum::<u32>()
        };
        assert_eq!((unknown(0, &[1, 2, 3]), unknown(2, &[3])), (0b011, 1), "{}", kernel.name);
    }
}

/// A segment with neighbour blocks is too large to keep among the stored stores.
#[test]
fn rotated_codes_and_edge_codes_are_those_of_the_format() {
    let checksum = |len: usize| {
        let point =
            |row: usize| Vec::from_iter((0..len).map(|at| ((row + 3) * (at + 5) % 37) as f32));
        let (units, _, strips) = edge_codes_of(kernel(), &Vec::from_iter((0..9).map(point)));
        crc32fast::hash(&[bytemuck::cast_slice(&units), strips.as_flattened()].concat())
    };
    assert_eq!(
        ROTATED_LENS.map(checksum),
        [3_719_410_510, 3_258_244_710, 2_108_999_563, 1_540_686_740]
    );
    assert_eq!(
        LONG_LENS.map(checksum),
        [3_185_894_111, 2_633_810_598, 3_973_389_431, 3_663_614_927, 2_033_577_997]
    );
}
