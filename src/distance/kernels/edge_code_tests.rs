use super::tests::floats;
use super::*;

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

/// The codes and scales of some rotated points, and the edge codes from the first to the rest.
fn edge_codes_of(kernel: &Kernel, points: &[Vec<f32>]) -> (Vec<i8>, Vec<Scale>, Vec<Strip>) {
    let len = points[0].len();
    let (mut units, mut scales) = (vec![0; points.len() * len], Vec::new());
    for (mut point, code) in points.iter().cloned().zip(units.chunks_mut(len)) {
        kernel.rotate(&mut point);
        let step = kernel.quantise(&point, 1.0, &vec![0.0; len], code).0;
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
    for len in ROTATED_LENS {
        let points = Vec::from_iter((0..30).map(|_| floats(&mut rng, len)));
        let (units, scales, strips) = edge_codes_of(&portable::KERNEL, &points);
        assert!(supported().iter().all(|kernel| edge_codes_of(kernel, &points).2 == strips));
        for (query, (code, scale)) in points.iter().zip(units.chunks(len).zip(&scales)) {
            let lookup_table = &LookupTable::new(code, scale.step);
            let screening = |rise| Screening { lookup_table, strips: &strips, rise, upcoming: &[] };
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
        let (lookup_table, mut strips) =
            (&LookupTable::new(&[127; BLOCK], 0.04), [[0; EDGES]; strips(BLOCK)]);
        let mut within = |from, ends| {
            kernel.encode_edges(
                &Edges { table: Table::new(units, scales, len), from, ends, upcoming: &[] },
                &mut strips,
            );
            kernel.screen(&Screening { lookup_table, strips: &strips, rise: -1.0, upcoming: &[] })
        };
        assert_eq!((within(0, &[1, 2, 3]), within(2, &[3])), (0b011, 1), "{}", kernel.name);
    }
}

/// A segment with neighbour blocks is too large to keep among the stored stores.
#[test]
fn rotated_codes_and_edge_codes_are_those_of_format_1() {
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
}
