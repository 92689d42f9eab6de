//! A graph as a plain list of words, which can be put into a builder of any capacity.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU32, Ordering};

use super::builder::GraphBuilder;
use super::layout::{DEGREE, NO_ROW, Slot, member, members, upper_layer_slots};

/// A copy of the first rows of a graph.
pub struct GraphImage<'a> {
    /// The number of those rows.
    pub rows: u32,
    /// The lists of every level and the entries, then the row that protects each row, then the rows
    /// that have been removed.
    pub words: Cow<'a, [u32]>,
}

impl GraphBuilder {
    /// The lists of the first `rows` rows on every level, and then the entries.
    fn lists(&self, rows: u32) -> impl DoubleEndedIterator<Item = &[AtomicU32]> {
        let graph = self.graph();
        let levels = (0..).take_while(|&level| members(rows, level) > 0).count();
        let lists_of = move |level| {
            let lists = self.level(level);
            (0..members(rows, level)).map(move |position| lists.list(member(level, position)))
        };
        (0..levels).flat_map(lists_of).chain([graph.entries()])
    }

    /// Copies up to `most_rows` rows. The graph may be changing, as it may under a search.
    pub fn image(&self, most_rows: u32) -> GraphImage<'static> {
        let graph = self.graph();
        let rows = graph.rows.min(most_rows);
        let mut words = Vec::with_capacity(rows as usize * (DEGREE + 1) + upper_layer_slots(rows));
        self.lists(rows).for_each(|list| words.extend(list.iter().map(Slot::row)));
        words.extend((0..rows).map(|row| self.protector_of(row).unwrap_or(NO_ROW)));
        words.extend(graph.removed_rows().take_while(|&row| row < rows));
        GraphImage { rows, words: words.into() }
    }

    /// Takes over an image that has at least the rows that are linked, and no more than there is
    /// room for. It is not trusted: edges to other rows are left out. Searches may go on meanwhile.
    pub fn restore(&self, GraphImage { rows, words }: &GraphImage) {
        let rows = *rows;
        let slots = rows as usize * DEGREE + upper_layer_slots(rows);
        let Some((mut lists, rest)) = words.split_at_checked(slots) else { return };
        let Some((protectors, removed)) = rest.split_at_checked(rows as usize) else { return };
        // Backwards, so that a new row has its list before an old one leads to it.
        let entries = self.graph().entries();
        let saved_entries = lists.split_off(lists.len() - entries.len()..).unwrap_or_default();
        let fill = |list: &[AtomicU32], saved: &[u32]| {
            let mut kept = saved.iter().copied().filter(|&row| row < rows);
            list.iter()
                .for_each(|slot| slot.store(kept.next().unwrap_or(NO_ROW), Ordering::Relaxed));
        };
        for list in self.lists(rows).rev().skip(1) {
            fill(list, lists.split_off(lists.len() - list.len()..).unwrap_or_default());
        }
        fill(entries, saved_entries);
        for (row, &from) in (0..).zip(protectors).filter(|&(_, &from)| from < rows) {
            self.protect_edge(from, row);
        }
        self.set_linked(rows);
        self.mark_removed(removed.iter().copied());
    }
}
