//! Which nodes of one part a request may return.

use std::borrow::Cow;
use std::time::Instant;

use fixedbitset::FixedBitSet;

use super::request::Request;
use crate::filter::all_rows;
use crate::part::NodeMap;
use crate::view::{Part, Selection, View};

#[derive(Clone, Copy)]
pub struct PartRequest<'a> {
    /// The part's position in its view.
    pub at: usize,
    pub part: &'a Part,
    /// The nodes that the view can see.
    pub nodes: NodeMap<'a>,
    /// The number of the first in the graph that covers the part.
    pub first_node: u32,
    selection: Option<&'a Selection>,
}

impl<'a> PartRequest<'a> {
    pub fn new(view: &'a View, request: &'a Request, at: usize, first_node: u32) -> Self {
        let selection = request.selections.as_ref().map(|selections| &*selections[at]);
        let part = &view.parts[at];
        Self { at, part, nodes: part.input().nodes(), first_node, selection }
    }

    /// The number of rows that may be returned.
    pub fn eligible(&self) -> usize {
        self.selection.map_or(self.part.live(), |selection| selection.count)
    }

    /// Whether the row of a node that the view can see may be returned.
    #[inline]
    pub fn is_eligible(&self, node: u32) -> bool {
        let row = self.nodes.row(node);
        match self.selection {
            Some(selection) => selection.rows.contains(row as usize),
            None => !self.part.overlay.is_dead(row),
        }
    }

    /// All such nodes, if a filter has them at hand.
    pub fn selected_nodes(&self) -> Option<&'a FixedBitSet> {
        let NodeMap::Identity(_) = self.nodes else { return None };
        Some(&self.selection?.rows)
    }

    /// All such nodes.
    pub fn eligible_nodes(&self) -> Cow<'a, FixedBitSet> {
        if let Some(selection) = self.selection {
            return self.nodes.nodes_of(&selection.rows);
        }
        let mut live = all_rows(self.nodes.len() as usize);
        live.difference_with(&self.nodes.nodes_of(self.part.overlay.tombstones()));
        Cow::Owned(live)
    }
}

impl Request {
    /// Runs one step of a `plan` in some parts, and notes it if the search is to be explained. The
    /// step also returns how many rows it scored.
    #[inline]
    pub(super) fn traced<T>(
        &self,
        (parts, plan): (&[PartRequest], &str),
        step: impl FnOnce() -> (T, usize),
    ) -> T {
        let start = self.trace.as_ref().map(|trace| (trace, Instant::now()));
        let (outcome, scored) = step();
        if let Some((trace, start)) = start {
            let parts = Vec::from_iter(parts.iter().map(|it| (it.part, it.eligible())));
            trace.add(&parts, plan, scored, start);
        }
        outcome
    }
}
