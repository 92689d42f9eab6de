//! Turns edges round.

use std::ops::Range;

/// For each row of a range, the rows that have an edge to it.
pub struct Inverted {
    pub(super) targets: Range<u32>,
    starts: Vec<usize>,
    sources: Vec<u32>,
}

impl Inverted {
    /// Sorts (source, target) pairs by target. `edges` is called twice, and must repeat itself.
    pub fn new<I: Iterator<Item = (u32, u32)>>(targets: Range<u32>, edges: impl Fn() -> I) -> Self {
        let mut starts = vec![0; targets.len() + 1];
        edges().for_each(|(_, target)| starts[(target - targets.start) as usize] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut sources = vec![0; total];
        edges().for_each(|(source, target)| {
            let start = &mut starts[(target - targets.start) as usize];
            *start -= 1;
            sources[*start] = source;
        });
        Self { targets, starts, sources }
    }

    /// The rows with an edge to `target`.
    pub fn sources(&self, target: u32) -> &[u32] {
        let at = (target - self.targets.start) as usize;
        &self.sources[self.starts[at]..self.starts[at + 1]]
    }
}
