//! The best rows that have all of some words, perhaps as a phrase.

use super::list::END;
use super::scoring::{Collector, Scorer, WeightedList};
use crate::error::Result;

/// A word of the query. A row has it if it is in any of the lists.
pub struct Clause<'a> {
    pub lists: Vec<WeightedList<'a>>,
    pub position: u32,
}

impl<'a> Clause<'a> {
    fn seek(&mut self, target: u32) -> u32 {
        self.lists.iter_mut().map(|it| it.list.seek(target)).min().unwrap_or(END)
    }

    fn lists_at(&mut self, row: u32) -> impl Iterator<Item = &mut WeightedList<'a>> {
        self.lists.iter_mut().filter(move |it| it.list.row() == row)
    }

    /// Where a phrase would start in `row` for this word to be in its place, in order.
    fn starts(&mut self, row: u32, starts: &mut Vec<i64>) {
        starts.clear();
        let first = -i64::from(self.position);
        for WeightedList { list, .. } in self.lists_at(row) {
            let (frequency, mut start) = (list.value() as usize, first);
            for &gap in list.position_gaps().iter().take(frequency) {
                start += i64::from(gap);
                starts.push(start);
            }
        }
        starts.sort_unstable();
    }
}

pub fn search_all(
    clauses: &mut [Clause],
    is_phrase: bool,
    scorer: &Scorer,
    collector: &mut impl Collector,
) -> Result<()> {
    // The rarest word leads, and so skips the furthest.
    clauses.sort_by_key(|clause| {
        clause.lists.iter().map(|it| u64::from(it.list.postings)).sum::<u64>()
    });
    let (mut row, mut buffers) = (0, Default::default());
    while row != END && !clauses.is_empty() {
        if let Some(later) = clauses.iter_mut().map(|clause| clause.seek(row)).find(|&at| at > row)
        {
            row = later;
            continue;
        }
        let lists = clauses.iter_mut().flat_map(|clause| clause.lists_at(row));
        let score = lists.map(|it| scorer.score(it.weight, row, it.list.value())).sum();
        if score >= collector.threshold()
            && collector.admits(row)
            && (!is_phrase || has_phrase(clauses, row, &mut buffers))
        {
            collector.offer(row, score)?;
        }
        row += 1;
    }
    clauses.iter().flat_map(|clause| &clause.lists).try_for_each(|it| it.list.check())
}

fn has_phrase(clauses: &mut [Clause], row: u32, [common, starts]: &mut [Vec<i64>; 2]) -> bool {
    let Some((first, others)) = clauses.split_first_mut() else { return false };
    first.starts(row, common);
    others.iter_mut().all(|clause| {
        clause.starts(row, starts);
        common.retain(|start| starts.binary_search(start).is_ok());
        !common.is_empty()
    })
}
