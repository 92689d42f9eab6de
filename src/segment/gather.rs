//! The live rows of several inputs, as one numbered set with one graph.

use std::borrow::Cow;

use super::Overlay;
use crate::distance::{CodeTable, Encoder, Precision, Vectors};
use crate::error::Result;
use crate::graph::GraphBuilder;
use crate::id::Key;
use crate::merge::mos::{self, Costs};
use crate::merge::rnsm::Rnsm;
use crate::merge::{self, Layout, Part};
use crate::postings::DROPPED;
use crate::rows::Rows;
use crate::schema::Schema;
use crate::threads::Workers;

/// Linked rows to take the live ones from. No id is live in two inputs.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub source: &'a dyn Rows,
    pub rows: u32,
    pub overlay: &'a Overlay,
}

impl<'a> Input<'a> {
    pub fn live(&self) -> usize {
        (self.rows - self.overlay.dead_count()) as usize
    }

    pub fn live_rows(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.part().live_rows()
    }

    /// The metadata that a row has now.
    pub fn metadata(&self, row: u32) -> Result<&'a [u8]> {
        self.overlay.metadata(row).map_or_else(|| self.source.metadata(row), Ok)
    }

    /// The highest live id, if the ids are integers.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        let mut highest = None;
        for row in self.live_rows() {
            let Key::Int(id) = self.source.key(row)? else { break };
            highest = highest.max(Some(id));
        }
        Ok(highest)
    }

    pub fn centroid(&self, schema: &Schema) -> Vec<f32> {
        Encoder::centroid(schema.metric, schema.dim, self.source, self.rows as usize)
    }

    fn part(&self) -> Part<'a> {
        Part { edges: self.source, rows: self.rows, dead: self.overlay.tombstones() }
    }
}

/// Vectors, ids and metadata are read where they lie, never copied into memory.
pub struct Gathered<'a> {
    inputs: Vec<Input<'a>>,
    layout: Layout,
    /// That of the result. An input of another has its vectors rounded as they are read.
    precision: Precision,
}

impl<'a> Gathered<'a> {
    /// Checks the inputs that have live rows, and puts them in the order that MOS gives.
    pub fn new(schema: &Schema, inputs: &[Input<'a>], workers: &Workers) -> Result<Self> {
        let inputs: Vec<_> = inputs.iter().copied().filter(|input| input.live() > 0).collect();
        inputs.iter().try_for_each(|input| input.source.check(workers))?;
        let centroids: Vec<_> = inputs.iter().map(|input| input.centroid(schema)).collect();
        let costs = Costs::between(&centroids.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let sizes: Vec<_> = inputs.iter().map(Input::live).collect();
        let inputs: Vec<_> =
            mos::fold_order(&costs, &sizes).into_iter().map(|at| inputs[at]).collect();
        let layout = Layout::of(&inputs.iter().map(Input::part).collect::<Vec<_>>());
        Ok(Self { inputs, layout, precision: schema.precision })
    }

    /// Encodes the rows, and merges their graphs.
    pub fn merge_graphs(
        &self,
        schema: &Schema,
        workers: &Workers,
    ) -> Result<(CodeTable, GraphBuilder)> {
        let codes =
            CodeTable::encode(schema.metric, schema.dim, self, self.layout.rows(), workers)?;
        let (parts, options): (Vec<_>, _) =
            (self.inputs.iter().map(Input::part).collect(), schema.graph_options());
        let tuning = |source, target| Rnsm::for_fold(source, target, options.beam);
        let (merged, _) = merge::merge(&codes.space(self), &parts, options, tuning, workers)?;
        Ok((codes, merged))
    }

    fn origin(&self, row: u32) -> (Input<'a>, u32) {
        let (input, row) = self.layout.origin(row);
        (self.inputs[input], row)
    }

    pub fn key(&self, row: u32) -> Result<Key<'a>> {
        let (input, row) = self.origin(row);
        input.source.key(row)
    }

    pub fn stored_vector(&self, row: u32) -> Cow<'a, [u8]> {
        let (Input { source, .. }, row) = self.origin(row);
        if source.precision() == self.precision {
            return source.stored_vector(row).into();
        }
        self.precision.encode(&source.vector(row)).into_owned().into()
    }

    pub fn metadata(&self, row: u32) -> Result<&'a [u8]> {
        let (input, row) = self.origin(row);
        input.metadata(row)
    }

    pub fn has_sparse(&self) -> bool {
        self.inputs.iter().any(|input| input.source.has_sparse())
    }

    pub fn sparse(&self, row: u32) -> Result<&'a [u8]> {
        let (input, row) = self.origin(row);
        input.source.sparse(row)
    }

    /// Each input, with the position in `order` of each of its rows.
    pub fn renumbered_inputs(&self, order: &[u32]) -> Vec<(Input<'a>, Vec<u32>)> {
        let unplaced = |&input: &Input<'a>| (input, vec![DROPPED; input.rows as usize]);
        let mut inputs: Vec<_> = self.inputs.iter().map(unplaced).collect();
        for (position, &row) in (0..).zip(order) {
            let (input, row) = self.layout.origin(row);
            inputs[input].1[row as usize] = position;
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
