//! Reduces a batch to one op for each row that it changes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use serde_json::Value as Json;

use super::check::{Checked, Stored, Value};
use crate::batch::Change;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::id::Key;
use crate::record::{decode_metadata, encode_metadata, merge_patch};
use crate::view::{Location, Version};
use crate::wal::{Op, Run};

/// The net effect of a batch on one version.
pub struct Resolved<'a> {
    pub runs: Vec<Run<'a>>,
    /// For each run, where each op's key lives in its view.
    pub before: Vec<Vec<Option<Location>>>,
    pub deleted: usize,
}

impl<'a> Resolved<'a> {
    pub fn of(checked: &'a Checked, version: &'a Version) -> Result<Self> {
        let (changes, mut id_kind, mut deleted) = (&checked.batch.changes, version.id_kind, 0);
        let mut places = HashMap::with_capacity(changes.len());
        let mut outcomes: Vec<Outcome> = Vec::with_capacity(changes.len());
        for (row, ((id, change), stored)) in changes.iter().zip(&checked.stored).enumerate() {
            let id = id.key();
            id.check(id_kind).map_err(|error| error.at_row(row))?;
            id_kind = Some(id.kind());
            let place = match places.entry(id) {
                Entry::Occupied(place) => *place.get(),
                Entry::Vacant(place) => {
                    outcomes.push(Outcome::new(id, version.locate(id)?, Fate::Kept));
                    *place.insert(outcomes.len() - 1)
                }
            };
            let outcome = &mut outcomes[place];
            deleted += usize::from(matches!(change, Change::Delete) && outcome.exists());
            outcome.apply(row, change, stored, version).map_err(|error| error.at_row(row))?;
        }
        Self::of_outcomes(outcomes, deleted, version)
    }

    /// The deletion of every record that matches.
    pub fn deleting(version: &'a Version, filter: &Filter) -> Result<Self> {
        let families = &version.families;
        let holders = families.primary().into_iter().chain([families.vectorless()]);
        let parts =
            holders.flat_map(|at| (0..version.views[at].parts.len()).map(move |part| (at, part)));
        let mut outcomes = Vec::new();
        for ((family, part), selection) in parts.zip(version.select(&version.records(), filter)?) {
            for at in selection.rows.ones().map(|row| Location { part, row: row as u32 }) {
                outcomes.push(Outcome::new(
                    version.views[family].key_at(at)?,
                    Some((family, at)),
                    Fate::Deleted,
                ));
            }
        }
        let deleted = outcomes.len();
        Self::of_outcomes(outcomes, deleted, version)
    }

    fn of_outcomes(
        outcomes: Vec<Outcome<'a>>,
        deleted: usize,
        version: &'a Version,
    ) -> Result<Self> {
        let runs =
            version.views.iter().map(|view| Run { family: view.family.number, ops: Vec::new() });
        let mut all =
            Self { runs: runs.collect(), before: vec![Vec::new(); version.views.len()], deleted };
        for outcome in outcomes {
            all.add_record(&outcome, version)?;
            for family in
                (0..version.views.len()).filter(|&at| !version.views[at].family.has_records())
            {
                outcome
                    .value_in(family)
                    .map_or(Ok(()), |value| all.add_value(&outcome, (family, value), version))?;
            }
        }
        all.runs.retain(|run| !run.ops.is_empty());
        all.before.retain(|before| !before.is_empty());
        Ok(all)
    }

    fn push(&mut self, family: usize, op: Op<'a>, before: Option<Location>) {
        self.runs[family].ops.push(op);
        self.before[family].push(before);
    }

    /// The ops for the row that holds the record. That is in one of two families, as it has the
    /// vector that is kept with it or not.
    fn add_record(&mut self, outcome: &Outcome<'a>, version: &'a Version) -> Result<()> {
        let (&Outcome { id: key, before, fate, .. }, families) = (outcome, &version.families);
        let encode = |(patched, row): &(Json, usize)| {
            encode_metadata(Some(patched)).map_err(|error| error.at_row(*row))
        };
        let patched = outcome.patched.as_ref().map(encode).transpose()?.map(Cow::Owned);
        let (family, vector) = match families.primary().map(|at| (at, outcome.value_in(at))) {
            Some((at, Some(Value::Vector(vector)))) => (at, Some(&**vector)),
            Some((_, None)) => (before.map_or(0, |(family, _)| family), None),
            _ => (families.vectorless(), None),
        };
        let (metadata, sparse) = match (fate, before) {
            (Fate::Written(stored), _) => (&stored.metadata[..], &stored.sparse[..]),
            (Fate::Kept, Some((old, at))) if vector.is_some() || old != family => {
                let input = version.views[old].parts[at.part].input();
                (input.metadata(at.row)?, input.sparse(at.row)?)
            }
            (Fate::Kept, Some((old, at))) => {
                patched.into_iter().for_each(|metadata| {
                    self.push(old, Op::SetMetadata { key, metadata }, Some(at))
                });
                return Ok(());
            }
            (Fate::Deleted | Fate::Kept, _) => {
                before.inspect(|&(old, at)| self.push(old, Op::Delete { key }, Some(at)));
                return Ok(());
            }
        };
        before
            .filter(|&(old, _)| old != family)
            .inspect(|&(old, at)| self.push(old, Op::Delete { key }, Some(at)));
        let put = Op::Put {
            key,
            vector: vector.unwrap_or_default(),
            metadata: patched.unwrap_or(metadata.into()),
            sparse,
        };
        self.push(family, put, before.filter(|&(old, _)| old == family).map(|(_, at)| at));
        Ok(())
    }

