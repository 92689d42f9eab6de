//! The best rows that have any of some terms, by block-max MaxScore.
//!
//! Rows are taken a window at a time. The terms whose bounds in the window add up to less than the
//! k-th score so far cannot make a result by themselves. So only the other, *essential* terms are
//! scored in full, and the rest only for the rows that still have a chance.

use super::list::END;
use super::scoring::{Collector, Scorer, WeightedList};
use super::window::{WINDOW, Window};
use crate::error::Result;

/// A list's part in the current window.
struct Share {
    list: usize,
    /// The first of its blocks that may reach into the window.
    block: usize,
    bound: f64,
    /// The sum of its bound and all the lower ones.
    bounds_so_far: f64,
}

pub fn search_any(
    lists: &mut [WeightedList],
    scorer: &Scorer,
    collector: &mut impl Collector,
) -> Result<()> {
    let share = |list| Share { list, block: 0, bound: 0.0, bounds_so_far: 0.0 };
    let mut shares: Vec<_> = (0..lists.len()).map(share).collect();
    let mut window = bytemuck::zeroed_box::<Window>();
    let mut end = 0;
    // The first windows are short, so that there soon is a threshold.
    for len in std::iter::successors(Some(256), |len| Some((WINDOW as u32).min(2 * len))) {
        let start = lists.iter().map(|it| it.list.row()).min().unwrap_or(END).max(end);
        end = start.saturating_add(len);
        if start == END || !bound_window(&mut shares, lists, (start, end), scorer) {
            break;
        }
        let threshold = collector.threshold();
        let (others, essential) =
            shares.split_at(shares.partition_point(|share| share.bounds_so_far < threshold));
        window.move_to(start..end);
        essential.iter().for_each(|share| window.add(&mut lists[share.list], scorer));
        for share in others.iter().rev() {
            if !window.prune(share.bounds_so_far, threshold) {
                break;
            }
            window.add_to_candidates(&mut lists[share.list], scorer);
        }
        for (row, score) in window.candidates() {
            if score >= collector.threshold() && collector.admits(row) {
                collector.offer(row, score)?;
            }
        }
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
