//! The cost model, by which searches are planned and merges are judged.
//!
//! Every cost is a ratio between two kinds of work. Each starts from a guess, and gives way to what
//! the store measures on the machine that it runs on.

use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Costs {
    /// Scoring a row in a walk, in rows scanned.
    pub walked_row: f32,
    /// A walk, for each place in its beam, in rows scanned.
    pub beam_place: f32,
    /// Writing a row again in a merge, in rows scored in a walk.
    pub rewritten_row: f32,
}

impl Costs {
    pub const GUESSED: Self = Self { walked_row: 3.0, beam_place: 36.0, rewritten_row: 200.0 };

    /// The widest beam for which a walk is cheaper than a scan of `rows` rows.
    pub fn widest_beam(&self, rows: usize) -> usize {
        // Keeping a very wide beam in order costs more than scoring does.
        ((rows as f32 / self.beam_place) as usize).min(8 * rows.isqrt())
    }

    /// The rows that a walk scores in the time of a scan of `rows` rows.
    pub fn scan_as_walked(&self, rows: usize) -> usize {
        (rows as f32 / self.walked_row) as usize
    }
}

/// The units of work that are timed.
#[derive(Clone, Copy)]
pub enum Unit {
    ScannedRow,
    WalkedRow,
    BeamPlace,
    RewrittenRow,
}

/// Times are kept as logarithms, with this many steps to a doubling.
const STEPS: f32 = 16.0;
/// A search's unit counts once it has been timed this often, since the first fault their pages in.
const LEAST_SEARCHES: u32 = 64;
/// A measured cost stays within this many doublings of its guess. Beyond that the timings are more
/// likely those of an overloaded machine.
const MOST_DOUBLINGS: f32 = 2.0;

/// The time of each [`Unit`], as a running median, which a thread's being paused hardly moves.
#[derive(Default)]
pub struct Meter([Median; Unit::RewrittenRow as usize + 1]);

#[derive(Default)]
struct Median {
    steps: AtomicI32,
    samples: AtomicU32,
}

impl Meter {
    pub fn record(&self, unit: Unit, units: usize, took: Duration) {
        let Median { steps, samples } = &self.0[unit as usize];
        let nanoseconds = took.as_secs_f32() * 1e9 / units.max(1) as f32;
        let sample = (nanoseconds.max(1e-3).log2() * STEPS) as i32;
        let earlier = samples.load(Relaxed);
        samples.store(earlier.saturating_add(1), Relaxed);
        // The first sample sets it, and each later one can move it less.
        let reach = (4 * STEPS as u32).checked_div(earlier).map_or(i32::MAX, |it| it.max(1) as i32);
        steps.fetch_add((sample - steps.load(Relaxed)).clamp(-reach, reach), Relaxed);
    }

    fn doublings(&self, unit: Unit) -> Option<f32> {
        let Median { steps, samples } = &self.0[unit as usize];
        let least = if let Unit::RewrittenRow = unit { 1 } else { LEAST_SEARCHES };
        (samples.load(Relaxed) >= least).then(|| steps.load(Relaxed) as f32 / STEPS)
    }

    pub fn costs(&self) -> Costs {
        let ratio =
            |guess: f32, unit, of_unit| match (self.doublings(unit), self.doublings(of_unit)) {
                // In halves of a doubling, so that plans do not change with every sample.
                (Some(unit), Some(of_unit)) => {
                    let beyond_guess = (2.0 * (unit - of_unit - guess.log2())).round() / 2.0;
                    guess * beyond_guess.clamp(-MOST_DOUBLINGS, MOST_DOUBLINGS).exp2()
                }
                _ => guess,
            };
        let Costs { walked_row, beam_place, rewritten_row } = Costs::GUESSED;
        Costs {
            walked_row: ratio(walked_row, Unit::WalkedRow, Unit::ScannedRow),
            beam_place: ratio(beam_place, Unit::BeamPlace, Unit::ScannedRow),
            rewritten_row: ratio(rewritten_row, Unit::RewrittenRow, Unit::WalkedRow),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn measured_costs_replace_the_guesses_and_shrug_off_pauses() {
        let meter = Meter::default();
        let record = |unit, each: u64| meter.record(unit, 1000, Duration::from_micros(each));
        for sample in 0..200 {
            if sample == 10 {
                assert_eq!(meter.costs(), Costs::GUESSED);
            }
            record(Unit::ScannedRow, if sample % 10 == 0 { 5000 } else { 10 });
            record(Unit::WalkedRow, 60);
            record(Unit::BeamPlace, 1_000_000);
        }
        assert_eq!(meter.costs(), Costs { walked_row: 6.0, beam_place: 144.0, ..Costs::GUESSED });
    }
}
