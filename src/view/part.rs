//! A memtable or a segment, as one view sees it.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use serde_json::Value;

use super::search_cost::SearchCost;
use super::selection::{Selection, Selections};
use crate::compaction::Summary;
use crate::distance::Space;
use crate::error::Result;
use crate::filter::Condition;
use crate::id::Key;
use crate::memtable::Memtable;
use crate::record::{Record, decode_metadata};
use crate::rows::{IdColumn, Rows};
use crate::segment::{Input, Overlay, Segment};
use crate::sparse::SparseVector;
use crate::threads::Workers;

#[derive(Clone)]
pub enum Source {
    Memtable(Arc<Memtable>),
    Segment(Arc<Segment>),
}

#[derive(Clone)]
pub struct Part {
    /// The number of the segment, or of the log that a memtable's rows are in.
    pub number: u64,
    pub source: Source,
    /// The rows that this view sees. A memtable may have gained more since.
    pub rows: u32,
    pub overlay: Arc<Overlay>,
    pub cost: Arc<SearchCost>,
    selections: Arc<Selections>,
}

impl Part {
    pub fn of_segment(number: u64, segment: Arc<Segment>, overlay: Arc<Overlay>) -> Self {
        Self {
            number,
            rows: segment.rows(),
            source: Source::Segment(segment),
            overlay,
            cost: Arc::default(),
            selections: Arc::default(),
        }
    }

    /// A memtable, of which no row is seen yet.
    pub fn of_memtable(log: u64, memtable: Arc<Memtable>) -> Self {
        let (overlay, cost, selections) = Default::default();
        Self { number: log, rows: 0, source: Source::Memtable(memtable), overlay, cost, selections }
    }

    /// The same part, counting on from what searches had spent in it before it was loaded again.
    pub fn with_cost_of(self, earlier: Option<&Self>) -> Self {
        Self { cost: earlier.map_or(self.cost, |earlier| earlier.cost.clone()), ..self }
    }

    /// The overlay, to change it without changing any other view.
    pub fn overlay_mut(&mut self) -> &mut Overlay {
        self.selections = Arc::default();
        Arc::make_mut(&mut self.overlay)
    }

    /// Takes in the next rows of a memtable.
    pub fn grow(&mut self, rows: u32) {
        self.selections = Arc::default();
        self.rows += rows;
    }

    pub fn segment(&self) -> Option<&Arc<Segment>> {
        if let Source::Segment(segment) = &self.source { Some(segment) } else { None }
    }

    pub fn memtable(&self) -> Option<&Arc<Memtable>> {
        if let Source::Memtable(memtable) = &self.source { Some(memtable) } else { None }
    }

    pub fn source(&self) -> &dyn Rows {
        match &self.source {
            Source::Memtable(memtable) => &**memtable,
            Source::Segment(segment) => &**segment,
        }
    }

    pub fn space(&self) -> Space<'_> {
        match &self.source {
            Source::Memtable(memtable) => memtable.space(),
            Source::Segment(segment) => segment.space(),
        }
    }

    /// The part with all its rows in a graph. A memtable is copied for this if its own graph cannot
    /// be changed, or has many edges to rows that came after this view.
    pub fn linked(&self, workers: &Workers) -> Result<Self> {
        let Some(memtable) = self.memtable() else { return Ok(self.clone()) };
        let is_linked = || memtable.graph().rows >= self.rows;
        let is_outgrown = || memtable.rows().max(memtable.graph().rows) > self.rows + self.rows / 4;
        let is_shared = memtable.index().is_shared();
        if !is_linked() && !is_outgrown() && !is_shared && !memtable.is_inherited() {
            memtable.link(workers)?;
        }
        let copy = match (is_outgrown(), is_linked()) {
            (false, true) => return Ok(self.clone()),
            (false, false) if !memtable.is_inherited() => memtable.detached()?,
            _ => memtable.unlinked_copy(self.rows)?,
        };
        copy.link(workers)?;
        Ok(Self { source: Source::Memtable(Arc::new(copy)), ..self.clone() })
    }

    pub fn input(&self) -> Input<'_> {
        Input { source: self.source(), rows: self.rows, overlay: &self.overlay }
    }

    pub fn live(&self) -> usize {
        self.input().live()
    }

    /// The share of the rows in its graph that are dead.
    pub fn dead_share(&self) -> f32 {
        let removed = self.memtable().map_or(0, |memtable| memtable.repaired_rows());
        let dead = self.overlay.dead_count().saturating_sub(removed);
        dead as f32 / (dead as usize + self.live()).max(1) as f32
    }

    #[inline]
    pub fn is_live(&self, row: u32) -> bool {
        row < self.rows && !self.overlay.is_dead(row)
    }

    /// What the compaction policy needs to know.
    pub fn summary(&self) -> Summary<'_> {
        let (centroid, stale, scored_dead) = match &self.source {
            Source::Segment(segment) => {
                (segment.centroid(), self.overlay.stale(), self.cost.dead())
            }
            // Its dead rows are taken out in place, with no rewrite.
            Source::Memtable(memtable) => (&memtable.index().encoder.centre[..], 0, 0),
        };
        Summary {
            live: self.live(),
            stale,
            centroid,
            scored: self.cost.all(),
            scored_dead,
            is_outdated: false,
        }
    }

    /// The live rows that match.
    pub fn select(&self, condition: &Arc<Condition>) -> Result<Arc<Selection>> {
        self.selections.get_or_insert(condition, || self.matching(condition))
    }

    /// The same, for a condition that is not worth remembering.
    pub fn matching(&self, condition: &Condition) -> Result<FixedBitSet> {
        let mut rows = match &self.source {
            Source::Memtable(memtable) => memtable.select(condition, self.rows)?,
            Source::Segment(segment) => condition.select(&**segment, self.rows as usize)?,
        };
        self.overlay.correct(&mut rows, condition)?;
        Ok(rows)
    }

    /// The live row with this id.
    pub fn find(&self, key: Key) -> Result<Option<u32>> {
        let newest = match &self.source {
            Source::Memtable(memtable) => memtable.find(key, self.rows),
            Source::Segment(segment) => segment.find(key)?,
        };
        Ok(newest.filter(|&row| self.is_live(row)))
    }

    pub fn id_column(&self) -> Result<IdColumn<'_>> {
        match &self.source {
            Source::Memtable(memtable) => Ok(memtable.id_column()),
            Source::Segment(segment) => segment.id_column(),
        }
    }

    pub fn metadata(&self, row: u32) -> Result<Option<Value>> {
        decode_metadata(self.input().metadata(row)?)
    }

    pub fn record(&self, row: u32) -> Result<Record> {
        Ok(Record {
            id: self.source().key(row)?.to_id(),
            vector: self.source().checked_vector(row)?.into_owned(),
            metadata: self.metadata(row)?,
            sparse: SparseVector::decode(self.source().sparse(row)?)?,
        })
    }
}
