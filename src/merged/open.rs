//! The open graph: a writer's own copy of a stored graph, which memtables have joined.
//!
//! New rows are linked straight into it and dead ones are taken out, so a search meets one graph
//! however many parts there are. It is a cache until a flush saves it as a merged graph.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;

use super::members::{Member, Members};
use crate::distance::{MOST_RANGES, Space};
use crate::error::Result;
use crate::growing::{GraphWriter, GrowingGraph, Nodes};
use crate::memtable::Memtable;
use crate::merge::Adjacency;
use crate::threads::Workers;

pub struct OpenGraph {
    /// Even an older view walks by the newest list, since edges lead through the later members.
    members: ArcSwap<Members>,
    pub growing: GrowingGraph,
    /// The nodes of the stored graph that it began as, plus those removed from that.
    pub saved: u32,
    /// The changes to that graph which its curve had not been measured for.
    pub unmeasured: u32,
    is_closed: AtomicBool,
}

impl OpenGraph {
    pub fn new(members: Vec<Member>, growing: GrowingGraph, [saved, unmeasured]: [u32; 2]) -> Self {
        let members = ArcSwap::from_pointee(Members::new(members));
        Self { members, growing, saved, unmeasured, is_closed: false.into() }
    }

    pub fn members(&self) -> Arc<Members> {
        self.members.load_full()
    }

    /// Whether the part with this number is a member.
    pub fn covers(&self, number: u64) -> bool {
        self.members.load().position(number).is_some()
    }

    /// Adds a new memtable, if its codes are alike and there is room for it at its fullest. Only the
    /// holder of the write lock changes the members.
    pub fn admit(&self, number: u64, memtable: &Arc<Memtable>) {
        let (members, member) = (self.members(), Member::of_memtable(number, memtable));
        if !self.is_closed()
            && members.list.len() < MOST_RANGES
            && member.most_nodes() <= self.growing.builder.capacity() - members.nodes()
            && memtable.dense.encoder() == members.encoder()
        {
            self.members.store(Arc::new(Members::new([&members.list[..], &[member]].concat())));
        }
    }

    /// Takes a larger copy of a memtable, if that is a member.
    pub fn replace(&self, number: u64, copy: &Arc<Memtable>) {
        let members = self.members();
        if let Some(at) = members.position(number) {
            let mut list = members.list.clone();
            list[at] = Member::of_memtable(number, copy);
            self.members.store(Arc::new(Members::new(list)));
        }
    }

    /// Lets no further memtable join it.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::SeqCst)
    }

    pub fn is_linked(&self) -> bool {
        self.growing.linked() >= self.members.load().nodes()
    }

    pub fn writer(&self) -> GraphWriter<'_> {
        GraphWriter { growing: &self.growing, nodes: self, may_link_in_bulk: false }
    }

    /// Links at least the first so many nodes.
    pub fn link_up_to(&self, nodes: u32, workers: &Workers) -> Result<()> {
        while self.growing.linked() < nodes && !self.writer().link_some(false, workers)? {}
        Ok(())
    }
}

impl Adjacency for OpenGraph {
    fn neighbours(&self, node: u32, out: &mut Vec<u32>) {
        self.growing.graph().neighbours(node, out);
    }
}

impl Nodes for OpenGraph {
    fn with_space(&self, task: &mut dyn FnMut(&Space) -> Result<()>) -> Result<()> {
        let members = self.members();
        let nodes = members.nodes();
        task(&members.codes().space().slice(0..nodes))
    }
}
