//! A memtable or a segment, as one view sees it.

use std::sync::Arc;

use super::links::Links;
use super::search_cost::SearchCost;
use super::selection::RecentSelections;
use crate::distance::{Encoder, Space};
use crate::error::Result;
use crate::id::Key;
use crate::memtable::Memtable;
use crate::part::{IdColumn, Input, Overlay, Source};
use crate::segment::Segment;

#[derive(Clone)]
pub enum Storage {
    Memtable(Arc<Memtable>),
    Segment(Arc<Segment>),
}

#[derive(Clone)]
pub struct Part {
    /// The number of the segment, or of the log that a memtable's rows are in.
    pub number: u64,
    pub storage: Storage,
    /// The rows that this view sees. A memtable may have gained more since.
    pub rows: u32,
    pub overlay: Arc<Overlay>,
    /// How many of the overlay's tombstones only hide rows that have expired.
    pub hidden: u32,
    pub cost: Arc<SearchCost>,
    pub(super) selections: Arc<RecentSelections>,
    /// Used only if its rows are not records.
    pub(super) links: Arc<Links>,
}

impl Part {
    pub fn of_segment(number: u64, segment: Arc<Segment>, overlay: Overlay) -> Self {
        Self {
            rows: segment.rows(),
            overlay: overlay.into(),
            ..Self::new(number, Storage::Segment(segment))
        }
    }

    /// A part of which no row is seen yet.
    pub(super) fn new(number: u64, storage: Storage) -> Self {
        let (overlay, cost, selections, links) = Default::default();
        Self { number, storage, rows: 0, overlay, hidden: 0, cost, selections, links }
    }

    pub fn add_tombstone(&mut self, row: u32) {
        Arc::make_mut(&mut self.overlay).add_tombstone(row);
    }

    /// Adds tombstones that the other views of the part will not come to have in the same order.
    pub(super) fn hide(&mut self, add: impl FnOnce(&mut Overlay)) {
        if self.hidden == 0 {
            self.selections = Arc::default();
        }
        let before = self.overlay.dead_count();
        add(Arc::make_mut(&mut self.overlay));
        self.hidden += self.overlay.dead_count() - before;
    }

    pub fn set_metadata(&mut self, row: u32, json: &[u8]) {
        Arc::make_mut(&mut self.overlay).patches.push(row, json, self.storage.source().records());
    }

    pub fn segment(&self) -> Option<&Arc<Segment>> {
        if let Storage::Segment(segment) = &self.storage { Some(segment) } else { None }
    }

    pub fn memtable(&self) -> Option<&Arc<Memtable>> {
        if let Storage::Memtable(memtable) = &self.storage { Some(memtable) } else { None }
    }

    #[inline]
    pub fn source(&self) -> &dyn Source {
        self.storage.source()
    }

    #[inline]
    pub fn input(&self) -> Input<'_> {
        Input::new(self.source(), self.rows, &self.overlay)
    }

    pub fn live(&self) -> usize {
        self.input().live()
    }

    /// The nodes whose rows are dead, even if they have been taken out of the graph.
    pub fn dead_nodes(&self) -> u32 {
        self.input().nodes().len().saturating_sub(self.live() as u32 + self.hidden)
    }

    pub fn encoder(&self) -> &Encoder {
        match &self.storage {
            Storage::Memtable(memtable) => memtable.dense.encoder(),
            Storage::Segment(segment) => segment.dense.encoder(),
        }
    }

    /// The codes of its own nodes.
    pub fn space(&self) -> Space<'_> {
        match &self.storage {
            Storage::Memtable(memtable) => memtable.dense.space(),
            Storage::Segment(segment) => segment.dense.space(),
        }
    }

    #[inline]
    pub fn is_live(&self, row: u32) -> bool {
        row < self.rows && !self.overlay.is_dead(row)
    }

    /// The live row with this id.
    pub fn find(&self, key: Key) -> Result<Option<u32>> {
        let newest = match &self.storage {
            Storage::Memtable(memtable) => memtable.records.find(key, self.rows),
            Storage::Segment(segment) => segment.records.find(key)?,
        };
        Ok(newest.filter(|&row| self.is_live(row)))
    }

    pub fn id_column(&self) -> Result<IdColumn<'_>> {
        match &self.storage {
            Storage::Memtable(memtable) => Ok(memtable.records.id_column()),
            Storage::Segment(segment) => segment.records.id_column(),
        }
    }
}

impl Storage {
    #[inline]
    fn source(&self) -> &dyn Source {
        match self {
            Self::Memtable(memtable) => &**memtable,
            Self::Segment(segment) => &**segment,
        }
    }
}
