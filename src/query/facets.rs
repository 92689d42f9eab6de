//! Counts the records that have each value of a field.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use serde_json::Value;

use crate::error::Result;
use crate::filter::{KeyField, StoredIndex, Term};
use crate::interrupt;
use crate::view::{Part, Selection, View};

/// Reading a row's metadata takes as long as testing this many postings.
const POSTINGS_FOR_ROW: usize = 256;

type Counts = HashMap<Term<'static>, usize>;

impl View {
    /// The `limit` commonest values among the selected records, with their counts. Ties go by
    /// value.
    pub fn facets(
        &self,
        field: &KeyField,
        selections: Option<&[Arc<Selection>]>,
        limit: usize,
    ) -> Result<Vec<(Value, usize)>> {
        let mut counts = Counts::default();
        for (at, part) in self.parts.iter().enumerate() {
            interrupt::check()?;
            let selection = selections.map(|all| &*all[at]);
            let is_few =
                selection.is_some_and(|it| it.count * POSTINGS_FOR_ROW < part.rows as usize);
            let rows = selection.map_or_else(|| part.live_rows(), |it| it.rows.clone());
            let unindexed = match field.index_keys().filter(|_| !is_few) {
                Some(keys) => {
                    let count = |index: StoredIndex| {
                        count_in_index(part, index, (field, keys), rows, &mut counts)
                    };
                    part.read_index(|| keys.into(), &self.budget, count)?
                }
                None => rows,
            };
            count_in_rows(part, field, &unindexed, &mut counts)?;
        }
        counts.remove(&Term::Null);
        let mut counts = Vec::from_iter(counts);
        let order =
            |a: &(Term, usize), b: &(Term, usize)| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0));
        if limit < counts.len() {
            counts.select_nth_unstable_by(limit, order);
            counts.truncate(limit);
        }
        counts.sort_unstable_by(order);
        Ok(counts.into_iter().map(|(term, count)| (term.to_value(), count)).collect())
    }
}

/// Returns those of the `rows` that the index cannot count: they have been patched, or it might
/// count them twice.
fn count_in_index(
    part: &Part,
    index: StoredIndex,
    (field, keys): (&KeyField, [u64; 2]),
    mut rows: FixedBitSet,
    counts: &mut Counts,
) -> Result<FixedBitSet> {
    let mut others = field.having_both_keys().select(&index, rows.len())?;
    others.extend(part.overlay.patches.changes_to(&keys).rows().map(|row| row as usize));
    others.intersect_with(&rows);
    rows.difference_with(&others);
    // A memtable's index may have later rows.
    let has_all = part.segment().is_some() && rows.is_full();
    for key in keys {
        index.for_each_term(key, |term, postings| {
            let selected = || postings.iter().filter(|&&row| rows.contains(row as usize)).count();
            let count = if has_all { postings.len() } else { selected() };
            if count > 0 && !matches!(term, Term::Compound(..)) {
                *counts.entry(term.into_owned()).or_default() += count;
            }
        })?;
    }
    Ok(others)
}

fn count_in_rows(
    part: &Part,
    field: &KeyField,
    rows: &FixedBitSet,
    counts: &mut Counts,
) -> Result<()> {
    let mut values = Vec::new();
    for row in rows.ones() {
        field.for_each_scalar(part.input().metadata(row as u32)?, |it| {
            values.push(it.into_owned())
        })?;
        values.sort_unstable();
        values.dedup();
        values.drain(..).for_each(|value| *counts.entry(value).or_default() += 1);
    }
    Ok(())
}
