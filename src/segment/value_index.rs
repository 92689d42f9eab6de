//! The index of metadata values in a segment.
//!
//! It is a series of *runs*, each for a range of rows and small enough to be built in memory: a
//! sorted array of entries, then their lists of rows. A text entry points into the metadata.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Segment;
use crate::error::Result;
use crate::filter::{FieldTerm, Index, MemoryIndex, Term, TermRange, Text};

/// A run ends once it has this many values, which take up to about 100 MB while it is built.
const RUN_POSTINGS: usize = 1 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    field: u64,
    /// The term's first part; for text, its offset in the metadata.
    value: u64,
    /// The term's second part; for text, its length.
    extra: u32,
    kind: u32,
    /// Where its rows lie in the run's lists.
    rows: [u32; 2],
}

const ENTRY_WORDS: usize = size_of::<Entry>() / 4;

/// Builds the index of `rows` rows, whose metadata comes with its offset in the segment. Gives
/// the index's words to `put`, and returns the numbers of entries and of listed rows in each run.
pub fn build<'a>(
    rows: u32,
    metadata: impl Fn(u32) -> Result<(u64, &'a [u8])>,
    mut put: impl FnMut(&[u32]) -> Result<()>,
) -> Result<Vec<[u32; 2]>> {
    let (mut runs, mut run) = (Vec::new(), MemoryIndex::default());
    for row in 0..rows {
        run.add(row, metadata(row)?.1, |term| term);
        if run.postings < RUN_POSTINGS && (row + 1 < rows || run.postings == 0) {
            continue;
        }
        let mut start = 0;
        for ((field, term), rows) in &run.terms {
            let (kind, value, extra) = match term {
                Term::Null => (0, 0, 0),
                Term::Bool(value) => (1, u64::from(*value), 0),
                Term::Number(nearest, rest) => (2, *nearest, *rest as u32),
                Term::Text(Text(text)) => {
                    // The term borrows from the first row that had it.
                    let (offset, json) = metadata(rows[0])?;
                    (
                        3,
                        offset + (text.as_ptr().addr() - json.as_ptr().addr()) as u64,
                        text.len() as u32,
                    )
                }
                Term::Compound(high, low) => (4, *high, *low),
            };
            let end = start + rows.len() as u32;
            put(bytemuck::cast_slice(&[Entry {
                field: *field,
                value,
                extra,
                kind,
                rows: [start, end],
            }]))?;
            start = end;
        }
        run.terms.values().try_for_each(|rows| put(rows))?;
        runs.push([run.terms.len() as u32, start]);
        run = MemoryIndex::default();
    }
    Ok(runs)
}

struct Run<'a> {
    segment: &'a Segment,
    first_word: usize,
    entries: usize,
}

impl Run<'_> {
    fn words(&self, span: Range<usize>) -> Result<&[u32]> {
        self.segment.file.checked(
            self.segment.value_index,
            self.first_word + span.start..self.first_word + span.end,
        )
    }

    fn entry(&self, at: usize) -> Result<Entry> {
        let words = self.words(at * ENTRY_WORDS..(at + 1) * ENTRY_WORDS)?;
        Ok(bytemuck::pod_read_unaligned(bytemuck::cast_slice(words)))
    }

    fn term(&self, Entry { value, extra, kind, .. }: Entry) -> Result<Term<'_>> {
        Ok(match kind {
            0 => Term::Null,
            1 => Term::Bool(value != 0),
            2 => Term::Number(value, extra as i32),
            3 => {
                let span = value as usize..value.saturating_add(extra.into()) as usize;
                Term::Text(Text(self.segment.file.checked(self.segment.metadata, span)?.into()))
            }
            _ => Term::Compound(value, extra),
        })
    }

    /// The rows of the entries from `first` to `last`.
    fn rows(&self, first: Entry, last: Entry) -> Result<&[u32]> {
        let lists = self.entries * ENTRY_WORDS;
        self.words(lists + first.rows[0] as usize..lists + last.rows[1] as usize)
    }

    /// The number of entries below `bound`, counting one that is equal to it or not.
    fn count_below(&self, (field, term): &FieldTerm, or_equal: bool) -> Result<usize> {
        let (mut low, mut high) = (0, self.entries);
        while low < high {
            let middle = low.midpoint(high);
            let entry = self.entry(middle)?;
            let order = if entry.field == *field {
                self.term(entry)?.cmp(term)
            } else {
                entry.field.cmp(field)
            };
            if order.is_lt() || (or_equal && order.is_eq()) {
                low = middle + 1
            } else {
                high = middle
            }
        }
        Ok(low)
    }

    fn span(&self, (from, to): &TermRange) -> Result<Range<usize>> {
        let start = match from {
            Included(term) => self.count_below(term, false)?,
            Excluded(term) => self.count_below(term, true)?,
            Unbounded => 0,
        };
        let end = match to {
            Included(term) => self.count_below(term, true)?,
            Excluded(term) => self.count_below(term, false)?,
            Unbounded => self.entries,
        };
        Ok(start..end)
    }
}

impl Index for Segment {
    fn rows_within(
        &self,
        range: &TermRange,
        accept: Option<&dyn Fn(&Term) -> bool>,
        found: &mut dyn FnMut(&[u32]),
    ) -> Result<()> {
        let mut first_word = 0;
        for &[entries, listed] in self.file.checked_whole(self.value_runs)? {
            let run = Run { segment: self, first_word, entries: entries as usize };
            first_word += run.entries * ENTRY_WORDS + listed as usize;
            let span = run.span(range)?;
            if let Some(accept) = accept {
                for at in span {
                    let entry = run.entry(at)?;
                    if accept(&run.term(entry)?) {
                        found(run.rows(entry, entry)?);
                    }
                }
            } else if !span.is_empty() {
                found(run.rows(run.entry(span.start)?, run.entry(span.end - 1)?)?);
            }
        }
        Ok(())
    }
}
