//! What the steps of a batch have done to each record so far, which is what the next step sees.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use fixedbitset::FixedBitSet;
use serde_json::Value as Json;

use super::check::{Stored, Value};
use crate::batch::{Change, Step};
use crate::error::{Error, Result};
use crate::filter::{Condition, Filter, IdTest, Rows};
use crate::id::{IdKind, Key};
use crate::record::{decode_metadata, encode_metadata, merge_patch};
use crate::view::{Location, Version};

/// How many records a batch has deleted, and how many it has patched by a filter.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub deleted: usize,
    pub updated: usize,
}

pub struct Outcomes<'a> {
    pub version: &'a Version,
    pub list: Vec<Outcome<'a>>,
    pub counts: Counts,
    places: HashMap<Key<'a>, usize>,
    id_kind: Option<IdKind>,
    /// What a record meets if it has expired, in a store where they do.
    expired: Option<&'a Condition>,
}

impl<'a> Outcomes<'a> {
    /// With room for so many `records`.
    pub fn new(version: &'a Version, records: usize, expired: Option<&'a Condition>) -> Self {
        let (list, places) = (Vec::with_capacity(records), HashMap::with_capacity(records));
        Self { version, list, counts: Counts::default(), places, id_kind: version.id_kind, expired }
    }

    /// Takes the change at a `row` of the batch.
    pub fn change(
        &mut self,
        row: usize,
        id: Key<'a>,
        change: &Change,
        stored: &'a Stored,
    ) -> Result<()> {
        id.check(self.id_kind)?;
        self.id_kind = Some(id.kind());
        let place = self.place_of(id)?;
        let outcome = &mut self.list[place];
        self.counts.deleted += usize::from(matches!(change, Change::Delete) && outcome.exists());
        outcome.apply(row, change, stored, self.version)?;
        self.drop_if_expired(place)
    }

    pub fn step(&mut self, step: &'a Step) -> Result<()> {
        match step {
            Step::Delete(filter) => {
                for place in self.matching(filter, usize::MAX)? {
                    self.list[place].replace(Fate::Deleted);
                    self.counts.deleted += 1;
                }
            }
            Step::Patch(filter, patch) => {
                for place in self.matching(filter, usize::MAX)? {
                    self.list[place].patch(patch, None, self.version)?;
                    self.drop_if_expired(place)?;
                    self.counts.updated += 1;
                }
            }
            Step::Require { filter, exists } => match (&self.matching(filter, 1)?[..], exists) {
                ([], true) => {
                    return Err(Error::conflict(
                        "no record matches a filter that the batch requires".into(),
                    ));
                }
                (&[place, ..], false) => {
                    let id = self.list[place].id;
                    return Err(Error::conflict(format!(
                        "the record {id} matches a filter that the batch requires none to"
                    )));
                }
                _ => {}
            },
        }
        Ok(())
    }

    /// Takes the deletion of some `rows` of each part of the records, before any other step.
    pub fn delete(&mut self, rows: &[FixedBitSet]) -> Result<()> {
        for place in self.add_untouched(rows.iter(), usize::MAX)? {
            self.list[place].replace(Fate::Deleted);
        }
        Ok(())
    }

    #[inline]
    fn place_of(&mut self, id: Key<'a>) -> Result<usize> {
        Ok(match self.places.entry(id) {
            Entry::Occupied(place) => *place.get(),
            Entry::Vacant(place) => {
                self.list.push(Outcome::new(id, self.version.locate(id)?));
                *place.insert(self.list.len() - 1)
            }
        })
    }

    /// The places of the records that match now, or of at least the `most` that are wanted.
    fn matching(&mut self, filter: &'a Filter, most: usize) -> Result<Vec<usize>> {
        let (version, condition) = (self.version, filter.condition()?);
        condition.check_ids(self.id_kind)?;
        let (to_test, mut matching) = match condition.listed_ids() {
            Some(ids) => {
                (ids.iter().map(|id| self.place_of(id.key())).collect::<Result<_>>()?, Vec::new())
            }
            None => {
                let (touched, selections) =
                    (self.list.len(), version.select(&version.records(), filter)?);
                (
                    Vec::from_iter(0..touched),
                    self.add_untouched(selections.iter().map(|it| &it.rows), most)?,
                )
            }
        };
        let condition = match to_test.len() {
            0 | 1 => Cow::Borrowed(&**condition),
            _ => Cow::Owned(Condition::clone(condition).for_one_row()),
        };
        for place in to_test {
            if matching.len() < most && self.list[place].meets(&condition, version)? {
                matching.push(place);
            }
        }
        Ok(matching)
    }

    /// Gives places to the `most` first of some `rows` of the records that have none yet.
    fn add_untouched<'r>(
        &mut self,
        rows: impl Iterator<Item = &'r FixedBitSet>,
        most: usize,
    ) -> Result<Vec<usize>> {
        let (version, first) = (self.version, self.list.len());
        let parts = version.places_of_records().zip(rows);
        let rows = parts.flat_map(|((family, part), rows)| {
            rows.ones().map(move |row| (family, Location { part, row: row as u32 }))
        });
        for (family, at) in rows {
            if self.list.len() - first == most {
                break;
            }
            let id = version.views[family].key_at(at)?;
            if let Entry::Vacant(place) = self.places.entry(id) {
                place.insert(self.list.len());
                self.list.push(Outcome::new(id, Some((family, at))));
            }
        }
        Ok((first..self.list.len()).collect())
    }

    #[inline]
    fn drop_if_expired(&mut self, place: usize) -> Result<()> {
        if let Some(expired) = self.expired
            && self.list[place].meets(expired, self.version)?
        {
            self.list[place].replace(Fate::Deleted);
        }
        Ok(())
    }
}

