//! The index of metadata values in a segment.
//!
//! It is a series of *runs*, each for a range of rows and small enough to be built in memory: a
//! sorted array of entries, then their lists of rows. A text entry points into the metadata.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::container::Section;
use super::container_writer::ContainerWriter;
use super::gather::Gathered;
use super::records::Records;
use crate::error::Result;
use crate::filter::{
    CachedRun, PointIndex, RunCache, SortedRun, SortedRuns, Term, Text, for_each_value,
};
use crate::memory_limit::MemoryLimit;
use crate::part::{Records as _, span_of};

/// A run ends once it has this many values, which take up to about 100 MB while it is built.
const RUN_POSTINGS: usize = 1 << 20;
const POSTING_BYTES: usize = 128;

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

#[derive(Default)]
struct RunBuilder<'a> {
    /// The rows of each value, under the key of its field.
    terms: BTreeMap<(u64, Term<'a>), Vec<u32>>,
    /// The length of all those lists together.
    postings: usize,
}

impl<'a> RunBuilder<'a> {
    fn add(&mut self, row: u32, json: &'a [u8]) {
        for_each_value(json, |field, term| {
            let rows = self.terms.entry((field, term)).or_default();
            if rows.last() != Some(&row) {
                rows.push(row);
                self.postings += 1;
            }
        });
    }
}

/// Builds the index of `rows` rows, whose metadata comes with its offset in the segment. Gives
/// the index's words to `put`, and returns the numbers of entries and of listed rows in each run.
/// A run ends once it has the postings that its number is `given`.
fn build<'a>(
    rows: u32,
    given: impl Fn(usize) -> usize,
    metadata: impl Fn(u32) -> Result<(u64, &'a [u8])>,
    mut put: impl FnMut(&[u32]) -> Result<()>,
) -> Result<Vec<[u32; 2]>> {
    let (mut runs, mut run) = (Vec::new(), RunBuilder::default());
    for row in 0..rows {
        run.add(row, metadata(row)?.1);
        if run.postings < given(runs.len()) && (row + 1 < rows || run.postings == 0) {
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
        run = RunBuilder::default();
    }
    Ok(runs)
}

pub struct Values {
    records: Records,
    words: Section<u32>,
    runs: Section<[u32; 2]>,
    cache: RunCache,
    points: PointIndex,
}

impl Values {
    pub(super) fn write(
        out: &mut ContainerWriter,
        rows: &Gathered,
        metadata_ends: &[u64],
        memory: MemoryLimit,
    ) -> Result<()> {
        let given = |_| RUN_POSTINGS.min(memory.for_sorting() / POSTING_BYTES);
        let placed = |row: u32| {
            let json = rows.metadata(row)?;
            Ok((metadata_ends[row as usize] - json.len() as u64, json))
        };
        let runs = out.section("value_index", |out| {
            build(rows.len(), given, placed, |words| out.put(words))
        })?;
        out.array("value_runs", runs)
    }

    pub(super) fn open(records: &Records) -> Result<Self> {
        let file = &records.file;
        let (words, runs) = (file.section("value_index", None)?, file.section("value_runs", None)?);
        Ok(Self {
            records: records.clone(),
            words,
            runs,
            cache: RunCache::default(),
            points: PointIndex::default(),
        })
    }

    /// Builds the index again, and compares.
    pub(super) fn verify(&self) -> Result<()> {
        let Records { file, metadata_ends, rows, .. } = &self.records;
        let wrong = || file.damaged("its index of values is not that of its metadata");
        let placed = |row| {
            let span = span_of(row, |row| file.checked_one(*metadata_ends, row))?;
            Ok((span.start as u64, self.records.metadata(row)?))
        };
        let mut stored = file.checked_whole(self.words)?;
        let compare =
            |words: &[u32]| stored.strip_prefix(words).map(|rest| stored = rest).ok_or_else(wrong);
        let stored_runs = file.checked_whole(self.runs)?;
        let given = |run: usize| {
            stored_runs.get(run).map_or(RUN_POSTINGS, |it| RUN_POSTINGS.min(it[1].max(1) as usize))
        };
        let runs = build(*rows, given, placed, compare)?;
        (stored.is_empty() && runs == stored_runs).then_some(()).ok_or_else(wrong)
    }
}

struct Run<'a> {
    records: &'a Records,
    section: Section<u32>,
    first_word: usize,
    entries: usize,
}

impl Run<'_> {
    fn words(&self, span: Range<usize>) -> Result<&[u32]> {
        self.records
            .file
            .checked(self.section, self.first_word + span.start..self.first_word + span.end)
    }

    fn entry(&self, at: usize) -> Result<Entry> {
        let words = self.words(at * ENTRY_WORDS..(at + 1) * ENTRY_WORDS)?;
        Ok(bytemuck::pod_read_unaligned(bytemuck::cast_slice(words)))
    }
}

impl SortedRun for Run<'_> {
    fn entries(&self) -> usize {
        self.entries
    }

    fn row_limit(&self) -> u32 {
        self.records.rows
    }

    fn field(&self, entry: usize) -> Result<u64> {
        Ok(self.entry(entry)?.field)
    }

    fn term(&self, entry: usize) -> Result<Term<'_>> {
        let Entry { value, extra, kind, .. } = self.entry(entry)?;
        Ok(match kind {
            0 => Term::Null,
            1 => Term::Bool(value != 0),
            2 => Term::Number(value, extra as i32),
            3 => {
                let span = value as usize..value.saturating_add(extra.into()) as usize;
                Term::Text(Text(self.records.file.checked(self.records.metadata, span)?.into()))
            }
            _ => Term::Compound(value, extra),
        })
    }

    fn postings_of(&self, entries: Range<usize>) -> Result<Range<usize>> {
        Ok(self.entry(entries.start)?.rows[0] as usize
            ..self.entry(entries.end - 1)?.rows[1] as usize)
    }

    fn postings(&self, span: Range<usize>) -> Result<&[u32]> {
        let lists = self.entries * ENTRY_WORDS;
        self.words(lists + span.start..lists + span.end)
    }
}

impl SortedRuns for Values {
    fn for_each_run(
        &self,
        _field: u64,
        visit: &mut dyn FnMut(CachedRun) -> Result<()>,
    ) -> Result<()> {
        let (runs, mut first_word) = (self.records.file.checked_whole(self.runs)?, 0);
        for (number, &[entries, postings]) in runs.iter().enumerate() {
            let run = Run {
                records: &self.records,
                section: self.words,
                first_word,
                entries: entries as usize,
            };
            first_word += run.entries * ENTRY_WORDS + postings as usize;
            visit(CachedRun { run: &run, cache: &self.cache, number })?;
        }
        Ok(())
    }

    fn points(&self) -> &PointIndex {
        &self.points
    }
}
