//! The rows that have each value of each field, in order of value.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Mutex;

use fixedbitset::FixedBitSet;

use super::condition::Condition;
use super::term::Term;
use super::values::for_each_value;
use crate::error::Result;
use crate::workers::lock;

/// A value under the key of its field.
pub type FieldTerm<'a> = (u64, Term<'a>);
pub type TermRange = (Bound<FieldTerm<'static>>, Bound<FieldTerm<'static>>);

pub trait Index {
    /// Gives `found` the rows of each term in `range`, or of each that `accept` accepts.
    fn rows_within(
        &self,
        range: &TermRange,
        accept: Option<&dyn Fn(&Term) -> bool>,
        found: &mut dyn FnMut(&[u32]),
    ) -> Result<()>;
}

#[derive(Default)]
pub struct MemoryIndex<'a> {
    pub terms: BTreeMap<FieldTerm<'a>, Vec<u32>>,
    /// The length of all the lists of rows together.
    pub postings: usize,
}

impl<'a> MemoryIndex<'a> {
    /// Adds the metadata of the next row, passing each term through `keep`.
    pub fn add<'j>(&mut self, row: u32, json: &'j [u8], keep: impl Fn(Term<'j>) -> Term<'a>) {
        for_each_value(json, |field, term| {
            let rows = self.terms.entry((field, keep(term))).or_default();
            if rows.last() != Some(&row) {
                rows.push(row);
                self.postings += 1;
            }
        });
    }
}

impl Index for MemoryIndex<'static> {
    fn rows_within(
        &self,
        range: &TermRange,
        accept: Option<&dyn Fn(&Term) -> bool>,
        found: &mut dyn FnMut(&[u32]),
    ) -> Result<()> {
        let terms = self.terms.range::<FieldTerm, _>((range.0.as_ref(), range.1.as_ref()));
        terms
            .filter(|((_, term), _)| accept.is_none_or(|accept| accept(term)))
            .for_each(|(_, rows)| found(rows));
        Ok(())
    }
}

/// The index of a list of metadata that only grows. Filters bring it up to date, so writes never
/// pay for it, and each row is parsed once.
#[derive(Default)]
pub struct GrowingIndex(Mutex<(MemoryIndex<'static>, u32)>);

impl GrowingIndex {
    /// The rows, among the first `rows`, that match.
    pub fn select<'j>(
        &self,
        condition: &Condition,
        rows: u32,
        metadata: impl Fn(u32) -> Result<&'j [u8]>,
    ) -> Result<FixedBitSet> {
        let (index, indexed) = &mut *lock(&self.0);
        while *indexed < rows {
            index.add(*indexed, metadata(*indexed)?, Term::into_owned);
            *indexed += 1;
        }
        condition.select(index, rows as usize)
    }
}
