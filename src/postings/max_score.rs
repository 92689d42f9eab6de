//! The best rows that have any of some terms, by block-max MaxScore.
//!
//! Rows are taken a window at a time. The terms whose bounds in the window add up to less than the
//! k-th score so far cannot make a result by themselves. So only the other, *essential* terms are
//! read through, and the rest are looked up for the rows that still have a chance.

use super::list::END;
use super::scoring::{Collector, Scorer, WeightedList};
use crate::error::Result;

const WINDOW: usize = 4096;

/// A list's part in the current window.
struct Share {
    list: usize,
    /// The first of its blocks that may reach into the window.
    block: usize,
    bound: f64,
    /// The sum of its bound and all the lower ones.
    bounds_so_far: f64,
}

/// The sums of the essential terms, for the rows of a window that have one.
struct Sums {
    sums: Box<[f64; WINDOW]>,
    is_set: [u64; WINDOW / 64],
}

impl Sums {
    fn add(
        &mut self,
        WeightedList { list, weight }: &mut WeightedList,
        (start, end): (u32, u32),
        scorer: &Scorer,
    ) {
        list.seek(start);
        while list.row() < end {
            let (rows, values) = list.rest_of_block();
            let mut taken = 0;
            for (&row, &value) in rows.iter().zip(values).take_while(|&(&row, _)| row < end) {
                let at = (row - start) as usize % WINDOW;
                self.sums[at] += scorer.score(*weight, row, value);
                self.is_set[at / 64] |= 1 << (at % 64);
                taken += 1;
            }
            list.step(taken);
        }
    }

    /// Visits each sum with its position in the window, and clears it.
    fn drain(&mut self, mut visit: impl FnMut(u32, f64) -> Result<()>) -> Result<()> {
        for (word, bits) in self.is_set.iter_mut().enumerate() {
            while *bits != 0 {
                let at = 64 * word + bits.trailing_zeros() as usize;
                *bits &= *bits - 1;
                visit(at as u32, std::mem::take(&mut self.sums[at]))?;
            }
        }
        Ok(())
    }
}

pub fn search_any(
    lists: &mut [WeightedList],
    scorer: &Scorer,
    collector: &mut impl Collector,
) -> Result<()> {
    let share = |list| Share { list, block: 0, bound: 0.0, bounds_so_far: 0.0 };
    let mut shares: Vec<_> = (0..lists.len()).map(share).collect();
    let mut sums = Sums { sums: bytemuck::zeroed_box(), is_set: [0; _] };
    let mut end = 0;
    // The first windows are short, so that there soon is a threshold.
    for len in std::iter::successors(Some(256), |len| Some((WINDOW as u32).min(2 * len))) {
        let start = lists.iter().map(|it| it.list.row()).min().unwrap_or(END).max(end);
        end = start.saturating_add(len);
        if start == END || !bound_window(&mut shares, lists, (start, end), scorer) {
            break;
        }
        let mut threshold = collector.threshold();
        let (others, essential) =
            shares.split_at(shares.partition_point(|share| share.bounds_so_far < threshold));
        essential.iter().for_each(|share| sums.add(&mut lists[share.list], (start, end), scorer));
        let most_of_others = others.last().map_or(0.0, |share| share.bounds_so_far);
        sums.drain(|at, mut score| {
            let row = start + at;
            if score + most_of_others < threshold || !collector.admits(row)? {
                return Ok(());
            }
            for share in others.iter().rev() {
                if score + share.bounds_so_far < threshold {
                    return Ok(());
                }
                let WeightedList { list, weight } = &mut lists[share.list];
                if list.seek(row) == row {
                    score += scorer.score(*weight, row, list.value());
                }
            }
            if score >= threshold {
                collector.offer(row, score)?;
                threshold = collector.threshold();
            }
            Ok(())
        })?;
    }
    lists.iter().try_for_each(|it| it.list.check())
}

/// Puts the shares in order of their bounds in a window. False if every list has ended before it.
fn bound_window(
    shares: &mut [Share],
    lists: &[WeightedList],
    window: (u32, u32),
    scorer: &Scorer,
) -> bool {
    let mut goes_on = false;
    for Share { list, block, bound, .. } in shares.iter_mut() {
        let WeightedList { list, weight } = &lists[*list];
        goes_on |= (window.1..END).contains(&list.row());
        *bound = 0.0;
        list.visit_blocks(window, block, |extremes| {
            *bound = bound.max(scorer.bound(*weight, extremes));
            goes_on = true;
        });
    }
    shares.sort_unstable_by(|a, b| a.bound.total_cmp(&b.bound));
    let mut sum = 0.0;
    for share in shares {
        sum += share.bound;
        share.bounds_so_far = sum;
    }
    goes_on
}
