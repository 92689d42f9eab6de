//! The inner loops, one file for each instruction set, chosen once at run time.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx2_packed;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod bitmaps;
mod bits;
mod boundaries;
mod bounds;
#[cfg(test)]
mod edge_code_tests;
mod edge_codes;
mod lookup_table;
#[cfg(target_arch = "aarch64")]
mod neon;
mod packed;
mod packed_scoring;
#[cfg(test)]
mod packed_tests;
mod portable;
mod rotation;
mod scoring;
mod signs;
mod table;
#[cfg(test)]
mod tests;
mod tile;

use std::sync::LazyLock;

use self::bitmaps::SPARE_ROWS;
pub use self::bits::BitScoring;
pub use self::boundaries::{Boundaries, MOST_RANGES};
pub use self::bounds::{ColumnBounds, FLOOR, HALF_STEP, KEPT, Lanes, RowBounds, RowRule, Terms};
pub use self::edge_codes::{EDGES, Edges, Strip, strips};
pub use self::lookup_table::{LookupTable, Screening};
pub use self::packed::{Packed, UNITS_HEADER};
pub use self::packed_scoring::{
    PackedFormula, PackedQuery, PackedScoring, SAFE_SQUARES, prefetch_stored,
};
pub use self::rotation::LONGEST_IN_PAIRS;
pub use self::scoring::{Formula, Scoring};
pub use self::signs::{SignScan, sign_factors};
pub use self::table::{Piece, Scale, Table};
pub use self::tile::{
    COLUMN_ZERO, Dots, MOST_COLUMNS, Minima, Quads, TILE_COLUMNS, TILE_ROWS, Tile, TileCodes,
    TileRow,
};

/// The running sums that a loop over floats keeps.
const LANES: usize = 16;
/// Codes are whole blocks of this many bytes: a cache line.
pub const BLOCK: usize = 64;

/// Sorted keys come in whole blocks too.
pub const KEYS_IN_BLOCK: usize = BLOCK / 8;

/// The four bits that stand for 0 in an SQ4 code.
pub const SQ4_ZERO: u8 = 8;

/// The SQ8 units in one SQ4 unit: ±127 become ±7.
pub const COARSENING: i16 = 17;

/// Names the kernel to use instead of the fastest, if the processor supports it.
const OVERRIDE: &str = "DRUMLIN_KERNEL";

/// Declares each loop once, for the table of an instruction set and for the method that calls it.
macro_rules! loops {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $output:ty)?;)*) => {
        /// The loops of one instruction set. A value is only handed out where the processor has
        /// that set, which is all that its functions need to be safe.
        pub struct Kernel {
            /// The instruction set.
            pub name: &'static str,
            $($name: unsafe fn($($type),*) $(-> $output)?,)*
        }

        impl Kernel {$(
            $(#[$doc])*
            #[inline]
            pub fn $name(&self, $($argument: $type),*) $(-> $output)? {
                // SAFETY: the processor has this kernel's instructions; see the type.
                unsafe { (self.$name)($($argument),*) }
            }
        )*}

        /// The kernel whose loops are the functions of those names where this is called.
        macro_rules! kernel_of_this_file {
            ($set:literal) => { Kernel { name: $set, $($name,)* } };
        }
        use kernel_of_this_file;
    };
}

