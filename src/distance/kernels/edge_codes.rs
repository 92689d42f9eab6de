//! RaBitQ edge codes: their layout, and how they are computed.
//!
//! For an edge e from a point p, the squared distance from a query q to its far end is
//! |q − p|² + |e|² − 2(q − p)·e. Among rotated points, the last product is estimated without bias
//! from the signs s of e alone, as (q − p)·s × |e|²/|e|₁. That is RaBitQ, laid out as in
//! SymphonyQG. A long edge keeps only its first signs, which the rotation has made a fair sample,
//! and then s and |e|₁ are of those alone.

use super::{BLOCK, Table};

/// The number of edges in one neighbour block.
pub const EDGES: usize = 32;
/// The most values of an edge whose signs are kept.
pub const MOST_SIGNS: usize = 4 * BLOCK;

/// A byte for each edge. Edge codes are two strips of bases, two of factors, and then the signs.
///
/// A factor is 2|e|²/|e|₁, and a base is |e|² + factor × p·s, or NaN if nothing is known. Each is
/// the high half of an `f32`.
pub type Strip = [u8; EDGES];

pub(super) const FACTOR_STRIPS: usize = 4;
/// The strips of signs for one block of a code. Bit j of strip i is set if value 8j + i falls.
pub(super) const BLOCK_STRIPS: usize = BLOCK / 8;

/// The strips in the edge codes of one row.
pub fn strips(sq8_len: usize) -> usize {
    FACTOR_STRIPS + sq8_len.min(MOST_SIGNS) / 8
}

/// The edges of one row, and the rotated codes that they join.
#[derive(Clone, Copy)]
pub struct Edges<'a> {
    /// The codes of all rows.
    pub table: Table<'a, i8>,
    /// The row.
    pub from: u32,
    /// At most [`EDGES`] others.
    pub ends: &'a [u32],
    /// Rows to start loading meanwhile.
    pub upcoming: &'a [u32],
}

impl Edges<'_> {
    #[inline(always)]
    fn code(&self, row: u32) -> (&[[i8; BLOCK]], f32) {
        let (code, scale) = self.table.get(row);
        (code.as_chunks().0, scale.step)
    }
}

#[inline(always)]
fn narrow(value: f32) -> u16 {
    let bits = if value.is_finite() { value.to_bits() + 0x8000 } else { 0x7fc0_0000 };
    (bits >> 16) as u16
}

#[inline(always)]
pub(super) fn widen(half: u16) -> f32 {
    f32::from_bits(u32::from(half) << 16)
}

#[inline(always)]
pub(super) fn encode_edges(edges: &Edges, out: &mut [Strip]) {
    out.fill([0; EDGES]);
    let (header, signs) = out.split_at_mut(FACTOR_STRIPS);
    let (from, from_step) = edges.code(edges.from);
    let load = |&row: &u32| edges.table.prefetch(&[row]);
    let mut upcoming = edges.upcoming.iter();
    let (mut units, mut squares, mut sizes, mut alongs) =
        ([0.0; EDGES], [0; EDGES], [0; EDGES], [0; EDGES]);
    for (edge, &end) in edges.ends.iter().enumerate().take(EDGES) {
        upcoming.next().into_iter().for_each(load);
        let (end, end_step) = edges.code(end);
        // The two codes are brought to one unit, in which their difference fits 12 bits. A step of
        // NaN carries through to the base.
        units[edge] = if from_step > end_step { from_step } else { end_step } / 8.0;
        let weights = [from_step, end_step].map(|step| (16.0 * step / units[edge] + 0.5) as i16);
        for ((from, end), strips) in
            from.iter().zip(end).zip(signs.as_chunks_mut::<BLOCK_STRIPS>().0)
        {
            let block = Difference::of([from, end], weights);
            squares[edge] += i64::from(block.square);
            sizes[edge] += block.size;
            alongs[edge] += block.along;
            strips.iter_mut().zip(block.falls).for_each(|(strip, byte)| strip[edge] = byte);
        }
        for (from, end) in from.iter().zip(end).skip(MOST_SIGNS / BLOCK) {
            squares[edge] += i64::from(Difference::of([from, end], weights).square);
        }
    }
    upcoming.for_each(load);
    let (mut bases, mut factors) = ([0; EDGES], [0; EDGES]);
    for edge in 0..EDGES {
        let (unit, square) = (units[edge], squares[edge] as f32);
        factors[edge] = narrow(2.0 * unit * square / sizes[edge] as f32);
        let along = from_step * alongs[edge] as f32;
        bases[edge] = narrow(unit * unit * square + widen(factors[edge]) * along);
    }
    // Padding is beyond any bound.
    bases.iter_mut().skip(edges.ends.len()).for_each(|base| *base = narrow(f32::MAX / 2.0));
    factors.iter_mut().skip(edges.ends.len()).for_each(|slope| *slope = 0);
    header.copy_from_slice(bytemuck::cast_slice(&[bases, factors]));
}

/// One block of an edge e, in whole units.
struct Difference {
    /// |e|².
    square: i32,
    /// |e|₁.
    size: i32,
    /// p·s.
    along: i32,
    falls: [u8; BLOCK_STRIPS],
}

impl Difference {
    #[inline(always)]
    fn of([from, end]: [&[i8; BLOCK]; 2], [from_weight, end_weight]: [i16; 2]) -> Self {
        let (mut gaps, mut falls, mut along) = ([0; BLOCK], [0; BLOCK], 0i16);
        for at in 0..BLOCK {
            let (from, end) = (i16::from(from[at]), i16::from(end[at]));
            let far = end.wrapping_mul(end_weight).wrapping_add(8);
            gaps[at] = far.wrapping_sub(from.wrapping_mul(from_weight)) >> 4;
            along = along.wrapping_add(if gaps[at] < 0 { -from } else { from });
            falls[at] = u8::from(gaps[at] < 0);
        }
        // Half a block of sizes fits 16 bits, which is twice as quick to add.
        let half_size = |gaps: &[i16]| {
            i32::from(gaps.iter().fold(0u16, |sum, gap| sum.wrapping_add(gap.unsigned_abs())))
        };
        let words = bytemuck::cast::<_, [u64; 8]>(falls);
        Self {
            square: gaps
                .iter()
                .fold(0i32, |sum, &gap| sum.wrapping_add(i32::from(gap) * i32::from(gap))),
            size: half_size(&gaps[..BLOCK / 2]) + half_size(&gaps[BLOCK / 2..]),
            along: along.into(),
            falls: (0..8).fold(0, |bytes, bit| bytes | words[bit] << bit).to_le_bytes(),
        }
    }
}
