//! Answers a range from a sorted run, with the help of structures that are built on first use.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use memchr::memmem::Finder;

use super::budget::{CacheBudget, Cached};
use super::index::{SortedRun, TermRange, add_postings, partition_point};
use super::numbers::Numbers;
use super::range_bitmaps::RangeBitmaps;
use super::term::{Term, Text};
use super::text_column::TextColumn;
use super::text_test::TextTest;
use super::time;
use crate::error::Result;
use crate::threads::Mutex;

/// The most in one column of texts.
const MOST_TEXT_BYTES: usize = 256 << 20;

/// It forgets where the fields lie once it has been asked about this many.
const MOST_FIELDS: usize = 1024;

/// The number of a run, and the key of a field.
type Key = (usize, u64);
/// None records that a field can have no such structure, or needs none.
type Known<T> = HashMap<Key, Option<Arc<T>>>;

#[derive(Default)]
pub struct RunCache(Mutex<Built>);

#[derive(Default)]
struct Built {
    /// The entries of the fields that filters have lately asked about.
    fields: foldhash::HashMap<Key, Range<usize>>,
    bitmaps: Known<Cached<RangeBitmaps>>,
    texts: Known<Cached<TextColumn>>,
    /// The entries whose texts start with a digit, in order of sort key, unless they lie so.
    orders: Known<[u32]>,
    numbers: Known<Numbers>,
}

/// A run, with its number among those that share a cache.
pub struct CachedRun<'a> {
    pub run: &'a dyn SortedRun,
    pub cache: &'a RunCache,
    pub number: usize,
}

