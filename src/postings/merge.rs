//! Joins runs into one, with their rows renumbered. No text is read again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::dictionary::Entry;
use super::list::{END, List};
use super::run::{Kind, Layout, Lengths, Run};
use super::writer::{Postings, Put, Writer};
use crate::error::Result;
use crate::threads::Workers;

/// The new number of a row that is left out.
pub const DROPPED: u32 = u32::MAX;

/// One term's postings from all the runs, before they are in order.
#[derive(Default)]
struct Gathered {
    /// A new row, its value, and where its positions start.
    postings: Vec<(u32, u32, usize)>,
    position_gaps: Vec<u32>,
}

impl Gathered {
    fn add(
        &mut self,
        (run, new_rows): &(Run, Vec<u32>),
        entry: &Entry,
        lengths: Lengths,
    ) -> Result<()> {
        let mut list = List::open(*run, entry, lengths)?;
        while list.row() != END {
            let mut start = self.position_gaps.len();
            self.position_gaps.extend_from_slice(list.position_gaps());
            list.check()?;
            let (rows, values) = list.rest_of_block();
            for (&row, &value) in rows.iter().zip(values) {
                if new_rows[row as usize] != DROPPED {
                    self.postings.push((new_rows[row as usize], value, start));
                }
                start += if run.kind == Kind::Text { value as usize } else { 0 };
            }
            list.step(rows.len());
        }
        list.check()
    }

    /// Empties itself into `sorted`.
    fn sort_into(&mut self, kind: Kind, sorted: &mut Postings) {
        sorted.clear();
        self.postings.sort_unstable_by_key(|&(row, ..)| row);
        for (row, value, start) in self.postings.drain(..) {
            sorted.rows.push(row);
            sorted.values.push(value);
            if kind == Kind::Text {
                sorted
                    .position_gaps
                    .extend_from_slice(&self.position_gaps[start..][..value as usize]);
            }
        }
        self.position_gaps.clear();
    }
}

/// Writes a run of so many `rows`. Each of the `inputs` has the new number of each of its rows, and
/// no two rows get the same.
pub fn merge(
    kind: Kind,
    inputs: &[(Run, Vec<u32>)],
    rows: u32,
    put: Put,
    workers: &Workers,
) -> Result<Layout> {
    let lengths = inputs.iter().map(|(run, _)| run.lengths()).collect::<Result<Vec<_>>>()?;
    let mut new_lengths = vec![0; rows as usize];
    for ((_, new_rows), lengths) in inputs.iter().zip(&lengths) {
        for (row, &new_row) in (0..).zip(new_rows).filter(|&(_, &new_row)| new_row != DROPPED) {
            new_lengths[new_row as usize] = lengths.of(row);
        }
    }

    let mut terms = inputs.iter().map(|(run, _)| run.terms()).collect::<Result<Vec<_>>>()?;
    let (mut entries, mut next_terms) = (Vec::new(), BinaryHeap::new());
    for (at, terms) in terms.iter_mut().enumerate() {
        entries.push(terms.next()?);
        next_terms.push(Reverse((terms.term.clone(), at)));
    }
    let mut writer = Writer::new(kind, &new_lengths, put);
    let (mut gathered, mut sorted) = (Gathered::default(), Postings::default());
    while let Some(Reverse((mut term, at))) = next_terms.pop() {
        if let Some(entry) = &entries[at] {
            gathered.add(&inputs[at], entry, lengths[at])?;
        }
        if next_terms.peek().is_none_or(|Reverse((next, _))| *next != term) {
            workers.check()?;
            gathered.sort_into(kind, &mut sorted);
            writer.add(&term, &sorted)?;
        }
        entries[at] = terms[at].next()?;
        if entries[at].is_some() {
            if terms[at].term <= term {
                return Err(inputs[at].0.malformed());
            }
            term.clone_from(&terms[at].term);
            next_terms.push(Reverse((term, at)));
        }
    }
    writer.finish()
}
