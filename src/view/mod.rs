//! The store at one moment: an immutable list of memtables and segments, each with its overlay.

mod apply;
mod best_matches;
mod collector;
mod fusion;
mod group_walk;
mod grouping;
mod load;
mod nearest;
mod ordering;
mod part;
mod part_request;
mod part_search;
mod part_walk;
mod replay;
mod request;
mod rerank;
mod search;
mod search_cost;
mod selection;
mod term_search;

use std::sync::Arc;

use serde_json::Value;

pub use apply::new_rows;
pub use best_matches::Scored;
pub use fusion::{Fusion, Ranking};
pub use grouping::Grouping;
pub use load::{Loaded, open_segment};
pub use part::{Part, Source};
pub use replay::{Access, Loading};
pub use request::{Effort, Request};
pub use search_cost::CostListener;
pub use selection::Selection;
pub use term_search::{Matching, TermRequest};

use crate::error::Result;
use crate::features::Features;
use crate::filter::Filter;
use crate::id::{IdKind, Key};
use crate::record::Record;
use crate::schema::Schema;
use crate::text::TextIndex;
use crate::threads::Workers;

/// Cheap to clone: the parts are shared, and an overlay is copied only when it changes.
#[derive(Clone)]
pub struct View {
    pub schema: Schema,
    pub features: Features,
    pub text_index: Option<Arc<TextIndex>>,
    pub id_kind: Option<IdKind>,
    /// Segments, then memtables from oldest to newest. An id is live in at most one.
    pub parts: Vec<Part>,
    /// Grows with every change, so that an older view is never published over a newer.
    pub version: u64,
    pub cost_listener: CostListener,
}

/// A row of one of a view's parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    pub part: usize,
    pub row: u32,
}

impl View {
    pub fn live_rows(&self) -> usize {
        self.parts.iter().map(Part::live).sum()
    }

    pub fn segments(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(|part| part.segment().is_some())
    }

    pub fn segment_bytes(&self) -> u64 {
        self.parts.iter().filter_map(Part::segment).map(|segment| segment.size()).sum()
    }

    pub fn memtables(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(|part| part.memtable().is_some())
    }

    /// The same view, with every row in a graph.
    pub fn linked(&self, workers: &Workers) -> Result<Self> {
        let parts = self.parts.iter().map(|part| part.linked(workers)).collect::<Result<_>>()?;
        Ok(Self { parts, ..self.clone() })
    }

    /// Lets the other processes show the rows that this one has given codes. It has its turn.
    pub fn publish_shared_indexes(&self) {
        let indexes = self.parts.iter().filter_map(Part::memtable).map(|memtable| memtable.index());
        indexes.filter(|index| index.is_shared()).for_each(|index| index.publish());
    }

    pub fn has_part(&self, number: u64) -> bool {
        self.parts.iter().any(|part| part.number == number)
    }

    /// The selection of each part, if there is a filter.
    pub fn select_if(&self, filter: Option<&Filter>) -> Result<Option<Vec<Arc<Selection>>>> {
        filter.map(|filter| self.select(filter)).transpose()
    }

    /// The selection of each part.
    pub fn select(&self, filter: &Filter) -> Result<Vec<Arc<Selection>>> {
        let condition = filter.condition()?;
        self.parts.iter().map(|part| part.select(condition)).collect()
    }

    /// Where the live row with this id is.
    pub fn locate(&self, key: Key) -> Result<Option<Location>> {
        for (at, part) in self.parts.iter().enumerate().rev() {
            if let Some(row) = part.find(key)? {
                return Ok(Some(Location { part: at, row }));
            }
        }
        Ok(None)
    }

    /// The distance of a row from a query, by its unchecked vector.
    fn distance_to(&self, at: Location, query: &[f32]) -> f32 {
        let Schema { metric, precision, .. } = self.schema;
        let stored = self.parts[at.part].source().stored_vector(at.row);
        precision.with_values(stored, |vector| metric.distance(query, vector))
    }

    fn key_at(&self, at: Location) -> Result<Key<'_>> {
        self.parts[at.part].source().key(at.row)
    }

    fn metadata_if(&self, is_wanted: bool, at: Location) -> Result<Option<Value>> {
        if is_wanted { self.parts[at.part].metadata(at.row) } else { Ok(None) }
    }

    fn sort_by_id<T: Copy>(&self, rows: &mut [T], at: impl Fn(&T) -> Location) -> Result<()> {
        if rows.len() > 1 {
            let keyed = rows.iter().map(|row| Ok((self.key_at(at(row))?, *row)));
            let mut keyed = keyed.collect::<Result<Vec<_>>>()?;
            keyed.sort_unstable_by_key(|&(key, _)| key);
            rows.iter_mut().zip(keyed).for_each(|(place, (_, row))| *place = row);
        }
        Ok(())
    }

    pub fn set_text_index(&mut self, index: Option<Arc<TextIndex>>) {
        self.features.set_text_index(index.is_some());
        self.text_index = index;
    }

    pub fn get(&self, key: Key) -> Result<Option<Record>> {
        key.check(self.id_kind)?;
        self.locate(key)?.map(|at| self.parts[at.part].record(at.row)).transpose()
    }
}
