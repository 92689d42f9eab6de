//! Finds the first rows of a view in the order of a field, without reading the rest.
//!
//! A sample of a part gives a value that comes a little after the last row wanted, and the index of
//! values then gives the rows up to it.

use std::cmp::Ordering;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::filter::{CacheBudget, KeyField, Scalar};
use crate::graph::scatter_below;
use crate::id::Key;
use crate::view::{Location, Part, Selection, View};

const SAMPLE: usize = 512;

/// Keeps the first `wanted` of the rows that it is offered.
struct Leaders<'a> {
    wanted: usize,
    /// How an earlier row compares with a later.
    first: Ordering,
    rows: Vec<((Scalar, Key<'a>), Location)>,
    /// Whether the row at `wanted` is known to come after that many others.
    has_cutoff: bool,
}

impl<'a> Leaders<'a> {
    fn offer(&mut self, value: &Scalar, id: Key<'a>, at: Location) {
        if self.has_cutoff {
            let ((last_value, last_id), _) = &self.rows[self.wanted];
            if value.cmp(last_value).then(id.cmp(last_id)) != self.first {
                return;
            }
        }
        self.rows.push(((value.clone(), id), at));
        if self.rows.len() / 2 > self.wanted {
            let first = self.first;
            self.rows.select_nth_unstable_by(self.wanted, |a, b| directed(a.cmp(b), first));
            self.rows.truncate(self.wanted + 1);
            self.has_cutoff = true;
        }
    }

    /// Offers rows of one part that all have this `value`. Most lose on their id alone.
    fn offer_tied(
        &mut self,
        value: &Scalar,
        (at, part): (usize, &'a Part),
        rows: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let (ids, later) = (part.id_column()?, Some(self.first.reverse()));
        let mut last_id = None;
        for row in rows {
            if last_id.is_some_and(|last_id| ids.compare(row, last_id) == later) {
                continue;
            }
            let row = row as u32;
            self.offer(value, part.input().key(row)?, Location { part: at, row });
            let cutoff = self.rows.get(self.wanted).filter(|_| self.has_cutoff);
            last_id = cutoff.filter(|((last, _), _)| last == value).map(|&((_, id), _)| id);
        }
        Ok(())
    }

    fn into_sorted(mut self) -> Vec<Location> {
        self.rows.sort_unstable_by(|a, b| directed(a.cmp(b), self.first));
        self.rows.into_iter().take(self.wanted).map(|(_, at)| at).collect()
    }
}

fn directed(order: Ordering, first: Ordering) -> Ordering {
    if first.is_lt() { order } else { order.reverse() }
}

impl View {
    /// The first `wanted` of the selected rows, by `field` if there is one and then by id.
    pub fn first_rows(
        &self,
        selections: Option<&[Arc<Selection>]>,
        field: Option<&KeyField>,
        is_descending: bool,
        wanted: usize,
    ) -> Result<Vec<Location>> {
        let first = if is_descending { Ordering::Greater } else { Ordering::Less };
        let mut leaders = Leaders { wanted, first, rows: Vec::new(), has_cutoff: false };
        for (at, part) in self.parts.iter().enumerate() {
            let eligible = match selections {
                Some(selections) => selections[at].rows.clone(),
                None => part.live_rows(),
            };
            let (to_read, (tie, tied)) = match field {
                Some(field) => candidates((part, &self.budget), eligible, field, (first, wanted))?,
                None => (FixedBitSet::new(), (Scalar::NULL, eligible)),
            };
            if let Some(field) = field {
                for row in to_read.ones().map(|row| row as u32) {
                    let value = field.sort_key(part.input().metadata(row)?, first)?;
                    leaders.offer(&value, part.input().key(row)?, Location { part: at, row });
                }
            }
            // Rows tend to be stored in order of id, and the best should come first.
            match first {
                Ordering::Less => leaders.offer_tied(&tie, (at, part), tied.ones())?,
                _ => leaders.offer_tied(&tie, (at, part), tied.ones().rev())?,
            }
        }
        Ok(leaders.into_sorted())
    }
}

/// The rows that may be among a part's first `wanted`: some whose values must be read, and some
/// that are known to share one value.
fn candidates(
    (part, budget): (&Part, &Arc<CacheBudget>),
    eligible: FixedBitSet,
    field: &KeyField,
    (first, wanted): (Ordering, usize),
) -> Result<(FixedBitSet, (Scalar, FixedBitSet))> {
    let count = eligible.count_ones(..);
    if count / 4 > wanted.max(SAMPLE) {
        let key_of = |draw: u32| {
            let start = scatter_below(draw, part.rows as usize);
            let row = (start..part.rows as usize).take(4096).find(|&row| eligible[row])?;
            Some(part.input().metadata(row as u32).and_then(|json| field.sort_key(json, first)))
        };
        let mut sample = (0..SAMPLE as u32).filter_map(key_of).collect::<Result<Vec<_>>>()?;
        sample.sort_unstable_by(|a, b| directed(a.cmp(b), first));
        let mut rank = 2 * wanted * sample.len() / count;
        while let Some(key) = sample.get(rank)
            && let Some([before, up_to]) = field.sorting_up_to(key, first)?
        {
            let mut tied = &part.matching(&up_to, budget)? & &eligible;
            if tied.count_ones(..) >= wanted {
                let before = &part.matching(&before, budget)? & &eligible;
                tied.difference_with(&before);
                return Ok((before, (key.clone(), tied)));
            }
            rank = 2 * rank + 1;
        }
    }
    Ok((eligible, (Scalar::NULL, FixedBitSet::new())))
}