    /// The ops that give a record a `value` in a family whose rows are only vectors.
    fn add_value(
        &mut self,
        outcome: &Outcome<'a>,
        (family, value): (usize, &'a Value),
        version: &'a Version,
    ) -> Result<()> {
        let view = &version.views[family];
        let mut old =
            outcome.before.map_or(Ok(Vec::new()), |_| view.rows_of(outcome.id))?.into_iter();
        let mut put = |key, vector| {
            self.push(
                family,
                Op::Put { key, vector, metadata: Cow::default(), sparse: &[] },
                old.next(),
            );
        };
        match value {
            Value::Nothing => {}
            Value::Vector(vector) => put(outcome.id, vector),
            Value::Matrix(rows) => {
                rows.iter().for_each(|(key, vector)| put(Key::Text(key), vector))
            }
        }
        for at in old {
            self.push(family, Op::Delete { key: view.key_at(at)? }, Some(at));
        }
        Ok(())
    }
}

/// What has last become of a record as a whole.
#[derive(Clone, Copy)]
enum Fate<'a> {
    Kept,
    Written(&'a Stored<'a>),
    Deleted,
}

/// What the batch has done to one id so far.
struct Outcome<'a> {
    id: Key<'a>,
    /// The position of the family that had its record, and where.
    before: Option<(usize, Location)>,
    fate: Fate<'a>,
    /// The values that it has been given since that, in order.
    updates: Vec<&'a (usize, Value<'a>)>,
    /// Its metadata as patches have left it, and the row of the last. It is stored only once, so that
    /// many patches of one id cost no more than those of many.
    patched: Option<(Json, usize)>,
}

impl<'a> Outcome<'a> {
    fn new(id: Key<'a>, before: Option<(usize, Location)>, fate: Fate<'a>) -> Self {
        Self { id, before, fate, updates: Vec::new(), patched: None }
    }

    fn exists(&self) -> bool {
        match self.fate {
            Fate::Kept => self.before.is_some(),
            Fate::Written(_) => true,
            Fate::Deleted => false,
        }
    }

    /// What it is to have in the family at this position, unless that stays as it is.
    fn value_in(&self, family: usize) -> Option<&'a Value<'a>> {
        let written = if let Fate::Written(stored) = self.fate { &stored.values[..] } else { &[] };
        let given = self.updates.iter().rev().copied().chain(written).find(|(at, _)| *at == family);
        let is_kept = matches!(self.fate, Fate::Kept);
        given.map(|(_, value)| value).or((!is_kept).then_some(&Value::Nothing))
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
                let is_untouched = matches!(self.fate, Fate::Kept) && self.patched.is_none();
                let fault =
                    if is_untouched { "already exists" } else { "is repeated in the batch" };
                return Err(Error::invalid(format!("the id {id} {fault}")));
            }
            Change::Put { .. } => *self = Self::new(id, self.before, Fate::Written(stored)),
            Change::Delete => *self = Self::new(id, self.before, Fate::Deleted),
            _ if !self.exists() => {
                return Err(Error::invalid(format!("the id {id} does not exist")));
            }
            Change::SetVectors(_) => self.updates.extend(&stored.values),
            Change::Patch(patch) => {
                let mut metadata = match (self.patched.take(), self.fate, self.before) {
                    (Some((patched, _)), ..) => Some(patched),
                    (_, Fate::Written(stored), _) => decode_metadata(&stored.metadata)?,
                    (.., Some((family, at))) => {
                        decode_metadata(version.views[family].metadata_at(at)?)?
                    }
                    _ => None,
                }
                .unwrap_or_default();
                merge_patch(&mut metadata, patch);
                self.patched = Some((metadata, row));
            }
        }
        Ok(())
    }
}
