//! The live rows of several inputs, as one numbered set with one graph.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;

use crate::distance::{CodeTable, Encoder, Precision, Vectors};
use crate::error::Result;
use crate::graph::GraphBuilder;
use crate::id::Key;
use crate::merge::mos::{self, Costs};
use crate::merge::rnsm::Rnsm;
use crate::merge::{self, Part};
use crate::part::{DenseIndex, Input, NodeMap};
use crate::postings::DROPPED;
use crate::schema::Schema;
use crate::threads::Workers;

/// Vectors, ids and metadata are read where they lie, never copied into memory.
pub struct Gathered<'a> {
    origins: Vec<Origin<'a>>,
    /// The input that each row comes from, and its node there. Those whose edges are kept come
    /// first, input by input.
    order: Vec<(u32, u32)>,
    /// That of the result. An input of another has its vectors rounded as they are read.
    precision: Precision,
}

struct Origin<'a> {
    input: Input<'a>,
    dense: &'a dyn DenseIndex,
    nodes: NodeMap<'a>,
    dead_nodes: Cow<'a, FixedBitSet>,
    /// How many nodes, from the first, keep their edges.
    linked: u32,
}

impl<'a> Origin<'a> {
    fn of(input: Input<'a>) -> Self {
        let (dense, nodes) = (input.source.dense(), input.nodes());
        let (linked, all) =
            (dense.linked().min(nodes.len()), dense.linked().max(dense.nodes().len()));
        // Otherwise too many edges are missing, or lead to nodes that came after the input.
        let linked = if all <= linked + linked / 4 { linked } else { 0 };
        Self { input, dense, nodes, dead_nodes: nodes.nodes_of(input.overlay.tombstones()), linked }
    }

    fn graph(&self) -> Part<'_> {
        Part { edges: self.dense, rows: self.linked, dead: &self.dead_nodes }
    }
}

impl<'a> Gathered<'a> {
    /// Checks the inputs that have live rows, and puts them in the order that MOS gives.
    pub fn new(schema: &Schema, inputs: &[Input<'a>], workers: &Workers) -> Result<Self> {
        let inputs: Vec<_> = inputs.iter().copied().filter(|input| input.live() > 0).collect();
        inputs.iter().try_for_each(|input| input.source.check(workers))?;
        let centroids: Vec<_> = inputs.iter().map(|input| input.centroid(schema)).collect();
        let costs = Costs::between(&centroids.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let sizes: Vec<_> = inputs.iter().map(Input::live).collect();
        let origins = Vec::from_iter(
            mos::fold_order(&costs, &sizes).into_iter().map(|at| Origin::of(inputs[at])),
        );

        let (mut order, mut unlinked) = (Vec::with_capacity(sizes.iter().sum()), Vec::new());
        for (at, origin) in (0..).zip(&origins) {
            for node in
                (0..origin.nodes.len()).filter(|&node| !origin.dead_nodes.contains(node as usize))
            {
                if node < origin.linked { &mut order } else { &mut unlinked }.push((at, node));
            }
        }
        order.append(&mut unlinked);
        Ok(Self { origins, order, precision: schema.precision })
    }

    pub fn len(&self) -> u32 {
        self.order.len() as u32
    }

    /// Encodes the rows, merges their graphs, and links those that were in none.
    pub fn merge_graphs(
        &self,
        schema: &Schema,
        workers: &Workers,
    ) -> Result<(CodeTable, GraphBuilder)> {
        let codes = CodeTable::encode(schema.metric, schema.dim, self, self.order.len(), workers)?;
        let (parts, options) =
            (Vec::from_iter(self.origins.iter().map(Origin::graph)), schema.graph_options());
        let tuning = |source, target| Rnsm::for_fold(source, target, options.beam);
        let (merged, _) = merge::merge(&codes.space(self), &parts, options, tuning, workers)?;
        Ok((codes, merged))
    }

    pub fn centroid(&self, schema: &Schema) -> Vec<f32> {
        Encoder::centroid(schema.metric, schema.dim, self, self.order.len())
    }

    /// Numbers the rows anew, given the present number of each.
    pub fn reorder(&mut self, old_rows: &[u32]) {
        self.order = old_rows.iter().map(|&row| self.order[row as usize]).collect();
    }

    /// The input that a row comes from, and its row there.
    fn origin(&self, row: u32) -> (Input<'a>, u32) {
        let (at, node) = self.order[row as usize];
        let Origin { input, nodes, .. } = self.origins[at as usize];
        (input, nodes.row(node))
    }

    pub fn key(&self, row: u32) -> Result<Key<'a>> {
        let (input, row) = self.origin(row);
        input.key(row)
    }

    pub fn stored_vector(&self, row: u32) -> Cow<'a, [u8]> {
        let (at, node) = self.order[row as usize];
        let dense = self.origins[at as usize].dense;
        if dense.precision() == self.precision {
            return dense.stored_vector(node).into();
        }
        self.precision.encode(&dense.vector(node)).into_owned().into()
    }

    pub fn metadata(&self, row: u32) -> Result<&'a [u8]> {
        let (input, row) = self.origin(row);
        input.metadata(row)
    }

    pub fn has_sparse(&self) -> bool {
        self.origins.iter().any(|origin| origin.input.source.sparse().is_some())
    }

    pub fn sparse(&self, row: u32) -> Result<&'a [u8]> {
        let (input, row) = self.origin(row);
        input.sparse(row)
    }

    /// Each input, with the number that each of its rows has here.
    pub fn renumbered_inputs(&self) -> Vec<(Input<'a>, Vec<u32>)> {
        let unplaced = |&Origin { input, .. }| (input, vec![DROPPED; input.rows as usize]);
        let mut inputs: Vec<_> = self.origins.iter().map(unplaced).collect();
        for (row, &(at, _)) in (0..).zip(&self.order) {
            inputs[at as usize].1[self.origin(row).1 as usize] = row;
        }
        inputs
    }
}

impl Vectors for Gathered<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        match self.stored_vector(row) {
            Cow::Borrowed(stored) => self.precision.decode(stored),
            Cow::Owned(stored) => self.precision.decode(&stored).into_owned().into(),
        }
    }
}
