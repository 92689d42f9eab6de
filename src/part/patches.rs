//! The metadata that has replaced that of some rows. Each patch knows which fields it changed, so
//! that a filter or a keyword search pays nothing for the patches of other fields.

use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rpds::{HashTrieMapSync, VectorSync};

use super::records::Records;
use crate::error::Result;
use crate::filter::{
    CacheBudget, Condition, GrowingIndex, IdTest, Rows, StoredIndex, changed_fields,
};
use crate::postings::GrowingPostings;
use crate::text::TextIndex;

/// Stands for every field, in a patch of a row whose earlier metadata cannot be read.
const ANY_FIELD: u64 = 0;
/// About the memory of a patch besides its JSON.
const OVERHEAD: usize = 128;
/// Superseded patches are dropped once they take this much more than the current ones.
const MOST_SUPERSEDED_BYTES: usize = 4 << 20;

struct Patch {
    row: u32,
    /// The whole of the new metadata.
    json: Box<[u8]>,
    /// The keys of the fields that it changed.
    fields: Box<[u64]>,
}

/// Copies share nearly all their memory.
#[derive(Clone, Default)]
pub struct Patches {
    /// Every patch in turn, and for each row the position of its last.
    history: VectorSync<Patch>,
    last: HashTrieMapSync<u32, u32>,
    by_field: HashTrieMapSync<u64, FieldChanges>,
    /// The JSON of all the patches, and of the last of each row.
    bytes: usize,
    current_bytes: usize,
    /// Shared by all copies, whose histories each extend the one before.
    index: Arc<GrowingIndex>,
    postings: Arc<GrowingPostings<TextIndex>>,
}

#[derive(Clone, Default)]
struct FieldChanges {
    /// For each row, the position of the last patch that changed the field.
    last: HashTrieMapSync<u32, u32>,
    /// How many patches ever did.
    count: u64,
}

/// The patches that changed any of some fields.
#[derive(Default)]
pub struct Changes<'a>(Vec<&'a FieldChanges>);

impl Changes<'_> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The rows that they changed, some perhaps more than once.
    pub fn rows(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|field| field.last.keys().copied())
    }

    /// Grows with each of them.
    pub fn count(&self) -> u64 {
        self.0.iter().map(|field| field.count).sum()
    }

    /// The position of a row's last.
    #[inline]
    pub fn last(&self, row: u32) -> Option<u32> {
        self.0.iter().filter_map(|field| field.last.get(&row).copied()).max()
    }
}

impl Patches {
    pub fn len(&self) -> u32 {
        self.history.len() as u32
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// About how much they take, with the maps that lead to them.
    pub fn memory(&self) -> usize {
        self.bytes + 8 * OVERHEAD * self.history.len()
    }

    /// The row and the metadata of the patch at a position.
    pub fn get(&self, at: u32) -> (u32, &[u8]) {
        let Patch { row, json, .. } = &self.history[at as usize];
        (*row, json)
    }

    /// The metadata that a row has now, if that is not what it was written with.
    #[inline]
    pub fn metadata(&self, row: u32) -> Option<&[u8]> {
        if self.history.is_empty() {
            return None;
        }
        self.last.get(&row).map(|&at| self.get(at).1)
    }

    /// Each row that has been patched, with that metadata.
    pub fn current(&self) -> impl Iterator<Item = (u32, &[u8])> {
        self.last.values().map(|&at| self.get(at))
    }

    pub fn postings(&self) -> &GrowingPostings<TextIndex> {
        &self.postings
    }

    /// Whether the patch at a position changed any of the fields with these keys.
    pub fn changes(&self, at: u32, keys: &[u64]) -> bool {
        self.history[at as usize].fields.iter().any(|key| *key == ANY_FIELD || keys.contains(key))
    }

    pub fn changes_to(&self, keys: &[u64]) -> Changes<'_> {
        Changes(keys.iter().chain(&[ANY_FIELD]).filter_map(|key| self.by_field.get(key)).collect())
    }

