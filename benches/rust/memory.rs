//! What this machine's memory allows a walk: `cargo bench --bench memory`.

use std::hint::black_box;
use std::time::Instant;

use drumlin::unstable::Zeroed;
use drumlin::unstable::kernels::{BLOCK, prefetch};

const STEPS: usize = 2_000_000;
/// The rows that are loading at once, as in two steps of a walk.
const AHEAD: usize = 32;

/// The nanoseconds for each of `STEPS` steps, at best.
fn time(mut step: impl FnMut(usize)) -> f64 {
    let once = |_| {
        let start = Instant::now();
        (0..STEPS).for_each(&mut step);
        start.elapsed().as_secs_f64() * 1e9 / STEPS as f64
    };
    (0..5).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let mut rng = fastrand::Rng::with_seed(1);
    println!(
        "| MB | one line after another | each in order | rows at random: 1 line | 2 | 3 | 7 | 12 |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|--:|");
    for megabytes in [32, 256] {
        let mut bytes = Zeroed::<u8>::new(megabytes << 20).unwrap();
        bytes.fill(black_box(0));
        let (lines, mut last) = (bytes.len() / BLOCK, 0);
        let latency = time(|_| last = bytes[rng.usize(..lines) * BLOCK + usize::from(last)]);
        let in_order = time(|step| last |= bytes[(step & (lines - 1)) * BLOCK]);
        let at_random = [1, 2, 3, 7, 12].map(|row_lines| {
            let (len, mut loading) = (row_lines * BLOCK, [0; AHEAD]);
            let nanos = time(|step| {
                let next = rng.usize(..lines / row_lines) * len;
                prefetch(&bytes, next, len);
                let start = std::mem::replace(&mut loading[step % AHEAD], next);
                bytes[start..start + len].iter().step_by(BLOCK).for_each(|byte| last |= byte);
            });
            format!("{nanos:.1}")
        });
        black_box(last);
        println!("| {megabytes} | {latency:.0} | {in_order:.1} | {} |", at_random.join(" | "));
    }
}
