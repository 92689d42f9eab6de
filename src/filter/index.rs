//! What a filter needs of an index of values, and the sorted runs that such an index is made of.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};

use fixedbitset::FixedBitSet;

use super::geo::Shape;
use super::id_test::IdTest;
use super::term::Term;
use super::text_test::TextTest;
use crate::error::{Error, Result};

/// Some of the values of one field.
#[derive(Clone, Debug, PartialEq)]
pub struct TermRange {
    /// The field's key.
    pub field: u64,
    pub from: Bound<Term<'static>>,
    pub to: Bound<Term<'static>>,
}

impl TermRange {
    pub fn contains(&self, term: &Term) -> bool {
        (self.from.as_ref(), self.to.as_ref()).contains(&term)
    }

    /// Narrows it to the values that another range of the same field has too.
    pub fn intersect_with(&mut self, other: Self) {
        let is_tighter = |new: &Bound<Term>, old: &Bound<Term>, inwards| match (new, old) {
            (Unbounded, _) => false,
            (_, Unbounded) => true,
            (Excluded(new), Included(old)) if new == old => true,
            (Included(new) | Excluded(new), Included(old) | Excluded(old)) => {
                new.cmp(old) == inwards
            }
        };
        if is_tighter(&other.from, &self.from, Ordering::Greater) {
            self.from = other.from;
        }
        if is_tighter(&other.to, &self.to, Ordering::Less) {
            self.to = other.to;
        }
    }
}

pub trait Index {
    /// Adds to `matching` the rows with a value in `range`. With a `test`, only texts that pass it
    /// count. One for a substring comes with the range of all the field's texts, and one for a
    /// side with that of all which start with a digit.
    fn add_matches(
        &self,
        range: &TermRange,
        test: Option<&TextTest>,
        matching: &mut FixedBitSet,
    ) -> Result<()>;

    /// Adds those with a number or a time between two `ends`, in either of two fields.
    fn add_between(
        &self,
        fields: [u64; 2],
        ends: [f64; 2],
        matching: &mut FixedBitSet,
    ) -> Result<()>;

    /// Adds those with a point in a shape.
    fn add_within(&self, path: &str, shape: &Shape, matching: &mut FixedBitSet) -> Result<()>;

    fn rows(&self) -> &dyn Rows;
}

/// What a filter needs of the rows themselves.
pub trait Rows {
    /// The metadata that a row was indexed with.
    fn metadata(&self, row: u32) -> Result<&[u8]>;

    /// Adds to `matching` those whose ids pass a test.
    fn add_ids(&self, _test: &IdTest, _matching: &mut FixedBitSet) -> Result<()> {
        Err(Error::internal("metadata was asked about an id"))
    }

    /// Adds those that have a value in a vector field.
    fn add_having_vector(&self, _field: &str, _matching: &mut FixedBitSet) -> Result<()> {
        Err(Error::internal("metadata was asked about a vector"))
    }
}

/// Entries in order of field and value. Each has *postings*, the rows with that value, and the
/// postings of all entries lie end to end.
pub trait SortedRun {
    fn entries(&self) -> usize;

    /// Every posting is below this, unless the run is damaged.
    fn row_limit(&self) -> u32;

    fn field(&self, entry: usize) -> Result<u64>;

    fn term(&self, entry: usize) -> Result<Term<'_>>;

    /// Where the postings of some entries lie. There is at least one entry.
    fn postings_of(&self, entries: Range<usize>) -> Result<Range<usize>>;

    fn postings(&self, span: Range<usize>) -> Result<&[u32]>;

    /// Where the entries end that have the term of this one, which is no later than `end`.
    fn end_of_term(&self, entry: usize, _end: usize) -> usize {
        entry + 1
    }

    /// The entries of a field.
    fn find_field(&self, field: u64) -> Result<Range<usize>> {
        let start = partition_point(self.entries(), |entry| Ok(self.field(entry)? < field))?;
        Ok(start..partition_point(self.entries(), |entry| Ok(self.field(entry)? <= field))?)
    }

    /// The entries in a range, given those `of_field`.
    fn find(&self, range: &TermRange, of_field: Range<usize>) -> Result<Range<usize>> {
        let Range { start, end } = of_field;
        let first_not = |start: usize, term: &Term, holds: fn(Ordering) -> bool| {
            let holds = |at| Ok(holds(self.term(start + at)?.cmp(term)));
            partition_point(end.saturating_sub(start), holds).map(|count| start + count)
        };
        if let (Included(term), true) = (&range.from, range.from == range.to) {
            // Values often grow with the rows, and most runs are then ruled out by their ends.
            if start >= end || *term < self.term(start)? || *term > self.term(end - 1)? {
                return Ok(start..start);
            }
            let at = first_not(start, term, Ordering::is_lt)?;
            let is_there = at < end && self.term(at)? == *term;
            return Ok(at..if is_there { self.end_of_term(at, end) } else { at });
        }
        let start = match &range.from {
            Included(term) => first_not(start, term, Ordering::is_lt)?,
            Excluded(term) => first_not(start, term, Ordering::is_le)?,
            Unbounded => start,
        };
        Ok(match &range.to {
            Included(term) => start..first_not(start, term, Ordering::is_le)?,
            Excluded(term) => start..first_not(start, term, Ordering::is_lt)?,
            Unbounded => start..end,
        })
    }
}

pub fn partition_point(len: usize, is_before: impl Fn(usize) -> Result<bool>) -> Result<usize> {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low.midpoint(high);
        if is_before(middle)? { low = middle + 1 } else { high = middle }
    }
    Ok(low)
}

/// Adds the postings that `matching` has room for. The others came after its snapshot.
pub fn add_postings(postings: &[u32], matching: &mut FixedBitSet) {
    let rows = matching.len();
    for &row in postings.iter().filter(|&&row| (row as usize) < rows) {
        matching.insert(row as usize);
    }
}
