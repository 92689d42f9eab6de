//! Reads one term's postings, a block at a time.
//!
//! A block holds the gaps between its rows, then their values, then for text the gaps between each
//! row's positions. A list of several blocks starts with a skip entry for each.

use bytemuck::{Pod, Zeroable};

use super::dictionary::Entry;
use super::packing::{BLOCK, unpack};
use super::run::{Kind, Lengths, Run};
use crate::error::Result;
use crate::format::Cursor;

/// The row of a list that has no more.
pub const END: u32 = u32::MAX;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Skip {
    pub last_row: u32,
    /// Where the block ends, from the start of the first.
    pub end: u32,
    pub extremes: Extremes,
}

/// What bounds the scores of a block under any statistics. For text, it is the highest frequency
/// and the lowest ratio of length to frequency. For sparse vectors, the highest and lowest weight.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Extremes {
    pub highest: f32,
    pub lowest: f32,
}

impl Extremes {
    pub fn of(kind: Kind, rows: &[u32], values: &[u32], length: impl Fn(u32) -> u32) -> Self {
        let (mut highest, mut lowest) = (f32::NEG_INFINITY, f32::INFINITY);
        for (&row, &value) in rows.iter().zip(values) {
            let (high, low) = match kind {
                Kind::Text => (value as f32, length(row) as f32 / value as f32),
                Kind::Sparse => (f32::from_bits(value), f32::from_bits(value)),
            };
            (highest, lowest) = (highest.max(high), lowest.min(low));
        }
        Self { highest, lowest }
    }
}

pub struct List<'a> {
    run: Run<'a>,
    pub postings: u32,
    skips: &'a [[u8; size_of::<Skip>()]],
    /// Stands in for the skip entry that a list of one block lacks.
    only_skip: Skip,
    blocks: &'a [u8],
    block: usize,
    /// The rows of the current block, then [`END`].
    rows: [u32; BLOCK + 1],
    /// A frequency, or the bits of a weight.
    values: [u32; BLOCK],
    len: usize,
    at: usize,
    packed_positions: &'a [u8],
    /// Those of the whole block, once they have been asked for.
    positions: Vec<u32>,
    is_malformed: bool,
}

impl<'a> List<'a> {
    /// The list at its first posting.
    pub fn open(run: Run<'a>, entry: &Entry, lengths: Lengths) -> Result<Self> {
        let count = (entry.postings as usize).div_ceil(BLOCK);
        let skips_len = if count > 1 { count * size_of::<Skip>() } else { 0 };
        let split = run.read(entry.bytes.clone())?.split_at_checked(skips_len);
        let (skips, blocks) = split.ok_or_else(|| run.malformed())?;
        let mut list = Self {
            run,
            postings: entry.postings,
            skips: skips.as_chunks().0,
            only_skip: Skip { end: blocks.len() as u32, ..Skip::default() },
            blocks,
            block: 0,
            rows: [END; BLOCK + 1],
            values: [0; BLOCK],
            len: 0,
            at: 0,
            packed_positions: &[],
            positions: Vec::new(),
            is_malformed: false,
        };
        list.load(0);
        if count == 1 {
            let (rows, values) = list.rest_of_block();
            let extremes = Extremes::of(run.kind, rows, values, |row| lengths.of(row));
            list.only_skip = Skip { last_row: *rows.last().unwrap_or(&0), end: 0, extremes };
        }
        Ok(list)
    }

    /// A malformed list just ends early, which keeps errors out of the loops. This reports it.
    pub fn check(&self) -> Result<()> {
        if self.is_malformed { Err(self.run.malformed()) } else { Ok(()) }
    }

    /// How many postings it has in so many `rows`, if they are spread evenly.
    pub fn expected_in(&self, rows: u32) -> usize {
        (u64::from(self.postings) * u64::from(rows) / u64::from(self.run.layout.rows)) as usize
    }

    #[inline]
    fn skip(&self, block: usize) -> Option<Skip> {
        match self.skips {
            [] => (block == 0).then_some(self.only_skip),
            skips => skips.get(block).map(|&skip| bytemuck::cast(skip)),
        }
    }

