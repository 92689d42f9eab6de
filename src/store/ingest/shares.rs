//! The rows that each source gives to each column family of the destination.
//!
//! The two need not keep the same field with their records, so a row may gain or lose its metadata.

use std::collections::HashMap;
use std::sync::Arc;

use super::fields::destination_of;
use super::source::Source;
use crate::error::{Error, Result};
use crate::family::{Families, Family};
use crate::id::{IdKind, Key};
use crate::matrix_key::split_matrix_key;
use crate::part::{self, DenseIndex, Indexed, Input, Overlay, Postings, Records, SparseIndex};
use crate::postings::GrowingPostings;
use crate::text::TextIndex;
use crate::threads::Workers;
use crate::view::View;

/// For each id, the position of the last source that has it, and its row there.
pub type Latest<'a> = HashMap<Key<'a>, (u32, u32)>;

/// Also returns the number of records that give way to those.
pub fn latest_of(sources: &[Source]) -> Result<(Latest<'_>, usize)> {
    let (mut latest, mut replaced) = (HashMap::new(), 0);
    for (at, source) in (0..).zip(sources) {
        for input in source.inputs() {
            let reserved = latest.try_reserve(input.live());
            reserved.map_err(|error| Error::exhausted("memory for ids", error.into()))?;
            for row in input.live_rows() {
                replaced += usize::from(latest.insert(input.key(row)?, (at, row)).is_some());
            }
        }
    }
    Ok((latest, replaced))
}

/// One input of a source, as a family of the destination takes it.
pub struct Share<'a> {
    input: Input<'a>,
    overlay: Overlay,
    recast: Option<Recast<'a>>,
}

impl<'a> Share<'a> {
    fn new(input: Input<'a>, recast: Option<Recast<'a>>) -> Self {
        Self { overlay: input.overlay.clone(), input, recast }
    }

    pub fn input(&self) -> Input<'_> {
        let source = self.recast.as_ref().map_or(self.input.source, |it| it as &dyn part::Source);
        Input { source, overlay: &self.overlay, ..self.input }
    }

    fn leave_out(&mut self, is_unwanted: impl Fn(Key, u32) -> Result<bool>) -> Result<()> {
        for row in self.input.live_rows() {
            if is_unwanted(self.input.key(row)?, row)? {
                self.overlay.add_tombstone(row);
            }
        }
        Ok(())
    }
}

/// What the family at this position takes from all the sources.
pub fn shares_of<'a>(
    sources: &'a [Source],
    (families, at): (&Families, usize),
    latest: &Latest,
    id_kind: IdKind,
) -> Result<Vec<Share<'a>>> {
    let mut all = Vec::new();
    for (position, source) in (0..).zip(sources) {
        let is_replaced = |key: Key, row| {
            let id = if families.list[at].is_multi() {
                split_matrix_key(key, id_kind).map(|it| it.0)
            } else {
                Some(key)
            };
            // Only an index file can have an id twice.
            let is_it = |&(last, last_row): &(u32, u32)| {
                last == position && (source.version().is_some() || last_row == row)
            };
            Ok(!id.and_then(|id| latest.get(&id)).is_some_and(is_it))
        };
        let field_for = |at| {
            source.fields().into_iter().find(|it| destination_of(source, it, families) == Some(at))
        };
        let shares = match at == families.vectorless() {
            true => without_vectors(source, families.primary().and_then(field_for))?,
            false => field_for(at)
                .map(|field| of_field(source, &field, &families.list[at]))
                .unwrap_or_default(),
        };
        for mut share in shares {
            share.leave_out(is_replaced)?;
            all.push(share);
        }
    }
    Ok(all)
}

fn of_field<'a>(source: &'a Source, field: &Family, dest: &Family) -> Vec<Share<'a>> {
    let records = source.version().filter(|_| dest.has_records()).map(|version| version.records());
    let share = |input: Input<'a>| {
        if field.has_records() == dest.has_records() {
            return Share::new(input, None);
        }
        let recast = Recast {
            vectors: input.source,
            records: records.clone(),
            postings: Default::default(),
        };
        let mut share = Share::new(input, Some(recast));
        share.overlay.patches = Default::default();
        share
    };
    source.inputs_of(field).into_iter().map(share).collect()
}

/// The records that have no value in the field which the destination keeps with its records.
fn without_vectors(source: &Source, primary: Option<Family>) -> Result<Vec<Share<'_>>> {
    let Some(version) = source.version() else {
        return Ok(source
            .inputs()
            .filter(|_| primary.is_none())
            .map(|it| Share::new(it, None))
            .collect());
    };
    let (primary, mut shares) = (primary.and_then(|it| version.view(it.number)), Vec::new());
    let is_other = |view: &&Arc<View>| {
        view.family.has_records() && primary.is_none_or(|it| it.family != view.family)
    };
    for input in version.views.iter().filter(is_other).flat_map(|view| view.inputs()) {
        let mut share = Share::new(input, None);
        share
            .leave_out(|id, _| primary.map_or(Ok(false), |view| Ok(view.locate(id)?.is_some())))?;
        shares.push(share);
    }
    Ok(shares)
}

/// The ids and vectors of a part, with the rest of each record from some `records`, or without it.
struct Recast<'a> {
    vectors: &'a dyn part::Source,
    records: Option<Arc<View>>,
    /// For text, and for sparse vectors.
    postings: [GrowingPostings<TextIndex>; 2],
}

impl Recast<'_> {
    fn of_record<'s>(
        &'s self,
        row: u32,
        read: fn(Input<'s>, u32) -> Result<&'s [u8]>,
    ) -> Result<&'s [u8]> {
        let Some(records) = &self.records else { return Ok(&[]) };
        // A dead row may have no record.
        records
            .locate(self.key(row)?)?
            .map_or(Ok(&[]), |at| read(records.parts[at.part].input(), at.row))
    }
}

impl Records for Recast<'_> {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        self.vectors.records().key(row)
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        self.of_record(row, |input, row| input.metadata(row))
    }
}

impl SparseIndex for Recast<'_> {
    fn vector(&self, row: u32) -> Result<&[u8]> {
        self.of_record(row, |input, row| input.sparse(row))
    }
}

impl part::Source for Recast<'_> {
    fn records(&self) -> &dyn Records {
        self
    }

    fn dense(&self) -> &dyn DenseIndex {
        self.vectors.dense()
    }

    fn sparse(&self) -> Option<&dyn SparseIndex> {
        let has_any =
            self.records.as_ref()?.parts.iter().any(|part| part.source().sparse().is_some());
        has_any.then_some(self)
    }

    fn postings(&self, indexed: Indexed) -> Option<Postings<'_>> {
        match indexed {
            Indexed::Text(_) => Some(Postings::InMemory(&self.postings[0])),
            Indexed::Sparse => self.sparse().map(|_| Postings::InMemory(&self.postings[1])),
        }
    }

    fn check(&self, workers: &Workers) -> Result<()> {
        self.vectors.check(workers)
    }
}
