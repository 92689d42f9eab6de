//! Joins rows that are only vectors to the records that own them, by id.
//!
//! An id is live in one row of the records. So wherever a row's record was last found, it is still
//! there if that row is live.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use fixedbitset::FixedBitSet;

use super::{Location, Part, Selection, View};
use crate::error::{Error, Result};
use crate::filter::Condition;
use crate::graph::MAX_ROWS;
use crate::id::Key;

/// Looking up an id costs as much as following this many hints.
const HINTS_FOR_LOOKUP: usize = 64;

/// Tells a part of the records from any other. Two memtables may have the number of one log.
fn tag_of(part: &Part) -> u64 {
    2 * part.number + u64::from(part.memtable().is_some() && part.encoder().centre.is_empty())
}

impl View {
    fn owners(&self) -> Result<&Self> {
        self.records
            .as_deref()
            .ok_or_else(|| Error::internal("vectors were read without their records"))
    }

    /// Where the record of a live row is among the [`records`](Self::records), or else here.
    pub fn owner_of(&self, at: Location) -> Result<Location> {
        let Some(records) = &self.records else { return Ok(at) };
        let id = self.id_at(at)?;
        records
            .locate(id)?
            .ok_or_else(|| Error::internal(format!("the id {id} has a vector, but no record")))
    }

    /// The rows that a record has, in order.
    pub fn rows_of(&self, id: Key) -> Result<Vec<Location>> {
        if self.family.is_multi() {
            self.matrix_rows_of(id)
        } else {
            self.locate(id).map(Vec::from_iter)
        }
    }

    /// Calls `found` with each live row of a part, and where its record is.
    pub(super) fn for_each_owner(
        &self,
        part: usize,
        mut found: impl FnMut(u32, Location),
    ) -> Result<()> {
        let (records, own) = (&self.owners()?.parts, &self.parts[part]);
        let (tags, hints) = (Vec::from_iter(records.iter().map(tag_of)), own.links.hints(own.rows));
        for row in own.input().live_rows() {
            let hint = hints[row as usize].load(Relaxed);
            let (tag, hinted_row) = (hint / MAX_ROWS as u64, (hint % MAX_ROWS as u64) as u32);
            let hinted =
                tags.iter().position(|&it| it == tag).filter(|&at| records[at].is_live(hinted_row));
            let owner = match hinted {
                Some(part) => Location { part, row: hinted_row },
                None => self.owner_of(Location { part, row }).inspect(|owner| {
                    let hint = tags[owner.part].checked_mul(MAX_ROWS as u64);
                    hints[row as usize]
                        .store(hint.map_or(0, |it| it + u64::from(owner.row)), Relaxed);
                })?,
            };
            found(row, owner);
        }
        Ok(())
    }

    /// The selection of each part, given that of each part of the records.
    pub fn rows_owned_by(&self, selected: &[Arc<Selection>]) -> Result<Vec<Arc<Selection>>> {
        if self.records.is_none() {
            // The records with these vectors come first among all.
            return Ok(selected[..self.parts.len()].to_vec());
        }
        let stamp = |part: &Part| (part.rows, part.overlay.dead_count());
        let known = self.parts.iter().map(|part| part.links.answer(stamp(part), selected));
        if let Some(all) = known.collect() {
            return Ok(all);
        }
        let all = Selection::of_each(self.join(selected)?, None);
        for (part, rows) in self.parts.iter().zip(&all) {
            part.links.remember(stamp(part), selected, rows.clone());
        }
        Ok(all)
    }

    /// From whichever side is quicker.
    fn join(&self, selected: &[Arc<Selection>]) -> Result<Vec<FixedBitSet>> {
        let empty = |part: &Part| FixedBitSet::with_capacity(part.rows as usize);
        let (mut all, records) = (Vec::from_iter(self.parts.iter().map(empty)), self.owners()?);
        let count: usize = selected.iter().map(|it| it.count).sum();
        // A record with a matrix takes a lookup for each of its rows.
        let lookups = count * self.live_rows().div_ceil(records.live_rows().max(1));
        if lookups * HINTS_FOR_LOOKUP < self.live_rows() {
            for (part, selection) in selected.iter().enumerate() {
                for row in selection.rows.ones().map(|row| row as u32) {
                    for at in self.rows_of(records.key_at(Location { part, row })?)? {
                        all[at.part].insert(at.row as usize);
                    }
                }
            }
            return Ok(all);
        }
        for (part, rows) in all.iter_mut().enumerate() {
            self.for_each_owner(part, |row, owner| {
                rows.set(row as usize, selected[owner.part].rows[owner.row as usize]);
            })?;
        }
        Ok(all)
    }

    /// The live rows of each part whose records meet a condition that is not worth remembering.
    pub fn matching(&self, condition: &Condition) -> Result<Vec<FixedBitSet>> {
        let Some(records) = &self.records else {
            return self.parts.iter().map(|part| part.matching(condition, &self.budget)).collect();
        };
        self.join(&Selection::of_each(records.matching(condition)?, None))
    }
}