    fn load(&mut self, block: usize) {
        (self.block, self.at) = (block, 0);
        self.len = (self.postings as usize).saturating_sub(block * BLOCK).min(BLOCK);
        self.positions.clear();
        if self.len > 0 && self.decode().is_none() {
            (self.is_malformed, self.len) = (true, 0);
        }
        self.rows[self.len] = END;
    }

    fn decode(&mut self) -> Option<()> {
        let (before, skip) = (self.block.checked_sub(1), self.skip(self.block)?);
        let before = before.and_then(|before| self.skip(before));
        let start = before.map_or(0, |before| before.end as usize);
        let mut bytes = Cursor(self.blocks.get(start..skip.end as usize)?);
        let (rows, values) = (&mut self.rows[..self.len], &mut self.values[..self.len]);
        unpack(&mut bytes, rows)?;
        let mut next = before.map_or(0, |before| u64::from(before.last_row) + 1);
        for row in rows {
            next += u64::from(*row) + 1;
            *row = (next - 1) as u32;
        }
        match self.run.kind {
            Kind::Text => {
                unpack(&mut bytes, values)?;
                values.iter_mut().for_each(|frequency| *frequency = frequency.wrapping_add(1));
            }
            Kind::Sparse => {
                bytemuck::cast_slice_mut(values).copy_from_slice(bytes.take(4 * self.len)?);
            }
        }
        self.packed_positions = bytes.0;
        let ends_as_skipped = self.skips.is_empty() || next == u64::from(skip.last_row) + 1;
        (next <= u64::from(self.run.layout.rows) && ends_as_skipped).then_some(())
    }

    #[inline]
    pub fn row(&self) -> u32 {
        self.rows[self.at]
    }

    /// The value of the current row, which must not be [`END`].
    #[inline]
    pub fn value(&self) -> u32 {
        self.values[self.at]
    }

    /// The rows and values from the current one to the end of its block.
    #[inline]
    pub fn rest_of_block(&self) -> (&[u32], &[u32]) {
        (&self.rows[self.at..self.len], &self.values[self.at..self.len])
    }

    /// Moves on by some of the rest of the block.
    #[inline]
    pub fn step(&mut self, postings: usize) {
        self.at += postings;
        if self.at == self.len && self.len > 0 {
            self.load(self.block + 1);
        }
    }

    /// Moves to the first row that is `target` or later, and returns it.
    #[inline]
    pub fn seek(&mut self, target: u32) -> u32 {
        if self.row() < target {
            if self.rows[self.len - 1] < target {
                self.load(self.block_with(target, self.block + 1));
            }
            self.at += self.rows[self.at..self.len].partition_point(|&row| row < target);
        }
        self.row()
    }

    /// The first block, from this one on, that ends with `row` or a later one.
    fn block_with(&self, row: u32, mut block: usize) -> usize {
        while self.skip(block).is_some_and(|skip| skip.last_row < row) {
            block += 1;
        }
        block
    }

    /// Visits the extremes of each block that may have rows from `start` to before `end`, without
    /// decoding it. `block` remembers how far earlier calls have come.
    #[inline]
    pub fn visit_blocks(
        &self,
        (start, end): (u32, u32),
        block: &mut usize,
        mut visit: impl FnMut(Extremes),
    ) {
        if self.row() >= end {
            return;
        }
        *block = self.block_with(start, self.block.max(*block));
        for skip in (*block..).map_while(|block| self.skip(block)) {
            visit(skip.extremes);
            if skip.last_row >= end - 1 {
                break;
            }
        }
    }

    /// The gaps between the positions of each row in the [rest of the block](Self::rest_of_block).
    pub fn position_gaps(&mut self) -> &[u32] {
        let count = |values: &[u32]| values.iter().map(|&frequency| frequency as usize).sum();
        if self.positions.is_empty() && self.run.kind == Kind::Text {
            let (all, mut bytes): (usize, _) =
                (count(&self.values[..self.len]), Cursor(self.packed_positions));
            // No byte stands for more than a block.
            self.positions.resize(all.min(bytes.0.len() * BLOCK), 0);
            self.is_malformed |=
                self.positions.len() < all || unpack(&mut bytes, &mut self.positions).is_none();
        }
        self.positions.get(count(&self.values[..self.at])..).unwrap_or_default()
    }
}