/// What has last become of a record as a whole.
#[derive(Clone, Copy)]
pub enum Fate<'a> {
    Kept,
    Written(&'a Stored<'a>),
    Deleted,
}

/// What the batch has done to one id so far.
pub struct Outcome<'a> {
    pub id: Key<'a>,
    /// The position of the family that had its record, and where.
    pub before: Option<(usize, Location)>,
    pub fate: Fate<'a>,
    /// The values that it has been given since that, in order.
    updates: Vec<&'a (usize, Value<'a>)>,
    /// Its metadata as patches have left it, and the row of the last if that had one. It is stored
    /// only once, so that many patches of one id cost no more than those of many.
    patched: Option<(Json, Option<usize>)>,
}

impl<'a> Outcome<'a> {
    fn new(id: Key<'a>, before: Option<(usize, Location)>) -> Self {
        Self { id, before, fate: Fate::Kept, updates: Vec::new(), patched: None }
    }

    fn replace(&mut self, fate: Fate<'a>) {
        *self = Self { fate, ..Self::new(self.id, self.before) };
    }

    fn exists(&self) -> bool {
        match self.fate {
            Fate::Kept => self.before.is_some(),
            Fate::Written(_) => true,
            Fate::Deleted => false,
        }
    }

    /// What it is to have in the family at this position, unless that stays as it is.
    pub fn value_in(&self, family: usize) -> Option<&'a Value<'a>> {
        let written = if let Fate::Written(stored) = self.fate { &stored.values[..] } else { &[] };
        let given = self.updates.iter().rev().copied().chain(written).find(|(at, _)| *at == family);
        let is_kept = matches!(self.fate, Fate::Kept);
        given.map(|(_, value)| value).or((!is_kept).then_some(&Value::Nothing))
    }

    /// The stored form of its metadata, if that has been patched.
    pub fn patched_metadata(&self) -> Result<Option<Vec<u8>>> {
        let encode = |(patched, row): &(Json, Option<usize>)| {
            encode_metadata(Some(patched)).map_err(|error| match row {
                Some(row) => error.at_row(*row),
                None => error.about(format_args!("the record {}", self.id)),
            })
        };
        self.patched.as_ref().map(encode).transpose()
    }

    fn unpatched_metadata<'v>(&'v self, version: &'v Version) -> Result<&'v [u8]> {
        match (self.fate, self.before) {
            (Fate::Written(stored), _) => Ok(&stored.metadata),
            (Fate::Kept, Some((family, at))) => version.views[family].metadata_at(at),
            _ => Ok(&[]),
        }
    }

    fn meets(&self, condition: &Condition, version: &Version) -> Result<bool> {
        Ok(self.exists()
            && condition.holds_for(&Pending {
                outcome: self,
                patched: self.patched_metadata()?,
                version,
            })?)
    }

    fn apply(
        &mut self,
        row: usize,
        change: &Change,
        stored: &'a Stored,
        version: &Version,
    ) -> Result<()> {
        let id = self.id;
        match change {
            Change::Put { must_be_new: true, .. } if self.exists() => {
                let is_stored = matches!(self.fate, Fate::Kept) && self.patched.is_none();
                let fault = if is_stored { "already exists" } else { "is repeated in the batch" };
                return Err(Error::invalid(format!("the id {id} {fault}")));
            }
            Change::Put { .. } => self.replace(Fate::Written(stored)),
            Change::Delete => self.replace(Fate::Deleted),
            _ if !self.exists() => {
                return Err(Error::invalid(format!("the id {id} does not exist")));
            }
            Change::SetVectors(_) => self.updates.extend(&stored.values),
            Change::Patch(patch) => self.patch(patch, Some(row), version)?,
        }
        Ok(())
    }

    fn patch(&mut self, patch: &Json, row: Option<usize>, version: &Version) -> Result<()> {
        let mut metadata = match self.patched.take() {
            Some((patched, _)) => patched,
            None => decode_metadata(self.unpatched_metadata(version)?)?.unwrap_or_default(),
        };
        merge_patch(&mut metadata, patch);
        self.patched = Some((metadata, row));
        Ok(())
    }
}

/// A record as the batch has left it, for a filter to test as row 0.
struct Pending<'a> {
    outcome: &'a Outcome<'a>,
    patched: Option<Vec<u8>>,
    version: &'a Version,
}

impl Rows for Pending<'_> {
    fn metadata(&self, _row: u32) -> Result<&[u8]> {
        self.patched.as_deref().map_or_else(|| self.outcome.unpatched_metadata(self.version), Ok)
    }

    fn add_ids(&self, test: &IdTest, matching: &mut FixedBitSet) -> Result<()> {
        matching.extend(test.passes(self.outcome.id).then_some(0));
        Ok(())
    }

    fn add_having_vector(&self, field: &str, matching: &mut FixedBitSet) -> Result<()> {
        let family = self.version.families.find(Some(field))?;
        let has_vector = match self.outcome.value_in(family) {
            Some(value) => !matches!(value, Value::Nothing),
            None => !self.version.views[family].rows_of(self.outcome.id)?.is_empty(),
        };
        matching.extend(has_vector.then_some(0));
        Ok(())
    }
}
