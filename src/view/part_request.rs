//! What a request comes to in each part of a view.

use std::cmp::Reverse;

use super::collector::Collector;
use super::{Effort, Part, Request, Selection, View};
use crate::recall::Curve;

/// A search within a radius asks for at least this recall, since its caller expects every row.
const RADIUS_RECALL: f32 = 0.99;
/// The beam for a second try when all that was found is far away: the query is an outlier, or the
/// upper layers led to the wrong cluster.
pub const FAR_WIDTH: usize = 128;
/// Encoding the query and descending cost about as much as scoring this many rows.
const ENTRY_COST: usize = 60;

#[derive(Clone, Copy)]
pub struct PartRequest<'a> {
    pub view: &'a View,
    pub request: &'a Request,
    /// The part's position in its view.
    pub at: usize,
    pub part: &'a Part,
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
                all.push(Self { view, request, at, part, selection, eligible, share: 1.0 });
            }
        }
        let total: usize = all.iter().map(|each| each.eligible).sum();
        all.iter_mut().for_each(|each| each.share = each.eligible as f32 / total as f32);
        all.sort_by_key(|each| Reverse(each.eligible));
        all
    }

    /// Whether a row that the view can see may be returned.
    #[inline]
    pub fn is_eligible(&self, row: u32) -> bool {
        match self.selection {
            Some(selection) => selection.rows.contains(row as usize),
            None => !self.part.overlay.is_dead(row),
        }
    }

    /// The beam that finds the `wanted` nearest rows in a graph of `rows` rows with this `curve`.
    pub fn width(&self, curve: &Curve, wanted: usize, rows: u32) -> Option<usize> {
        let (wanted, recall) = match self.request.effort {
            Effort::Recall(recall) if self.request.radius.is_some() => {
                (wanted as f32, recall.max(RADIUS_RECALL))
            }
            // Near rows tend to have been written together, so a part may hold more than its share.
            Effort::Recall(recall) if self.selection.is_some() => {
                (wanted as f32 * self.share.sqrt(), recall)
            }
            Effort::Recall(recall) => (wanted as f32, recall),
            Effort::Beam(width) => return Some(width),
            Effort::Exact => return None,
        };
        let width = curve.width(wanted, recall, rows)?;
        // The curve was measured by the neighbour blocks, which list more edges than the graph
        // does.
        let lacks_blocks = !self.request.fits_in_memory
            && self.part.segment().is_some_and(|segment| segment.neighbour_blocks().is_some());
        Some(if lacks_blocks { width.saturating_add(width / 4) } else { width })
    }

    /// Whether the query is too far from every row found, in another part or at the distance
    /// `closest` in this one, to rely on the curve.
    pub fn is_far(&self, collector: &Collector, curve: &Curve, closest: f32) -> bool {
        matches!(self.request.effort, Effort::Recall(_))
            && self.selection.is_none()
            && curve.is_far(closest.min(collector.closest()))
    }

    /// Records what a compaction might have saved, from which the store decides when to run one.
    pub fn report_cost(&self, scored: usize, dead_share: f32) {
        self.part.cost.note_search();
        if self.share < 1.0 || dead_share > 0.0 {
            let (all, dead) = (scored + ENTRY_COST, scored as f32 * dead_share);
            if self.part.cost.add(all as u64, dead as u64) {
                self.view.cost_listener.notify();
            }
        }
    }
}
