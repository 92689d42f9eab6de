//! Rules out most of a row's neighbours before their codes are read.
//!
//! A plain walk scores several rows for each that it keeps, and waits for memory at each. A row's
//! *edge codes*, a bit for each dimension of each edge, lie together and are read in one pass.

use super::Space;
use super::kernels::{Edges, Kernel, LookupTable, Screening, Strip, kernel};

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

    /// A bit for each edge, of a row with this `score`, that seems to lead within `bound`. A row
    /// that is wrongly left out has another chance through each of its other neighbours.
    #[inline]
    pub fn promising(&self, [strips, upcoming]: [&[Strip]; 2], score: f32, bound: f32) -> u32 {
        let rise = if score > self.floor { bound - score } else { f32::INFINITY };
        self.kernel.screen(&Screening { lookup_table: &self.lookup_table, strips, rise, upcoming })
    }
}
