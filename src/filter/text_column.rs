//! The texts of one field end to end, so that one pass of a substring search covers them all.

use std::ops::Range;

use memchr::memmem::Finder;

use super::index::SortedRun;
use super::term::Term;
use crate::error::Result;

/// Follows each text. It is in no UTF-8, so no match can span two.
const SEPARATOR: u8 = 0xff;

#[derive(Default)]
pub struct TextColumn {
    bytes: Vec<u8>,
    /// For each text, where it ends after its separator, and where its postings lie.
    texts: Vec<(u32, Range<u32>)>,
}

impl TextColumn {
    /// The column of some entries, unless it would take more than `most_bytes`, which fit a `u32`.
    pub fn new(
        run: &dyn SortedRun,
        entries: Range<usize>,
        most_bytes: usize,
    ) -> Result<Option<Self>> {
        let mut column = Self::default();
        for entry in entries {
            let Term::Text(text) = run.term(entry)? else { continue };
            if column.bytes() + text.0.len() > most_bytes {
                return Ok(None);
            }
            column.bytes.extend_from_slice(&text.unescaped());
            column.bytes.push(SEPARATOR);
            let postings = run.postings_of(entry..entry + 1)?;
            column
                .texts
                .push((column.bytes.len() as u32, postings.start as u32..postings.end as u32));
        }
        column.bytes.shrink_to_fit();
        Ok(Some(column))
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.texts[..])
    }

    /// Where the postings lie of each text that contains `needle`.
    pub fn find(&self, needle: &Finder) -> impl Iterator<Item = Range<usize>> {
        let (mut start, mut texts) = (0, self.texts.iter());
        std::iter::from_fn(move || {
            let found = start + needle.find(&self.bytes[start..])?;
            let (end, postings) = texts.find(|(end, _)| *end as usize > found)?;
            start = *end as usize;
            Some(postings.start as usize..postings.end as usize)
        })
    }
}
