//! The live rows of several inputs, as one numbered set with one graph.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;

use crate::distance::{CodeTable, Encoder, Precision, Vectors};
use crate::error::Result;
use crate::graph::GraphBuilder;
use crate::id::Key;
use crate::merge::mos::{self, Costs};
use crate::merge::rnsm::Rnsm;
use crate::merge::{self, Adjacency, Part};
use crate::part::{DenseIndex, Input, Membership, NodeMap};
use crate::postings::DROPPED;
use crate::schema::Schema;
use crate::threads::Workers;

/// Vectors, ids and metadata are read where they lie, never copied into memory.
pub struct Gathered<'a> {
    origins: Vec<Origin<'a>>,
    graphs: Vec<InputGraph<'a>>,
    /// The input that each row comes from, and its node there. Those whose edges are kept come
    /// first, graph by graph.
    order: Vec<(u32, u32)>,
    /// That of the result. An input of another has its vectors rounded as they are read.
    precision: Precision,
}

struct Origin<'a> {
    input: Input<'a>,
    dense: &'a dyn DenseIndex,
    nodes: NodeMap<'a>,
}

impl<'a> Origin<'a> {
    fn live_nodes(&self) -> impl Iterator<Item = u32> {
        (0..self.nodes.len()).filter(|&node| !self.input.overlay.is_dead(self.nodes.row(node)))
    }
}

/// The graph of one or more inputs.
struct InputGraph<'a> {
    edges: &'a dyn Adjacency,
    /// How many nodes, from the first, keep their edges.
    linked: u32,
    /// The position of each input, and the number of its first node here. They are in that order.
    members: Vec<(usize, u32)>,
    /// The nodes that are not live rows of those inputs.
    dead: FixedBitSet,
}

impl<'a> InputGraph<'a> {
    /// Those of all the `origins`.
    fn of_each(origins: &[Origin<'a>]) -> Vec<Self> {
        let mut graphs = Vec::<Self>::new();
        for (at, Origin { input, dense, nodes }) in origins.iter().enumerate() {
            let own = || {
                let linked = dense.linked().min(nodes.len());
                let all = dense.linked().max(dense.nodes().len());
                // Otherwise too many edges are missing, or lead to nodes that came after the input.
                let linked = if all <= linked + linked / 4 { linked } else { 0 };
                Membership { edges: *dense, linked, first_node: 0 }
            };
            let Membership { edges, linked, first_node } = input.membership.unwrap_or_else(own);
            let is_known = |graph: &&mut Self| std::ptr::addr_eq(graph.edges, edges);
            match graphs.iter_mut().find(is_known).filter(|_| input.membership.is_some()) {
                Some(graph) => graph.members.push((at, first_node)),
                None => {
                    let (members, dead) = (vec![(at, first_node)], FixedBitSet::new());
                    graphs.push(Self { edges, linked, members, dead });
                }
            }
        }
        for Self { linked, members, dead, .. } in &mut graphs {
            members.sort_unstable_by_key(|&(_, first_node)| first_node);
            dead.grow(*linked as usize);
            for &(at, first_node) in &*members {
                let live = origins[at].live_nodes().map(|node| first_node + node);
                dead.extend(live.take_while(|node| node < linked).map(|node| node as usize));
            }
            dead.toggle_range(..);
        }
        graphs
    }

    /// The mean of the centroids of its inputs, and their live rows.
    fn centroid(&self, schema: &Schema, origins: &[Origin]) -> (Vec<f32>, usize) {
        let inputs = self.members.iter().map(|&(at, _)| origins[at].input);
        let (mut mean, live) = (vec![0.0; schema.dim], inputs.clone().map(|it| it.live()).sum());
        for input in inputs {
            let share = input.live() as f32 / live as f32;
            mean.iter_mut().zip(input.centroid(schema)).for_each(|(sum, it)| *sum += share * it);
        }
        (mean, live)
    }
}

impl<'a> Gathered<'a> {
    /// Checks the inputs that have live rows, and keeps their order. It has no graph to merge.
    pub fn in_order(schema: &Schema, inputs: &[Input<'a>], workers: &Workers) -> Result<Self> {
        let (mut origins, mut order) = (Vec::new(), Vec::new());
        for (at, &input) in (0..).zip(inputs.iter().filter(|input| input.live() > 0)) {
            input.source.check(workers)?;
            let nodes =
                if schema.has_vectors() { input.nodes() } else { NodeMap::Identity(input.rows) };
            let origin = Origin { input, dense: input.source.dense(), nodes };
            order.extend(origin.live_nodes().map(|node| (at, node)));
            origins.push(origin);
        }
        Ok(Self { origins, graphs: Vec::new(), order, precision: schema.precision })
    }

    /// The same, with their graphs in the order that MOS gives.
    pub fn new(schema: &Schema, inputs: &[Input<'a>], workers: &Workers) -> Result<Self> {
        let Self { origins, mut order, precision, .. } = Self::in_order(schema, inputs, workers)?;
        let graphs = InputGraph::of_each(&origins);
        let (centroids, sizes): (Vec<_>, Vec<_>) =
            graphs.iter().map(|graph| graph.centroid(schema, &origins)).unzip();
        let costs = Costs::between(&centroids.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let mut graphs = Vec::from_iter(graphs.into_iter().map(Some));
        let folded = mos::fold_order(&costs, &sizes).into_iter();
        let graphs = Vec::from_iter(folded.filter_map(|at| graphs[at].take()));

        let mut unlinked = Vec::new();
        order.clear();
        for graph in &graphs {
            graph.edges.check(workers)?;
            for &(at, first_node) in &graph.members {
                for node in origins[at].live_nodes() {
                    let is_linked = first_node + node < graph.linked;
                    if is_linked { &mut order } else { &mut unlinked }.push((at as u32, node));
                }
            }
        }
        order.append(&mut unlinked);
        Ok(Self { origins, graphs, order, precision })
    }

    pub fn len(&self) -> u32 {
        self.order.len() as u32
    }

    /// Encodes the rows. Then merges their graphs, and links the rows that were in none.
    pub fn merge_graphs(
        &self,
        schema: &Schema,
        encoder: Encoder,
        workers: &Workers,
    ) -> Result<(CodeTable, GraphBuilder)> {
        let codes = CodeTable::encode_by(encoder, self, self.order.len(), workers)?;
        let parts =
            self.graphs.iter().map(|it| Part { edges: it.edges, rows: it.linked, dead: &it.dead });
        let (parts, options) = (Vec::from_iter(parts), schema.graph_options());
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

    pub fn has_metadata(&self) -> Result<bool> {
        for row in 0..self.len() {
            if !self.metadata(row)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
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
