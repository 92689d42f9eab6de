//! Rules out most of a row's neighbours before their codes are read.
//!
//! A plain walk scores several rows for each that it keeps, and waits for memory at each. A row's
//! *edge codes*, a bit for each dimension of each edge, lie together and are read in one pass.

use super::Space;
use super::kernels::{EDGES, Edges, Kernel, LookupTable, Screening, Strip, kernel};

impl Space<'_> {
    /// Writes the RaBitQ codes of the edges `from` a row to `ends`, while the `upcoming` rows load.
    /// The codes must be rotated.
    pub fn encode_edges(&self, from: u32, ends: &[u32], upcoming: &[u32], out: &mut [Strip]) {
        kernel().encode_edges(&Edges { table: self.sq8, from, ends, upcoming }, out);
    }
}

/// Reads edge codes for one query.
pub struct Screen {
    lookup_table: LookupTable,
    /// The score below which SQ8 codes, and so edge codes, say too little.
    floor: f32,
    kernel: &'static Kernel,
}

impl Screen {
    pub(super) fn new(code: &[i8], step: f32, floor: f32) -> Self {
        Self { lookup_table: LookupTable::new(code, step), floor, kernel: kernel() }
    }

    /// Estimates the score at the end of each edge of a row that has this `score`. It is NaN where
    /// nothing is known.
    #[inline]
    pub fn estimate(&self, [strips, upcoming]: [&[Strip]; 2], score: f32, ends: &mut [f32; EDGES]) {
        let score = if score > self.floor { score } else { f32::NAN };
        let screening = Screening { lookup_table: &self.lookup_table, strips, score, upcoming };
        self.kernel.screen(&screening, ends);
    }
}
