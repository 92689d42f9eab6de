//! The terms of a run, in order, each with where its list is.
//!
//! A term leaves out the start that it shares with the one before, unless it begins a block. A table
//! says where each block starts, and where its first list does.

use std::cmp::Ordering;
use std::ops::Range;

use super::packing::{put_varint, varint};
use super::run::Run;
use crate::error::Result;
use crate::format::Cursor;

const TERMS_IN_BLOCK: usize = 16;
/// The bytes that the table has for each block.
const BLOCK_ENTRY: usize = 16;

/// A term's list.
#[derive(Clone)]
pub struct Entry {
    pub postings: u32,
    pub bytes: Range<usize>,
}

#[derive(Default)]
pub struct DictionaryWriter {
    pub terms: Vec<u8>,
    pub blocks: Vec<u8>,
    count: usize,
    last: Vec<u8>,
}

impl DictionaryWriter {
    /// Terms come in order, and their lists follow one another.
    pub fn add(&mut self, term: &[u8], entry: Entry) {
        if self.count.is_multiple_of(TERMS_IN_BLOCK) {
            self.blocks.extend((self.terms.len() as u64).to_le_bytes());
            self.blocks.extend((entry.bytes.start as u64).to_le_bytes());
            self.last.clear();
        }
        let shared = self.last.iter().zip(term).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.terms, shared as u64);
        put_varint(&mut self.terms, (term.len() - shared) as u64);
        self.terms.extend_from_slice(&term[shared..]);
        put_varint(&mut self.terms, entry.postings.into());
        put_varint(&mut self.terms, entry.bytes.len() as u64);
        term.clone_into(&mut self.last);
        self.count += 1;
    }
}

/// Reads terms one after another.
pub struct Terms<'a> {
    run: Run<'a>,
    rest: Cursor<'a>,
    /// The one that was read last.
    pub term: Vec<u8>,
    next_list: usize,
}

/// How much of the term before it an entry shares, and the rest of its own.
fn spelling<'a>(entry: &mut Cursor<'a>) -> Option<(usize, &'a [u8])> {
    let (shared, own) = (varint(entry)? as usize, varint(entry)? as usize);
    Some((shared, entry.take(own)?))
}

impl Terms<'_> {
    pub fn next(&mut self) -> Result<Option<Entry>> {
        if self.rest.0.is_empty() {
            return Ok(None);
        }
        self.read().map(Some).ok_or_else(|| self.run.malformed())
    }

    fn read(&mut self) -> Option<Entry> {
        let (shared, own) = spelling(&mut self.rest)?;
        self.term.truncate(shared);
        self.term.extend_from_slice(own);
        let postings = varint(&mut self.rest)?.try_into().ok()?;
        let start = self.next_list;
        self.next_list = start.checked_add(varint(&mut self.rest)? as usize)?;
        let is_possible = (1..=self.run.layout.rows).contains(&postings);
        is_possible.then_some(Entry { postings, bytes: start..self.next_list })
    }
}

impl<'a> Run<'a> {
    pub(super) fn terms(self) -> Result<Terms<'a>> {
        let rest = Cursor(self.read(self.layout.terms_at..self.layout.blocks_at)?);
        Ok(Terms { run: self, rest, term: Vec::new(), next_list: 0 })
    }

    /// The terms of one block of the `table`.
    fn block(self, table: &[[u8; BLOCK_ENTRY]], at: usize) -> Result<Terms<'a>> {
        let starts = |entry: &[u8; BLOCK_ENTRY]| {
            let [terms, lists]: [u64; 2] = bytemuck::cast(*entry);
            (self.layout.terms_at.saturating_add(terms as usize), lists as usize)
        };
        let (start, next_list) = starts(&table[at]);
        let end = table.get(at + 1).map_or(self.layout.blocks_at, |next| starts(next).0);
        Ok(Terms { run: self, rest: Cursor(self.read(start..end)?), term: Vec::new(), next_list })
    }

    pub fn find(self, term: &[u8]) -> Result<Option<Entry>> {
        let table = self.read(self.layout.blocks_at..self.layout.lengths_at)?.as_chunks().0;
        // The blocks before `low` start no later than the term, and those from `high` on after it.
        let (mut low, mut high) = (0, table.len());
        while low < high {
            let middle = low.midpoint(high);
            let first = spelling(&mut self.block(table, middle)?.rest);
            match first.ok_or_else(|| self.malformed())?.1 <= term {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        let Some(at) = low.checked_sub(1) else { return Ok(None) };
        let mut terms = self.block(table, at)?;
        while let Some(entry) = terms.next()? {
            match terms.term[..].cmp(term) {
                Ordering::Less => {}
                Ordering::Equal => return Ok(Some(entry)),
                Ordering::Greater => break,
            }
        }
        Ok(None)
    }
}
