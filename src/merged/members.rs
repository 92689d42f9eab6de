//! The parts that one graph covers.

use std::sync::Arc;

use crate::distance::{Boundaries, CodeTable, Concatenation, Encoder, Space};
use crate::error::Result;
use crate::memtable::Memtable;
use crate::part::DenseIndex;
use crate::segment::Segment;
use crate::threads::Workers;

#[derive(Clone)]
pub struct Member {
    /// The number of its part.
    pub number: u64,
    codes: Codes,
}

#[derive(Clone)]
enum Codes {
    Segment(Arc<Segment>),
    Memtable(Arc<Memtable>),
    /// A segment whose own codes have another centre.
    InMemory(Arc<Segment>, Arc<CodeTable>),
}

impl Member {
    pub fn of_segment(number: u64, segment: &Arc<Segment>) -> Self {
        Self { number, codes: Codes::Segment(segment.clone()) }
    }

    pub fn of_memtable(number: u64, memtable: &Arc<Memtable>) -> Self {
        Self { number, codes: Codes::Memtable(memtable.clone()) }
    }

    /// A segment, with new codes unless its own are those of `encoder`.
    pub fn encoded_by(
        encoder: &Encoder,
        (number, segment): (u64, &Arc<Segment>),
        workers: &Workers,
    ) -> Result<Self> {
        if segment.dense.encoder() == encoder {
            return Ok(Self::of_segment(number, segment));
        }
        let rows = segment.rows() as usize;
        let codes = CodeTable::encode_by(encoder.clone(), &*segment.dense, rows, workers)?;
        Ok(Self { number, codes: Codes::InMemory(segment.clone(), Arc::new(codes)) })
    }

    fn nodes(&self) -> u32 {
        match &self.codes {
            Codes::Segment(segment) | Codes::InMemory(segment, _) => segment.rows(),
            Codes::Memtable(memtable) => memtable.dense.nodes().len(),
        }
    }

    /// The nodes that it may come to have.
    pub fn most_nodes(&self) -> u32 {
        let Codes::Memtable(memtable) = &self.codes else { return self.nodes() };
        memtable.most_rows().min(u32::MAX as usize) as u32
    }

    fn space(&self) -> Space<'_> {
        match &self.codes {
            Codes::Segment(segment) => segment.dense.space(),
            Codes::Memtable(memtable) => memtable.dense.space(),
            Codes::InMemory(segment, codes) => codes.space(&*segment.dense),
        }
    }
}

/// At least one member, of which the first is a segment. All have the same encoder, and only the
/// last may still be growing.
pub struct Members {
    pub list: Vec<Member>,
    /// Where the nodes of each lie.
    pub boundaries: Boundaries,
}

impl Members {
    pub fn new(list: Vec<Member>) -> Self {
        let complete = &list[..list.len() - 1];
        Self { boundaries: Boundaries::new(complete.iter().map(Member::nodes)), list }
    }

    /// The position of the part with this number.
    pub fn position(&self, number: u64) -> Option<usize> {
        self.list.iter().position(|member| member.number == number)
    }

    pub fn first_node(&self, at: usize) -> u32 {
        self.boundaries.range(at).start
    }

    pub fn nodes(&self) -> u32 {
        let last = self.list.len() - 1;
        self.first_node(last) + self.list[last].nodes()
    }

    pub fn encoder(&self) -> &Encoder {
        self.list[0].space().encoder
    }

    /// The codes of at least the nodes that were counted before this.
    pub fn codes(&self) -> Concatenation<'_> {
        Concatenation::new(self.list.iter().map(Member::space), &self.boundaries)
    }
}
