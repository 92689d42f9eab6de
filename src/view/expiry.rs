//! Hides the records that have expired, until a writer deletes them.
//!
//! A read gets a copy of the version in which they have tombstones, so nothing else need know of
//! them.

use std::sync::Arc;

use arc_swap::ArcSwapOption;

use super::{Location, Part, Version, View};
use crate::error::Result;
use crate::filter::{Condition, NumberField, StoredIndex};

/// The field whose time ends a record.
#[derive(Clone)]
pub struct Expiry {
    pub name: Arc<str>,
    field: NumberField,
}

impl Expiry {
    pub fn new(name: &str) -> Result<Self> {
        Ok(Self { name: name.into(), field: NumberField::new(name, "expire_by")? })
    }

    /// What the records meet that have expired by a `moment`.
    pub fn condition(&self, moment: f64) -> Condition {
        self.field.between(f64::NEG_INFINITY, moment)
    }

    /// No more of the `records` expire after a `moment`, and before this one.
    fn next_among(&self, records: &View, moment: f64) -> Result<f64> {
        let (keys, budget, mut next) = (self.field.0, &records.budget, f64::INFINITY);
        let next_in = |index: StoredIndex| {
            let runs = index.numbers(keys)?;
            Ok(runs.iter().filter_map(|it| it.first_after(moment)).fold(f64::INFINITY, f64::min))
        };
        for part in &records.parts {
            next = next.min(part.read_index(|| keys.into(), budget, next_in)?);
            let patches = &part.overlay.patches;
            if !patches.changes_to(&keys).is_empty() {
                next = next.min(patches.read_index(
                    &keys,
                    part.source().records(),
                    budget,
                    next_in,
                )?);
            }
        }
        Ok(next)
    }
}

/// What a version comes to from one moment until another.
pub struct Unexpired {
    from: f64,
    pub until: f64,
    /// None if no record of it has expired.
    pub version: Option<Arc<Version>>,
}

/// The last that was asked for. A copy of a version is about to change, and so starts without.
#[derive(Default)]
pub struct LastUnexpired(ArcSwapOption<Unexpired>);

impl Clone for LastUnexpired {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Version {
    /// What a read at this `moment` is to see.
    pub fn visible_at(self: Arc<Self>, moment: f64) -> Result<Arc<Self>> {
        Ok(self.unexpired(moment)?.version.clone().unwrap_or(self))
    }

    pub fn unexpired(&self, moment: f64) -> Result<Arc<Unexpired>> {
        let last = self.last_unexpired.0.load_full();
        if let Some(last) = last.filter(|it| (it.from..it.until).contains(&moment)) {
            return Ok(last);
        }
        let (records, mut unexpired) =
            (self.records(), Unexpired { from: moment, until: f64::INFINITY, version: None });
        if let Some(expiry) = &self.expiry {
            unexpired.until = expiry.next_among(&records, moment)?;
            unexpired.version = self.without(&records, &expiry.condition(moment))?.map(Arc::new);
        }
        let unexpired = Arc::new(unexpired);
        self.last_unexpired.0.store(Some(unexpired.clone()));
        Ok(unexpired)
    }

    /// None if none of its `records` meets the condition.
    fn without(&self, records: &View, condition: &Condition) -> Result<Option<Self>> {
        let expired = records.matching(condition)?;
        if expired.iter().all(|rows| rows.is_clear()) {
            return Ok(None);
        }
        let (mut version, holders) = (self.clone(), self.places_of_records());
        let others = Vec::from_iter(
            (0..self.views.len()).filter(|&at| !self.views[at].family.has_records()),
        );
        for ((part, rows), (family, own_part)) in expired.iter().enumerate().zip(holders) {
            if !rows.is_clear() {
                version.hiding(family, own_part).hide(|overlay| overlay.add_tombstones(rows));
            }
            for &other in &others {
                for row in rows.ones().map(|row| row as u32) {
                    for at in self.views[other].rows_of(records.key_at(Location { part, row })?)? {
                        version
                            .hiding(other, at.part)
                            .hide(|overlay| overlay.add_tombstone(at.row));
                    }
                }
            }
        }
        Ok(Some(version))
    }

    fn hiding(&mut self, family: usize, part: usize) -> &mut Part {
        &mut Arc::make_mut(&mut self.views[family]).parts[part]
    }
}
