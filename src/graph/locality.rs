//! Renumbers a graph so that rows close in space are close in memory.
//!
//! A search then touches fewer pages, and a merge, which takes the rows in order, finds most of
//! what it needs already in the cache.

use super::layout::{DEGREE, Graph, NO_ROW, Slot, UPPER_DEGREE, member, members, position_below};

/// A new number for every row of a graph. Row 0 keeps its number.
pub struct Renumbering {
    /// The old number of each new row.
    pub old_rows: Vec<u32>,
    new_rows: Vec<u32>,
}

impl Renumbering {
    /// Orders each level, from the top down, by the member of the level above that is fewest
    /// edges away.
    pub fn by_locality<S: Slot>(graph: &Graph<S>) -> Self {
        let mut old_rows = Vec::new();
        for level in (0..graph.levels()).rev() {
            old_rows = order_level(graph, level, &old_rows);
        }
        let mut new_rows = vec![0; old_rows.len()];
        for (new, &old) in (0..).zip(&old_rows) {
            new_rows[old as usize] = new;
        }
        Self { old_rows, new_rows }
    }

    /// Leaves each of so many `rows` its number.
    pub fn unchanged(rows: u32) -> Self {
        Self { old_rows: (0..rows).collect(), new_rows: (0..rows).collect() }
    }

    /// The lists of level 0, renumbered and in their new order.
    pub fn edges<S: Slot>(&self, graph: &Graph<S>) -> impl Iterator<Item = [u32; DEGREE]> {
        self.lists(graph, 0)
    }

    /// The slots of the entries and the upper layers, likewise.
    pub fn upper_layers<S: Slot>(&self, graph: &Graph<S>) -> impl Iterator<Item = u32> {
        let lists =
            (1..graph.levels()).flat_map(|level| self.lists::<S, UPPER_DEGREE>(graph, level));
        graph.entries().iter().map(|entry| self.renumbered(entry)).chain(lists.flatten())
    }

    /// The new number of the row in a slot.
    pub fn renumbered(&self, slot: &impl Slot) -> u32 {
        *self.new_rows.get(slot.row() as usize).unwrap_or(&NO_ROW)
    }

    fn lists<S: Slot, const N: usize>(
        &self,
        graph: &Graph<S>,
        level: usize,
    ) -> impl Iterator<Item = [u32; N]> {
        let lists = graph.level(level);
        (0..members(graph.rows, level)).map(move |position| {
            let list = lists.list(self.old_rows[member(level, position) as usize]);
            std::array::from_fn(|at| self.renumbered(&list[at]))
        })
    }
}

/// The members of `level` in their new order, given that of the level `above`.
fn order_level<S: Slot>(graph: &Graph<S>, level: usize, above: &[u32]) -> Vec<u32> {
    let (lists, count) = (graph.level(level), members(graph.rows, level));
    let mut cells = vec![u32::MAX; count as usize];
    for (cell, &row) in (0..).zip(above) {
        cells[lists.position(row)] = cell;
    }
    // A list starts with its closest neighbours, so those get the first say.
    let mut others = Vec::with_capacity(count as usize);
    let mut waiting: Vec<u32> = (0..count).filter(|&at| cells[at as usize] == u32::MAX).collect();
    for reach in [2, 3, 4, 6, 8, DEGREE, DEGREE] {
        let placed = others.len();
        waiting.retain(|&position| {
            let near = lists.neighbours(member(level, position)).take(reach);
            let cell = near.map(|row| cells[lists.position(row)]).find(|&cell| cell != u32::MAX);
            others.extend(cell.map(|cell| (cell, position)));
            cell.is_none()
        });
        for &(cell, position) in &others[placed..] {
            cells[position as usize] = cell;
        }
    }
    others.extend(waiting.into_iter().map(|position| (u32::MAX, position)));
    others.sort_unstable();

    // The members of the level above must stay where the layout looks for them.
    let mut order = vec![NO_ROW; count as usize];
    for (position, &row) in (0..).zip(above) {
        order[position_below(position) as usize] = row;
    }
    for (place, (_, position)) in order.iter_mut().filter(|row| **row == NO_ROW).zip(others) {
        *place = member(level, position);
    }
    order
}
