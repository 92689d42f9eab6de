//! Answers a range from sorted runs, with the help of structures that are built on first use.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use memchr::memmem::Finder;

use super::index::{SortedRun, TermRange, add_postings, partition_point};
use super::range_bitmaps::RangeBitmaps;
use super::term::{Term, Text};
use super::text_column::TextColumn;
use super::text_test::TextTest;
use super::time;
use crate::error::Result;
use crate::threads::Mutex;

/// The most that one cache holds. Past it, fields are answered from their entries alone.
const MOST_BYTES: usize = 256 << 20;

/// It forgets where the fields lie once it has been asked about this many.
const MOST_FIELDS: usize = 1024;

/// The number of a run, and the key of a field.
type Key = (usize, u64);

#[derive(Default)]
pub struct RunCache(Mutex<Built>);

/// None records that a field can have no such structure.
#[derive(Default)]
struct Built {
    /// The entries of the fields that filters have lately asked about.
    fields: foldhash::HashMap<Key, Range<usize>>,
    bitmaps: HashMap<Key, Option<Arc<RangeBitmaps>>>,
    texts: HashMap<Key, Option<Arc<TextColumn>>>,
    /// The entries whose texts start with a digit, in order of sort key. None if they lie so.
    orders: HashMap<Key, Option<Arc<[u32]>>>,
    bytes: usize,
}

impl RunCache {
    /// [`Index::add_matches`](super::Index::add_matches) for one of the runs that share this cache.
    pub fn add_matches(
        &self,
        (number, run): (usize, &impl SortedRun),
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let key = (number, range.field);
        let entries = run.find(range, self.field(key, run)?)?;
        match test {
            _ if entries.is_empty() => Ok(()),
            Some(test) => self.add_passing(key, run, entries, test, matching),
            None => self.add_all(key, run, entries, matching),
        }
    }

    fn field(&self, key: Key, run: &impl SortedRun) -> Result<Range<usize>> {
        if let Some(known) = self.0.lock().fields.get(&key) {
            return Ok(known.clone());
        }
        let entries = run.find_field(key.1)?;
        let fields = &mut self.0.lock().fields;
        if fields.len() >= MOST_FIELDS {
            fields.clear();
        }
        fields.insert(key, entries.clone());
        Ok(entries)
    }

    fn add_all(
        &self,
        key: Key,
        run: &impl SortedRun,
        entries: Range<usize>,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        let wanted = run.postings_of(entries)?;
        if RangeBitmaps::is_worthwhile(wanted.len(), 0) {
            let entries = self.field(key, run)?;
            let all = if entries.is_empty() { 0..0 } else { run.postings_of(entries)? };
            // In a damaged run, the range need not lie within its field.
            let is_inside = all.start <= wanted.start && wanted.end <= all.end;
            if is_inside && RangeBitmaps::is_worthwhile(wanted.len(), all.len()) {
                let postings = run.postings(all.clone())?;
                if let Some(bitmaps) = self.bitmaps(key, postings, run.row_limit()) {
                    bitmaps.add(
                        postings,
                        wanted.start - all.start..wanted.end - all.start,
                        matching,
                    );
                    return Ok(());
                }
            }
        }
        add_postings(run.postings(wanted)?, matching);
        Ok(())
    }

    fn add_passing(
        &self,
        key: Key,
        run: &impl SortedRun,
        entries: Range<usize>,
        test: &TextTest,
        matching: &mut FixedBitSet,
    ) -> Result<()> {
        if let TextTest::Contains(needle) = test
            && let Some(column) = self.texts(key, run, entries.clone())?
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
        let order = self.order(key, run, entries.clone())?;
        let entry_at =
            |rank: usize| entries.start + order.as_ref().map_or(rank, |order| order[rank] as usize);
        let edge =
            partition_point(entries.len(), |rank| Ok(passes(entry_at(rank))? == side.is_lt()))?;
        let mut ranks = if side.is_lt() { 0..edge } else { edge..entries.len() };
        if order.is_some() || ranks.is_empty() {
            return ranks.try_for_each(|rank| add(entry_at(rank), matching));
        }
        self.add_all(key, run, entry_at(ranks.start)..entry_at(ranks.end), matching)
    }

    // These are built outside the lock, so that other filters, and a forked child, never wait for
    // it.
    fn order(
        &self,
        key: Key,
        run: &impl SortedRun,
        entries: Range<usize>,
    ) -> Result<Option<Arc<[u32]>>> {
        if let Some(known) = self.0.lock().orders.get(&key) {
            return Ok(known.clone());
        }
        let mut keyed = Vec::with_capacity(entries.len());
        for (at, entry) in (0u32..).zip(entries) {
            let text = if let Term::Text(text) = run.term(entry)? { text } else { Text::default() };
            keyed.push((time::sort_key(&text.unescaped()).into_owned(), at));
        }
        let order = (!keyed.is_sorted()).then(|| {
            keyed.sort();
            keyed.into_iter().map(|(_, at)| at).collect()
        });
        self.0.lock().orders.insert(key, order.clone());
        Ok(order)
    }

    fn bitmaps(&self, key: Key, postings: &[u32], row_limit: u32) -> Option<Arc<RangeBitmaps>> {
        if let Some(known) = self.0.lock().bitmaps.get(&key) {
            return known.clone();
        }
        let built = RangeBitmaps::new(postings, row_limit);
        let Built { bitmaps, bytes, .. } = &mut *self.0.lock();
        let keep = || built.filter(|built| take_room(bytes, built.bytes())).map(Arc::new);
        bitmaps.entry(key).or_insert_with(keep).clone()
    }

    fn texts(
        &self,
        key: Key,
        run: &impl SortedRun,
        entries: Range<usize>,
    ) -> Result<Option<Arc<TextColumn>>> {
        if let Some(known) = self.0.lock().texts.get(&key) {
            return Ok(known.clone());
        }
        let built = TextColumn::new(run, entries, MOST_BYTES)?;
        let Built { texts, bytes, .. } = &mut *self.0.lock();
        let keep = || built.filter(|built| take_room(bytes, built.bytes())).map(Arc::new);
        Ok(texts.entry(key).or_insert_with(keep).clone())
    }
}

/// Adds `more` to the bytes that are `taken`, and returns true, if that is within the limit.
fn take_room(taken: &mut usize, more: usize) -> bool {
    let fits = *taken + more <= MOST_BYTES;
    *taken += if fits { more } else { 0 };
    fits
}
