//! What a filter needs of an index of values, and the sorted runs that such an index is made of.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};

use fixedbitset::FixedBitSet;

use super::term::Term;
use super::text_test::TextTest;
use crate::error::Result;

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

    /// The metadata that a row was indexed with.
    fn document(&self, row: u32) -> Result<&[u8]>;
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

    /// The entries in a range.
    fn find(&self, TermRange { field, from, to }: &TermRange) -> Result<Range<usize>> {
        // An unbounded end lies before or after all the entries of the field.
        let count_while = |bound: &Bound<Term>, unbounded, holds: fn(Ordering) -> bool| {
            partition_point(self.entries(), |entry| {
                let order = match (self.field(entry)?.cmp(field), bound) {
                    (Ordering::Equal, Included(term) | Excluded(term)) => {
                        self.term(entry)?.cmp(term)
                    }
                    (Ordering::Equal, Unbounded) => unbounded,
                    (order, _) => order,
                };
                Ok(holds(order))
            })
        };
        let before = if let Excluded(_) = from { Ordering::is_le } else { Ordering::is_lt };
        let within = if let Excluded(_) = to { Ordering::is_lt } else { Ordering::is_le };
        Ok(count_while(from, Ordering::Greater, before)?..count_while(to, Ordering::Less, within)?)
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