    fn changes_for(&self, condition: &Condition) -> Changes<'_> {
        if self.history.is_empty() {
            Changes::default()
        } else {
            self.changes_to(&condition.fields())
        }
    }

    /// Grows with each patch that may change which rows meet `condition`.
    pub fn count_for(&self, condition: &Condition) -> u64 {
        self.changes_for(condition).count()
    }

    /// Turns the rows that matched as they were written into those that match now.
    pub fn correct(
        &self,
        matching: &mut FixedBitSet,
        condition: &Condition,
        records: &dyn Records,
        budget: &Arc<CacheBudget>,
    ) -> Result<()> {
        let changes = self.changes_for(condition);
        if changes.is_empty() {
            return Ok(());
        }
        let matches = self.read_index(&condition.fields(), records, budget, |index| {
            condition.select(&index, self.len() as usize)
        })?;
        for (&row, &at) in changes.0.iter().flat_map(|field| &field.last) {
            let last = if changes.0.len() == 1 { Some(at) } else { changes.last(row) };
            matching.set(row as usize, matches[last.unwrap_or(at) as usize]);
        }
        Ok(())
    }

    /// Gives `read` an index of some `fields`, with a row for each patch of the `records`.
    pub fn read_index<T>(
        &self,
        fields: &[u64],
        records: &dyn Records,
        budget: &Arc<CacheBudget>,
        read: impl FnOnce(StoredIndex) -> Result<T>,
    ) -> Result<T> {
        self.index.read(fields, (&History(self, records), self.len()), budget, read)
    }

    /// Gives one of the `records` new metadata.
    pub fn push(&mut self, row: u32, json: &[u8], records: &dyn Records) {
        let patched = self.metadata(row);
        let before = patched.map_or_else(|| records.metadata(row), Ok);
        let fields = before.map_or_else(|_| vec![ANY_FIELD], |before| changed_fields(before, json));
        self.current_bytes -= patched.map_or(0, <[u8]>::len);
        self.append(Patch { row, json: json.into(), fields: fields.into() });
        let current = self.current_bytes + OVERHEAD * self.last.size();
        if self.bytes + OVERHEAD * self.history.len() > 2 * current + MOST_SUPERSEDED_BYTES {
            self.drop_superseded();
        }
    }

    fn append(&mut self, patch: Patch) {
        if self.history.is_empty() {
            (self.index, self.postings) = Default::default();
        }
        let at = self.len();
        for &key in &patch.fields {
            if !self.by_field.contains_key(&key) {
                self.by_field.insert_mut(key, FieldChanges::default());
            }
            if let Some(field) = self.by_field.get_mut(&key) {
                field.last.insert_mut(patch.row, at);
                field.count += 1;
            }
        }
        self.last.insert_mut(patch.row, at);
        self.bytes += patch.json.len();
        self.current_bytes += patch.json.len();
        self.history.push_back_mut(patch);
    }

    /// Leaves one patch for each row, which changes every field that any of its patches did.
    fn drop_superseded(&mut self) {
        let (old, mut fields_of) = (std::mem::take(self), BTreeMap::<u32, Vec<u64>>::new());
        for (&key, FieldChanges { last, count }) in &old.by_field {
            self.by_field.insert_mut(key, FieldChanges { count: *count, ..Default::default() });
            last.keys().for_each(|&row| fields_of.entry(row).or_default().push(key));
        }
        for (row, json) in old.current() {
            let fields = fields_of.remove(&row).unwrap_or_default().into();
            self.append(Patch { row, json: json.into(), fields });
        }
    }
}

struct History<'a>(&'a Patches, &'a dyn Records);

impl Rows for History<'_> {
    fn metadata(&self, at: u32) -> Result<&[u8]> {
        Ok(self.0.get(at).1)
    }

    fn add_ids(&self, test: &IdTest, matching: &mut FixedBitSet) -> Result<()> {
        for (at, patch) in self.0.history.iter().enumerate() {
            if test.passes(self.1.key(patch.row)?) {
                matching.insert(at);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use crate::filter::Filter;
    use crate::id::Key;

    /// Every row has the same metadata, except that row 9 is damaged.
    struct Alike;

    impl Records for Alike {
        fn key(&self, row: u32) -> Result<Key<'_>> {
            Ok(Key::Int(row.into()))
        }

        fn metadata(&self, row: u32) -> Result<&[u8]> {
            let json = br#"{"about":{"kind":"a","price":1}}"#;
            if row == 9 { Err(Error::internal("damage")) } else { Ok(json) }
        }
    }

    #[test]
    fn a_condition_has_only_the_patches_of_its_own_fields_to_look_at() {
        let mut patches = Patches::default();
        let counts = |patches: &Patches| {
            let count = |path| patches.count_for(Filter::field(path).eq(1).condition().unwrap());
            ["about.kind", "about.price"].map(count)
        };
        (0..3).for_each(|row| patches.push(row, br#"{"about":{"kind":"a","price":2}}"#, &Alike));
        assert_eq!(counts(&patches), [0, 3]);
        patches.push(9, b"{}", &Alike);
        assert_eq!(counts(&patches), [1, 4]);
    }

    #[test]
    fn memory_follows_the_current_patches_and_not_their_history() {
        let mut patches = Patches::default();
        for round in 0..5000 {
            patches.push(round % 5, format!(r#"{{"text":"{round:2000}"}}"#).as_bytes(), &Alike);
            assert!(patches.bytes() < MOST_SUPERSEDED_BYTES + 30_000);
        }
        assert_eq!(patches.current().count(), 5);
    }
}
