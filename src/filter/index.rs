//! The rows that have each value of each field, in order of value.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::term::Term;
use super::values::for_each_value;
use crate::error::Result;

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
