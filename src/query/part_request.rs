//! What a request comes to in each part of a view.

use std::cmp::Reverse;

use super::request::Request;
use crate::part::NodeMap;
use crate::view::{Part, Selection, View};

/// Encoding the query and descending cost about as much as scoring this many rows.
const ENTRY_COST: usize = 60;

#[derive(Clone, Copy)]
pub struct PartRequest<'a> {
    pub view: &'a View,
    pub request: &'a Request,
    /// The part's position in its view.
    pub at: usize,
    pub part: &'a Part,
    /// The nodes that the view can see.
    pub nodes: NodeMap<'a>,
    pub selection: Option<&'a Selection>,
    /// The rows that may be returned, and their share of those in all parts.
    pub eligible: usize,
    pub share: f32,
}

impl<'a> PartRequest<'a> {
    /// One for each part that has rows to offer, the largest first: it is likely to find the most,
    /// and what it finds cuts the others short.
    pub fn for_each_part(view: &'a View, request: &'a Request) -> Vec<Self> {
        let mut all = Vec::with_capacity(view.parts.len());
        for (at, part) in view.parts.iter().enumerate() {
            let selection = request.selections.as_ref().map(|selections| &*selections[at]);
            let eligible = selection.map_or(part.live(), |selection| selection.count);
            if eligible > 0 && request.k > 0 {
                let nodes = part.input().nodes();
                all.push(Self { view, request, at, part, nodes, selection, eligible, share: 1.0 });
            }
        }
        let total: usize = all.iter().map(|each| each.eligible).sum();
        all.iter_mut().for_each(|each| each.share = each.eligible as f32 / total as f32);
        all.sort_by_key(|each| Reverse(each.eligible));
        all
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

    /// Records what a compaction might have saved, from which the store decides when to run one.
    pub fn report_cost(&self, scored: usize, dead_share: f32) {
        self.part.cost.note_search();
        if self.share < 1.0 || dead_share > 0.0 {
            let (all, dead) = (scored + ENTRY_COST, scored as f32 * dead_share);
            if self.part.cost.add(all as u64, dead as u64) {
                self.view.observer.notify();
            }
        }
    }
}
