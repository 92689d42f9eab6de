//! A shard is the parts that one graph of the store's files covers: a segment that has its own, or
//! the segments of a merged graph. To the compaction policy, and in the public interface, it is one
//! segment. A memtable is a shard by itself.

use std::sync::Arc;

use super::{Part, View};
use crate::distance::Encoder;
use crate::merged::MergedGraph;
use crate::part::{Input, Membership};
use crate::segment::StoredGraph;

#[derive(Clone)]
pub struct Shard {
    /// In the order of their nodes. There is at least one.
    pub parts: Vec<Part>,
    pub merged: Option<Arc<MergedGraph>>,
}

impl Shard {
    pub fn of_part(part: &Part) -> Self {
        Self { parts: vec![part.clone()], merged: None }
    }

    /// The number of the file that has its graph, or of a memtable's log.
    pub fn number(&self) -> u64 {
        self.merged.as_ref().map_or(self.parts[0].number, |merged| merged.number)
    }

    pub fn is_memtable(&self) -> bool {
        self.parts[0].memtable().is_some()
    }

    pub fn live(&self) -> usize {
        self.parts.iter().map(Part::live).sum()
    }

    pub fn encoder(&self) -> &Encoder {
        self.parts[0].encoder()
    }

    /// None for a memtable.
    pub fn stored_graph(&self) -> Option<&StoredGraph> {
        let own = || self.parts[0].segment()?.dense.graph.as_ref();
        self.merged.as_ref().map(|merged| &merged.file.graph).or_else(own)
    }

    /// The bytes in its files.
    pub fn size(&self) -> u64 {
        let segments = self.parts.iter().filter_map(Part::segment).map(|segment| segment.size());
        segments.chain(self.merged.iter().map(|merged| merged.file.size())).sum()
    }

    pub fn inputs(&self) -> impl Iterator<Item = Input<'_>> {
        self.parts.iter().map(|part| input(part, self.merged.as_deref()))
    }
}

fn input<'a>(part: &'a Part, merged: Option<&'a MergedGraph>) -> Input<'a> {
    let membership = merged.and_then(|MergedGraph { file, members, .. }| {
        let first_node = members.first_node(members.position(part.number)?);
        Some(Membership { edges: &file.graph, linked: members.nodes(), first_node })
    });
    Input { membership, ..part.input() }
}

impl View {
    /// The merged graph of the shard that has the part with this number.
    pub fn merged_graph_of(&self, number: u64) -> Option<&Arc<MergedGraph>> {
        self.merged.iter().find(|it| !it.is_spanning && it.members.position(number).is_some())
    }

    pub fn spanning_graph_of(&self, shard: &Shard) -> Option<&Arc<MergedGraph>> {
        let number = shard.parts[0].number;
        self.merged.iter().find(|it| it.is_spanning && it.members.position(number).is_some())
    }

    /// The members of a merged graph, with that as their graph.
    pub fn shard_of(&self, merged: &Arc<MergedGraph>) -> Shard {
        let parts = merged.segments().filter_map(|number| self.part(number)).cloned();
        Shard { parts: parts.collect(), merged: Some(merged.clone()) }
    }

    /// Those of segments, and then the memtables from oldest to newest.
    pub fn shards(&self) -> Vec<Shard> {
        let shard = |part: &Part| {
            let Some(merged) = self.merged_graph_of(part.number) else {
                return Some(Shard::of_part(part));
            };
            (merged.segments().next() == Some(part.number)).then(|| self.shard_of(merged))
        };
        self.parts.iter().filter_map(shard).collect()
    }

    pub fn segment_shards(&self) -> Vec<Shard> {
        self.shards().into_iter().filter(|shard| !shard.is_memtable()).collect()
    }

    /// Whether it has a shard of these very parts.
    pub fn has_shard(&self, shard: &Shard) -> bool {
        let graph = |merged: Option<&Arc<MergedGraph>>| merged.map(|merged| merged.number);
        shard.parts.iter().all(|&Part { number, .. }| {
            self.has_part(number)
                && graph(self.merged_graph_of(number)) == graph(shard.merged.as_ref())
        })
    }

    /// Every part, with the graph that a merge would take its edges from.
    pub fn inputs(&self) -> impl Iterator<Item = Input<'_>> {
        self.parts
            .iter()
            .map(|part| input(part, self.merged_graph_of(part.number).map(Arc::as_ref)))
    }

    /// The members of the open graph that this view has, in order. Any others come after them.
    pub fn open_parts(&self) -> Vec<&Part> {
        let members = self.open.as_ref().map(|open| open.members());
        let members = members.iter().flat_map(|members| &members.list);
        members.map_while(|member| self.part(member.number)).collect()
    }

    /// Whether the open graph covers a part.
    pub fn is_open(&self, part: &Part) -> bool {
        self.open.as_ref().is_some_and(|open| open.covers(part.number))
    }
}
