//! The store at one moment. A *version* has a *view* of each column family, which is an immutable
//! list of memtables and segments, each with its overlay.

mod apply;
mod expiry;
mod links;
mod matching;
mod matrices;
mod owners;
mod part;
mod records;
mod search_cost;
mod selection;
mod shard;
mod version;

use std::sync::Arc;

pub use apply::Replacement;
pub use expiry::Expiry;
pub use part::{Part, Storage};
pub use search_cost::{Listener, Observer};
pub use selection::{Selection, Selections};
pub use shard::Shard;
pub use version::Version;

use crate::distance::{sq4_len, sq8_len};
use crate::error::Result;
use crate::family::Family;
use crate::filter::CacheBudget;
use crate::graph::DEGREE;
use crate::id::{IdKind, Key};
use crate::memory_limit::MemoryLimit;
use crate::memtable::{LogId, Memtable};
use crate::merged::{MergedGraph, OpenGraph};
use crate::schema::Schema;
use crate::segment::Fields;
use crate::text::TextIndex;

/// Cheap to clone: the parts are shared, and an overlay is copied only when it changes.
#[derive(Clone)]
pub struct View {
    /// Drawn when the store was created.
    pub identity: u64,
    pub family: Arc<Family>,
    /// That of the family, at hand.
    pub schema: Schema,
    /// That of the store, if the rows are records.
    pub text_index: Option<Arc<TextIndex>>,
    /// That of the rows' keys.
    pub id_kind: Option<IdKind>,
    /// Segments, then memtables from oldest to newest. An id is live in at most one.
    pub parts: Vec<Part>,
    /// Each covers some of the segments, and none covers the same as another unless one is
    /// spanning.
    pub merged: Vec<Arc<MergedGraph>>,
    /// Searches use it in place of the graphs of its members, which are whole shards.
    pub open: Option<Arc<OpenGraph>>,
    pub observer: Arc<Observer>,
    /// That of the store.
    pub budget: Arc<CacheBudget>,
    /// While rows that are only vectors are searched, the records that they belong to.
    pub records: Option<Arc<View>>,
}

/// A row of one of a view's parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
        let segments = self.parts.iter().filter_map(Part::segment).map(|segment| segment.size());
        segments.chain(self.merged.iter().map(|merged| merged.file.size())).sum()
    }

    /// Whether a cache of this size holds all that searches read of the segments.
    pub fn fits_in(&self, cache_size: u64) -> bool {
        let unread = || {
            let shards = self.segment_shards();
            let spanned = shards.iter().filter(|shard| self.spanning_graph_of(shard).is_some());
            let blocks = spanned.filter_map(|shard| shard.stored_graph()?.neighbour_blocks());
            blocks.map(|blocks| size_of_val(blocks.words) as u64).sum::<u64>()
        };
        let bytes = self.segment_bytes();
        bytes <= cache_size || bytes - unread() <= cache_size
    }

    /// If the edges and codes would crowd a cache of this size, a walk must not load a huge page
    /// for each row that it misses.
    pub fn adapt_to_memory(&self, cache_size: u64) {
        let node_bytes = sq8_len(self.schema.dim) + sq4_len(self.schema.dim) + 4 * DEGREE;
        let nodes: u64 = self.segments().map(|part| u64::from(part.rows)).sum();
        if nodes * node_bytes as u64 > cache_size / 4 * 3 {
            self.parts
                .iter()
                .filter_map(Part::segment)
                .for_each(|it| it.expect_too_little_memory());
            self.merged.iter().for_each(|merged| merged.file.expect_too_little_memory());
        }
    }

    pub fn memtables(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(|part| part.memtable().is_some())
    }

    /// The memtable that takes the rows of `log`, if it has one.
    pub fn memtable_of(&self, log: u64) -> Option<(&Part, &Arc<Memtable>)> {
        let last = self.parts.last().filter(|part| part.number == log)?;
        Some((last, last.memtable()?))
    }

    pub fn log_id(&self, number: u64) -> LogId {
        LogId { store: self.identity, number, family: self.family.number }
    }

    /// None before the first write.
    pub fn fields(&self, memory: MemoryLimit) -> Option<Fields> {
        let text_index = self.text_index.clone();
        Some(Fields { schema: self.schema, id_kind: self.id_kind?, text_index, memory })
    }

    pub fn part(&self, number: u64) -> Option<&Part> {
        self.parts.iter().find(|part| part.number == number)
    }

    pub fn has_part(&self, number: u64) -> bool {
        self.part(number).is_some()
    }

    /// Where the live row with this id is.
    pub fn locate(&self, key: Key) -> Result<Option<Location>> {
        self.locate_among(key, |_| true)
    }

    pub fn locate_among(
        &self,
        key: Key,
        is_searched: impl Fn(&Part) -> bool,
    ) -> Result<Option<Location>> {
        for (at, part) in self.parts.iter().enumerate().rev().filter(|(_, part)| is_searched(part))
        {
            if let Some(row) = part.find(key)? {
                return Ok(Some(Location { part: at, row }));
            }
        }
        Ok(None)
    }

    pub fn key_at(&self, at: Location) -> Result<Key<'_>> {
        self.parts[at.part].input().key(at.row)
    }

    /// The id of a row's record.
    #[inline]
    pub fn id_at(&self, at: Location) -> Result<Key<'_>> {
        let key = self.key_at(at)?;
        match self.records.as_ref().filter(|_| self.family.is_multi()) {
            None => Ok(key),
            Some(records) => records.split_matrix_key(key).map(|(id, _)| id),
        }
    }

    /// The metadata of a row's record.
    pub fn metadata_at(&self, at: Location) -> Result<&[u8]> {
        match &self.records {
            None => self.parts[at.part].input().metadata(at.row),
            Some(records) => records.metadata_at(self.owner_of(at)?),
        }
    }

    pub fn sort_by_id<T: Copy>(&self, rows: &mut [T], at: impl Fn(&T) -> Location) -> Result<()> {
        if rows.len() > 1 {
            let keyed = rows.iter().map(|row| Ok((self.id_at(at(row))?, *row)));
            let mut keyed = keyed.collect::<Result<Vec<_>>>()?;
            keyed.sort_unstable_by_key(|&(key, _)| key);
            rows.iter_mut().zip(keyed).for_each(|(place, (_, row))| *place = row);
        }
        Ok(())
    }
}
