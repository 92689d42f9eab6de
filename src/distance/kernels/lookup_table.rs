//! The query lookup table, with which the kernels estimate distances from edge codes.

use std::array::from_fn;

use super::edge_codes::{BLOCK_STRIPS, EDGES, FACTOR_STRIPS, MOST_SIGNS, Strip, widen};
use super::{BLOCK, prefetch};

/// For each value of half a byte of signs, the sum of a query's magnitudes where they agree with
/// it.
type Table = [u8; 16];

/// A query, in the form that reads edge codes.
pub struct LookupTable {
    /// For the low and the high half of each strip of signs.
    tables: [[Table; 2]; MOST_SIGNS / 8],
    /// These turn a sum of entries into q·s.
    gain: f32,
    offset: f32,
}

impl LookupTable {
    /// The largest magnitude. Four entries, each of four magnitudes, fit in a byte.
    const LARGEST: u16 = 15;

    /// The lookup table of a rotated code.
    pub fn new(code: &[i8], step: f32) -> Self {
        /// For each of four bits, a 1 in every byte of a table whose position has that bit.
        const WITH_BIT: [u128; 4] = [
            0x0100_0100_0100_0100_0100_0100_0100_0100,
            0x0101_0000_0101_0000_0101_0000_0101_0000,
            0x0101_0101_0000_0000_0101_0101_0000_0000,
            0x0101_0101_0101_0101_0000_0000_0000_0000,
        ];
        const ONES: u128 = u128::MAX / 0xff;
        let (mut tables, mut total) = ([[[0; 16]; 2]; MOST_SIGNS / 8], 0);
        let code = &code[..code.len().min(MOST_SIGNS)];
        let blocks = code.as_chunks::<BLOCK>().0;
        for (block, tables) in blocks.iter().zip(tables.as_chunks_mut::<BLOCK_STRIPS>().0) {
            let sizes =
                block.map(|unit| (u16::from(unit.unsigned_abs()) * Self::LARGEST + 63) / 127);
            total += sizes.iter().sum::<u16>();
            let table = |first: usize| {
                let term = |bit: usize| {
                    let at = first + bit * BLOCK_STRIPS;
                    u128::from(sizes[at]) * (WITH_BIT[bit] ^ if block[at] < 0 { 0 } else { ONES })
                };
                (term(0) + term(1) + term(2) + term(3)).to_le_bytes()
            };
            *tables = from_fn(|strip| [table(strip), table(BLOCK / 2 + strip)]);
        }
        let unit = step * 127.0 / f32::from(Self::LARGEST);
        // Edges get the benefit of one deviation of this rounding.
        let doubt = (code.len() as f32 / 12.0).sqrt();
        Self { tables, gain: 2.0 * unit, offset: (doubt - f32::from(total)) * unit }
    }
}

/// One row's edge codes, and what is asked of them.
#[derive(Clone, Copy)]
pub struct Screening<'a> {
    /// The query.
    pub lookup_table: &'a LookupTable,
    /// The edge codes.
    pub strips: &'a [Strip],
    /// The squared distance from the query to the row.
    pub score: f32,
    /// Other edge codes, to start loading meanwhile.
    pub upcoming: &'a [Strip],
}

impl Screening<'_> {
    /// The strips of signs, two at a time, with their tables.
    #[inline(always)]
    pub(super) fn pairs(&self) -> impl Iterator<Item = (&[Strip; 2], &[[Table; 2]; 2])> {
        prefetch(self.upcoming, 0, FACTOR_STRIPS);
        let pairs = self.strips[FACTOR_STRIPS..].as_chunks().0.iter();
        pairs.zip(self.lookup_table.tables.as_chunks().0).enumerate().map(|(at, pair)| {
            prefetch(self.upcoming, FACTOR_STRIPS + 2 * at, 2);
            pair
        })
    }

    /// The squared distance to the end of each edge, given the sum of its entries in the tables.
    #[inline(always)]
    pub(super) fn estimate(&self, sums: [u16; EDGES], scores: &mut [f32; EDGES]) {
        let [bases, factors]: [[u16; EDGES]; 2] =
            bytemuck::pod_read_unaligned(self.strips[..FACTOR_STRIPS].as_flattened());
        let LookupTable { gain, offset, .. } = *self.lookup_table;
        *scores = from_fn(|edge| {
            let product = f32::from(sums[edge]) * gain + offset;
            self.score + (widen(bases[edge]) - widen(factors[edge]) * product)
        });
    }
}