loops! {
    /// a·b.
    fn dot(a: &[f32], b: &[f32]) -> f32;
    /// |a·`a_factor` − b·`b_factor`|².
    fn squared_distance(a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32;
    /// Widens a vector into `out`, which is as long.
    fn unpack(packed: Packed, out: &mut [f32]);
    /// Scores each of `rows` by its vector of halves. Panics if one does not exist.
    fn score_halves(scoring: &PackedScoring, rows: &[u32], scores: &mut [f32]);
    /// The same by its vector of units.
    fn score_units(scoring: &PackedScoring, rows: &[u32], scores: &mut [f32]);
    /// The same by the bits that differ in its binary vector.
    fn score_bits(scoring: &BitScoring, rows: &[u32], scores: &mut [f32]);
    /// Scores each of `rows`, and returns whether all are trusted. Panics if one does not exist.
    fn score_sq8(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool;
    /// The same from a code of 16 bits, whose products fit 32 bits in sum.
    fn score_wide(scoring: &Scoring<i8, i16>, rows: &[u32], scores: &mut [f32]) -> bool;
    /// The same for SQ4 codes, each block of which holds two blocks of an SQ8 code.
    fn score_sq4(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool;
    /// The least squared distance that each of `rows` is likely to be at. Panics if one does not
    /// exist.
    fn least_by_signs(scan: &SignScan, rows: &[u32], least: &mut [f32]);
    /// The number of bits that are set.
    fn count_ones(words: &[usize]) -> usize;
    /// Writes their positions to the start of `rows`, which has [`SPARE_ROWS`] more places than that.
    fn list_ones(words: &[usize], rows: &mut [u32]);
    /// The dot products of some codes with a panel of columns that are as long.
    fn tile_dots(rows: TileCodes, quads: &[Quads]) -> Dots;
    /// Turns `dots` into the least distances of the rows, or NaN where nothing can be said. Returns
    /// whether all are beyond the limit.
    fn bound_rows(bounds: &RowBounds, dots: &mut Lanes) -> bool;
    /// The same for the columns.
    fn bound_columns(bounds: &ColumnBounds, least: &mut Lanes) -> bool;
    /// Lowers the minima of the tile's rows by their distances to its columns.
    fn multiply(tile: &Tile, minima: &mut [Minima; TILE_ROWS]);
    /// Fills `least` with the least of the minima, in order.
    fn least_minima(minima: &Minima, least: &mut [u32]);
    /// Puts `key` before the first that is not smaller, and returns where. The `keys` are sorted,
    /// their number is a multiple of [`KEYS_IN_BLOCK`], and the last, a greater one, drops out.
    fn insert(keys: &mut [u64], key: u64) -> usize;
    /// Rounds `code` into `sq4`, two blocks into each, the first in the low halves of its bytes.
    /// Returns the number of zeros after its squared length in the code's units. That is less the
    /// squared length of the rounding, which leaves distances without bias.
    fn coarsen(code: &[i8], sq4: &mut [u8]) -> (i64, usize);
    /// Rounds `point` into `code`, its largest value becoming ±127. Returns
    /// the size of a unit, and the code's squared length in units.
    fn quantise(point: &[f32], code: &mut [i8]) -> (f32, i32);
    /// Applies the fixed rotation to whole blocks of values.
    fn rotate(point: &mut [f32]);
    /// Writes the edge codes of `edges`. Panics if a row does not exist.
    fn encode_edges(edges: &Edges, out: &mut [Strip]);
    /// Estimates the score at the end of each edge. That is NaN where nothing is known.
    fn screen(screening: &Screening, scores: &mut [f32; EDGES]);
}

/// The kernels that this processor can run, fastest first.
pub fn supported() -> Vec<&'static Kernel> {
    let mut kernels = Vec::new();
    #[cfg(target_arch = "x86_64")]
    kernels.extend(avx512::detect().into_iter().chain(avx2::detect()));
    #[cfg(target_arch = "aarch64")]
    kernels.extend(neon::detect());
    kernels.push(&portable::KERNEL);
    kernels
}

/// The kernel in use.
#[inline]
pub fn kernel() -> &'static Kernel {
    static CHOSEN: LazyLock<&Kernel> = LazyLock::new(|| {
        let (kernels, wanted) = (supported(), std::env::var(OVERRIDE).unwrap_or_default());
        kernels.iter().find(|kernel| kernel.name == wanted).unwrap_or(&kernels[0])
    });
    &CHOSEN
}

/// Adds the positions of the bits that are set to `rows`, counting from `first`.
pub fn list_ones(words: &[usize], first: u32, rows: &mut Vec<u32>) {
    let (start, end) = (rows.len(), rows.len() + kernel().count_ones(words));
    rows.resize(end + SPARE_ROWS, 0);
    kernel().list_ones(words, &mut rows[start..]);
    rows.truncate(end);
    rows[start..].iter_mut().for_each(|row| *row += first);
}

/// Hints that `len` elements from `start` will soon be read. Any range is harmless.
///
/// They are asked into the second-level cache, which can wait for more lines at once than the
/// first.
#[inline(always)]
pub fn prefetch<T>(values: &[T], start: usize, len: usize) {
    prefetch_from(values.as_ptr().wrapping_add(start), len);
}

#[inline(always)]
fn prefetch_from<T>(first: *const T, len: usize) {
    let (first, mut offset) = (first.cast::<i8>(), 0);
    while offset < len * size_of::<T>() {
        let line = first.wrapping_add(offset);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch reads nothing and never faults, and every x86-64 processor has it.
        unsafe {
            std::arch::x86_64::_mm_prefetch(line, std::arch::x86_64::_MM_HINT_T1);
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: a prefetch reads nothing and never faults, and every such processor has it.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
        }
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let _ = line;
        offset += BLOCK;
    }
}

/// Starts loading a vector. Further on, the processor's own prefetcher has picked up the pattern.
#[inline]
pub fn prefetch_vector<T>(vector: &[T]) {
    prefetch(vector, 0, vector.len().min(4096 / size_of::<T>()));
}

/// Starts loading the first and last lines of a vector, and so looking up its pages.
#[inline]
pub fn prefetch_ends<T>(vector: &[T]) {
    prefetch(vector, 0, 1);
    prefetch(vector, vector.len().saturating_sub(1), 1);
}
