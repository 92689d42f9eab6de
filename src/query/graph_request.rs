//! What a request comes to in each graph of a view.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;

use super::nearest::Node;
use super::part_request::PartRequest;
use super::request::Request;
use crate::merged::{Members, MergedGraph, OpenGraph};
use crate::segment::{Dense, StoredGraph};
use crate::view::View;

/// Encoding the query and descending cost about as much as scoring this many rows.
const ENTRY_COST: usize = 60;

#[derive(Clone, Copy)]
pub enum GraphOf<'a> {
    /// The one part's own.
    Part,
    Merged(&'a MergedGraph),
    Open(&'a OpenGraph),
}

pub struct GraphRequest<'a> {
    pub view: &'a View,
    pub request: &'a Request,
    pub graph: GraphOf<'a>,
    /// The parts that the graph covers and the view has, in the order of their nodes.
    pub parts: Vec<PartRequest<'a>>,
    /// Present unless the graph is a part's own.
    members: Option<Arc<Members>>,
    /// The nodes that the view can see.
    pub nodes: u32,
    /// The rows that may be returned, and their share of those in all graphs.
    pub eligible: usize,
    pub share: f32,
    eligible_nodes: OnceLock<FixedBitSet>,
}

impl<'a> GraphRequest<'a> {
    /// One for each graph that has rows to offer, the largest first: it is likely to find the most,
    /// and what it finds cuts the others short.
    pub fn for_each_graph(view: &'a View, request: &'a Request) -> Vec<Self> {
        let mut all = Vec::<Self>::new();
        let is_covered = |all: &[Self], at: usize| {
            let mut covering = all.iter().filter_map(|each| each.members.as_ref());
            covering.any(|members| members.position(view.parts[at].number).is_some())
        };
        let open = view.open.iter().map(|open| (GraphOf::Open(open), open.members()));
        let those = |wanted| view.merged.iter().filter(move |it| it.is_spanning == wanted);
        let merged = those(true).chain(those(false));
        let merged = merged.map(|it| (GraphOf::Merged(it), it.members.clone()));
        for (graph, members) in open.chain(merged) {
            let position = |number| view.parts.iter().position(|part| part.number == number);
            let parts = Vec::from_iter(members.list.iter().map_while(|it| position(it.number)));
            if !parts.is_empty() && !parts.iter().any(|&at| is_covered(&all, at)) {
                all.push(Self::new(view, request, graph, &parts, Some(members)));
            }
        }
        let covering = all.len();
        for at in 0..view.parts.len() {
            if !is_covered(&all[..covering], at) {
                all.push(Self::new(view, request, GraphOf::Part, &[at], None));
            }
        }
        all.retain(|each| each.eligible > 0 && request.k > 0);
        let total: usize = all.iter().map(|each| each.eligible).sum();
        all.iter_mut().for_each(|each| each.share = each.eligible as f32 / total as f32);
        all.sort_by_key(|each| Reverse(each.eligible));
        all
    }

    fn new(
        view: &'a View,
        request: &'a Request,
        graph: GraphOf<'a>,
        positions: &[usize],
        members: Option<Arc<Members>>,
    ) -> Self {
        let (mut nodes, mut eligible) = (0, 0);
        let part = |&at: &usize| {
            let part = PartRequest::new(view, request, at, nodes);
            (nodes, eligible) = (nodes + part.nodes.len(), eligible + part.eligible());
            part
        };
        let (parts, eligible_nodes) = (positions.iter().map(part).collect(), OnceLock::new());
        Self { view, request, graph, parts, members, nodes, eligible, share: 1.0, eligible_nodes }
    }

    fn may_become_one_segment(&self) -> bool {
        let is_spanning = matches!(self.graph, GraphOf::Merged(merged) if merged.is_spanning);
        !is_spanning && matches!(&self.parts[..], [_, .., last] if last.part.segment().is_some())
    }

    pub fn is_filtered(&self) -> bool {
        self.request.selections.is_some()
    }

    /// The index of the one segment, if the graph is its own.
    fn own_index(&self) -> Option<&'a Dense> {
        let segment = self.parts[0].part.segment().filter(|_| self.members.is_none());
        segment.map(|segment| &*segment.dense)
    }

    pub fn stored_graph(&self) -> Option<&'a StoredGraph> {
        match self.graph {
            GraphOf::Merged(merged) => Some(&merged.file.graph),
            _ => self.own_index()?.graph.as_ref(),
        }
    }

    /// The sign codes of a part, if it has any about the graph's centre, and the words in each.
    pub fn signs_of(&self, part: &PartRequest<'a>) -> Option<(&'a [u64], usize)> {
        let dense = &part.part.segment()?.dense;
        dense.signs().filter(|_| dense.encoder() == self.parts[0].part.encoder())
    }

    /// The part of a node that the view can see, and the node's number there.
    #[inline]
    fn find(&self, node: u32) -> (&PartRequest<'a>, u32) {
        let (at, node) = self.members.as_ref().map_or((0, node), |it| it.boundaries.find(node));
        (&self.parts[at], node)
    }

    #[inline]
    pub fn locate(&self, node: u32) -> Node {
        let (part, node) = self.find(node);
        Node { part: part.at, node }
    }

    /// Whether the view can see a node, and its row may be returned.
    #[inline]
    pub fn is_eligible(&self, node: u32) -> bool {
        node < self.nodes && {
            let (part, node) = self.find(node);
            part.is_eligible(node)
        }
    }

    /// All such nodes.
    pub fn eligible_nodes(&self) -> &FixedBitSet {
        if let [part] = &self.parts[..]
            && let Some(nodes) = part.selected_nodes()
        {
            return nodes;
        }
        self.eligible_nodes.get_or_init(|| {
            let mut all = FixedBitSet::with_capacity(self.nodes as usize);
            for part in &self.parts {
                add_shifted(&mut all, &part.eligible_nodes(), part.first_node as usize);
            }
            all
        })
    }

    /// The nodes whose rows are dead, even if they have been taken out of the graph.
    pub fn dead_nodes(&self) -> u32 {
        self.parts.iter().map(|each| each.part.dead_nodes()).sum()
    }

    /// Records what a compaction might have saved, from which the store decides when to run one.
    /// `dead` nodes are in the graph.
    pub fn report_cost(&self, scored: usize, dead: u32) {
        if self.share < 1.0 || dead > 0 || self.may_become_one_segment() {
            let live: usize = self.parts.iter().map(|each| each.part.live()).sum();
            let dead = scored as f32 * dead as f32 / (dead as usize + live).max(1) as f32;
            if self.parts[0].part.cost.add((scored + ENTRY_COST) as u64, dead as u64) {
                self.view.observer.listener.notify();
            }
        }
    }
}

/// Sets the bits that `bits` has, each `shift` places further on. They all fit.
fn add_shifted(all: &mut FixedBitSet, bits: &FixedBitSet, shift: usize) {
    const WORD: usize = usize::BITS as usize;
    let (words, shift, mut carried) = (&mut all.as_mut_slice()[shift / WORD..], shift % WORD, 0);
    for (word, &bits) in words.iter_mut().zip(bits.as_slice().iter().chain(&[0])) {
        *word |= bits << shift | carried;
        carried = bits >> 1 >> (WORD - 1 - shift);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shifted_bits_cross_words() {
        for shift in [0, 1, 63, 64, 100] {
            let (mut all, bits) = (FixedBitSet::with_capacity(128 + shift), [0, 5, 63, 64, 127]);
            add_shifted(&mut all, &bits.into_iter().collect(), shift);
            assert!(all.ones().eq(bits.map(|bit| bit + shift)));
        }
    }
}
