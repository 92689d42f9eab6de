//! Writes a run, term by term.

use super::dictionary::{DictionaryWriter, Entry};
use super::list::{Extremes, Skip};
use super::packing::{BLOCK, pack};
use super::run::{Kind, Layout};
use crate::error::{Error, Result};

/// Takes the bytes of a run as they are made.
pub type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The postings of one term, in order of row.
#[derive(Default)]
pub struct Postings {
    pub rows: Vec<u32>,
    /// A frequency, or the bits of a weight.
    pub values: Vec<u32>,
    /// For text: each row's first position, and the gaps to its others.
    pub position_gaps: Vec<u32>,
}

impl Postings {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.values.clear();
        self.position_gaps.clear();
    }
}

pub struct Writer<'a> {
    kind: Kind,
    /// The words in each row.
    lengths: &'a [u32],
    put: Put<'a>,
    written: usize,
    dictionary: DictionaryWriter,
    skips: Vec<Skip>,
    blocks: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(kind: Kind, lengths: &'a [u32], put: Put<'a>) -> Self {
        let (dictionary, skips, blocks) = Default::default();
        Self { kind, lengths, put, written: 0, dictionary, skips, blocks }
    }

    /// Terms come in order. One with no postings is left out.
    pub fn add(&mut self, term: &[u8], postings: &Postings) -> Result<()> {
        if postings.rows.is_empty() {
            return Ok(());
        }
        self.encode(postings)?;
        let skips: &[u8] =
            if self.skips.len() > 1 { bytemuck::cast_slice(&self.skips) } else { &[] };
        (self.put)(skips)?;
        (self.put)(&self.blocks)?;
        let start = self.written;
        self.written += skips.len() + self.blocks.len();
        let entry = Entry { postings: postings.rows.len() as u32, bytes: start..self.written };
        self.dictionary.add(term, entry);
        Ok(())
    }

    fn encode(&mut self, postings: &Postings) -> Result<()> {
        self.skips.clear();
        self.blocks.clear();
        let (mut next_row, mut position_gaps, mut numbers) =
            (0, &postings.position_gaps[..], [0; BLOCK]);
        for (rows, values) in postings.rows.chunks(BLOCK).zip(postings.values.chunks(BLOCK)) {
            let numbers = &mut numbers[..rows.len()];
            for (gap, &row) in numbers.iter_mut().zip(rows) {
                (*gap, next_row) = (row - next_row, row + 1);
            }
            pack(&mut self.blocks, numbers);
            if self.kind == Kind::Text {
                numbers
                    .iter_mut()
                    .zip(values)
                    .for_each(|(less, value)| *less = value.wrapping_sub(1));
                pack(&mut self.blocks, numbers);
                let count = values.iter().map(|&frequency| frequency as usize).sum();
                pack(&mut self.blocks, position_gaps.split_off(..count).unwrap_or_default());
            } else {
                self.blocks.extend_from_slice(bytemuck::cast_slice(values));
            }
            let too_long = |_| Error::internal("the postings of one term take over 4 GiB");
            self.skips.push(Skip {
                last_row: next_row - 1,
                end: self.blocks.len().try_into().map_err(too_long)?,
                extremes: Extremes::of(self.kind, rows, values, |row| self.lengths[row as usize]),
            });
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Layout> {
        let Self { kind, lengths, put, written, dictionary, .. } = self;
        let length_width = match lengths.iter().max() {
            _ if kind == Kind::Sparse => 0,
            None | Some(..=0xff) => 1,
            Some(..=0xffff) => 2,
            Some(_) => 4,
        };
        put(&dictionary.terms)?;
        put(&dictionary.blocks)?;
        lengths.iter().try_for_each(|length| put(&length.to_le_bytes()[..length_width]))?;
        let blocks_at = written + dictionary.terms.len();
        Ok(Layout {
            rows: lengths.len() as u32,
            rows_with_words: lengths.iter().filter(|&&length| length > 0).count() as u32,
            words: lengths.iter().map(|&length| u64::from(length)).sum(),
            terms_at: written,
            blocks_at,
            lengths_at: blocks_at + dictionary.blocks.len(),
            length_width: length_width as u8,
        })
    }
}