impl CachedRun<'_> {
    /// [`Index::add_matches`](super::index::Index::add_matches) for this run.
    pub(super) fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        budget: &Arc<CacheBudget>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let entries = self.run.find(range, self.entries_of(range.field)?)?;
        match test {
            _ if entries.is_empty() => Ok(()),
            Some(test) => self.add_passing((range.field, entries), test, budget, matching),
            None => self.add_all((range.field, entries), budget, matching),
        }
    }

    pub(super) fn for_each_term(
        &self,
        field: u64,
        visit: &mut dyn FnMut(Term, &[u32]),
    ) -> Result<()> {
        let (run, Range { mut start, end }) = (self.run, self.entries_of(field)?);
        while start < end {
            let next = run.end_of_term(start, end);
            visit(run.term(start)?, run.postings(run.postings_of(start..next)?)?);
            start = next;
        }
        Ok(())
    }

    /// None if the field has no number or time here.
    pub(super) fn numbers(&self, field: u64) -> Result<Option<Arc<Numbers>>> {
        if self.entries_of(field)?.is_empty() {
            return Ok(None);
        }
        self.remembered(
            field,
            |built| &mut built.numbers,
            || {
                let (mut pairs, limit) = (Vec::new(), self.run.row_limit());
                self.for_each_term(field, &mut |term, rows| {
                    if let Some(value) = time::number_or_seconds(&term) {
                        pairs.extend(
                            rows.iter().filter(|&&row| row < limit).map(|&row| (value, row)),
                        );
                    }
                })?;
                Ok((!pairs.is_empty()).then(|| Arc::new(Numbers::new(pairs))))
            },
        )
    }

    fn entries_of(&self, field: u64) -> Result<Range<usize>> {
        if let Some(known) = self.cache.0.lock().fields.get(&(self.number, field)) {
            return Ok(known.clone());
        }
        let entries = self.run.find_field(field)?;
        let fields = &mut self.cache.0.lock().fields;
        if fields.len() >= MOST_FIELDS {
            fields.clear();
        }
        fields.insert((self.number, field), entries.clone());
        Ok(entries)
    }

    fn add_all(
        &self,
        (field, entries): (u64, Range<usize>),
        budget: &Arc<CacheBudget>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let (run, wanted) = (self.run, self.run.postings_of(entries)?);
        if RangeBitmaps::is_worthwhile(wanted.len(), 0) {
            let entries = self.entries_of(field)?;
            let all = if entries.is_empty() { 0..0 } else { run.postings_of(entries)? };
            // In a damaged run, the range need not lie within its field.
            let is_inside = all.start <= wanted.start && wanted.end <= all.end;
            if is_inside && RangeBitmaps::is_worthwhile(wanted.len(), all.len()) {
                let postings = run.postings(all.clone())?;
                let build = || Ok(RangeBitmaps::cached(postings, run.row_limit(), budget));
                if let Some(bitmaps) = self.remembered(field, |built| &mut built.bitmaps, build)? {
                    let wanted = wanted.start - all.start..wanted.end - all.start;
                    bitmaps.add(postings, wanted, matching);
                    return Ok(());
                }
            }
        }
        add_postings(run.postings(wanted)?, matching);
        Ok(())
    }

    fn add_passing(
        &self,
        (field, entries): (u64, Range<usize>),
        test: &TextTest,
        budget: &Arc<CacheBudget>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let run = self.run;
        let build_column = || {
            let column = TextColumn::new(run, entries.clone(), budget.left().min(MOST_TEXT_BYTES))?;
            Ok(column.map(|it| (it.bytes(), it)).and_then(|(bytes, it)| budget.keep(it, bytes)))
        };
        if let TextTest::Contains(needle) = test
            && let Some(column) = self.remembered(field, |built| &mut built.texts, build_column)?
        {
            for postings in column.find(&Finder::new(needle)) {
                add_postings(run.postings(postings)?, matching);
            }
            return Ok(());
        }
        let passes = |entry| {
            Ok(matches!(run.term(entry)?, Term::Text(text) if test.passes(&text.unescaped())))
        };
        let add = |entry, matching: &mut _| {
            run.postings(run.postings_of(entry..entry + 1)?)
                .map(|rows| add_postings(rows, matching))
        };
        let TextTest::Beyond { side, .. } = test else {
            return entries
                .into_iter()
                .try_for_each(|entry| if passes(entry)? { add(entry, matching) } else { Ok(()) });
        };
        let order =
            self.remembered(field, |built| &mut built.orders, || order_of(run, entries.clone()))?;
        let entry_at =
            |rank: usize| entries.start + order.as_ref().map_or(rank, |order| order[rank] as usize);
        let edge =
            partition_point(entries.len(), |rank| Ok(passes(entry_at(rank))? == side.is_lt()))?;
        let mut ranks = if side.is_lt() { 0..edge } else { edge..entries.len() };
        if order.is_some() || ranks.is_empty() {
            return ranks.try_for_each(|rank| add(entry_at(rank), matching));
        }
        self.add_all((field, entry_at(ranks.start)..entry_at(ranks.end)), budget, matching)
    }

    /// Builds outside the lock, so that other filters, and a forked child, never wait for it.
    fn remembered<T: ?Sized>(
        &self,
        field: u64,
        among: fn(&mut Built) -> &mut Known<T>,
        build: impl FnOnce() -> Result<Option<Arc<T>>>,
    ) -> Result<Option<Arc<T>>> {
        if let Some(known) = among(&mut self.cache.0.lock()).get(&(self.number, field)) {
            return Ok(known.clone());
        }
        let built = build()?;
        Ok(among(&mut self.cache.0.lock()).entry((self.number, field)).or_insert(built).clone())
    }
}

fn order_of(run: &dyn SortedRun, entries: Range<usize>) -> Result<Option<Arc<[u32]>>> {
    let mut keyed = Vec::with_capacity(entries.len());
    for (at, entry) in (0u32..).zip(entries) {
        let text = if let Term::Text(text) = run.term(entry)? { text } else { Text::default() };
        keyed.push((time::sort_key(&text.unescaped()).into_owned(), at));
    }
    Ok((!keyed.is_sorted()).then(|| {
        keyed.sort();
        keyed.into_iter().map(|(_, at)| at).collect()
    }))
}
