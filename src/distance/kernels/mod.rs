//! The inner loops, one file for each instruction set, chosen once at run time.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

/// Codes are whole blocks of this many bytes: a cache line.
pub const BLOCK: usize = 64;

/// Names the kernel to use instead of the fastest, if the processor supports it.
const OVERRIDE: &str = "DRUMLIN_KERNEL";

type CodeDots = unsafe fn(&[i8], &[i8], &[u32], &mut [f32]);
type Quantise = unsafe fn(&[f32], f32, &[f32], &mut [i8]) -> (f32, i32);

/// The loops of one instruction set. A value is only handed out where the processor has that
/// set, which is all that its functions need to be safe.
pub struct Kernel {
    /// The instruction set.
    pub name: &'static str,
    dot: unsafe fn(&[f32], &[f32]) -> f32,
    squared_distance: unsafe fn(&[f32], f32, &[f32], f32) -> f32,
    code_dots: CodeDots,
    quantise: Quantise,
}

/// The kernels that this processor can run, fastest first.
pub fn supported() -> Vec<&'static Kernel> {
    let mut kernels = Vec::new();
    #[cfg(target_arch = "x86_64")]
    kernels.extend(avx512::detect().into_iter().chain(avx2::detect()));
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

impl Kernel {
    /// a·b.
    #[inline]
    pub fn dot(&self, a: &[f32], b: &[f32]) -> f32 {
        // SAFETY: the processor has this kernel's instructions; see the type.
        unsafe { (self.dot)(a, b) }
    }

    /// |a·`a_factor` − b·`b_factor`|².
    #[inline]
    pub fn squared_distance(&self, a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32 {
        // SAFETY: the processor has this kernel's instructions; see the type.
        unsafe { (self.squared_distance)(a, a_factor, b, b_factor) }
    }

    /// The dot product of `code` with each of the `rows` of `codes`. Values lie within ±127.
    /// Panics if a row is out of bounds.
    #[inline]
    pub fn code_dots(&self, code: &[i8], codes: &[i8], rows: &[u32], dots: &mut [f32]) {
        // SAFETY: the processor has this kernel's instructions; see the type.
        unsafe { (self.code_dots)(code, codes, rows, dots) }
    }

    /// Rounds `vector`·`factor` − `centre` into `code`, its largest value becoming ±127. Returns
    /// the size of a unit, and the code's squared length in units.
    pub fn quantise(
        &self,
        vector: &[f32],
        factor: f32,
        centre: &[f32],
        code: &mut [i8],
    ) -> (f32, i32) {
        // SAFETY: the processor has this kernel's instructions; see the type.
        unsafe { (self.quantise)(vector, factor, centre, code) }
    }
}

/// Hints that `len` elements from `start` will soon be read. Any range is harmless.
#[inline(always)]
pub fn prefetch<T>(values: &[T], start: usize, len: usize) {
    let first = values.as_ptr().wrapping_add(start).cast::<i8>();
    let mut offset = 0;
    while offset < len * size_of::<T>() {
        let line = first.wrapping_add(offset);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch reads nothing and never faults, and every x86-64 processor has it.
        unsafe {
            std::arch::x86_64::_mm_prefetch(line, std::arch::x86_64::_MM_HINT_T0);
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = line;
        offset += BLOCK;
    }
}

/// Scores rows four at a time, which shares the loads of the code and the final sums. A short
/// last group repeats a row.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn in_fours(rows: &[u32], dots: &mut [f32], four_dots: impl Fn([u32; 4]) -> [f32; 4]) {
    for (rows, dots) in rows.chunks(4).zip(dots.chunks_mut(4)) {
        let last = rows.len().min(dots.len()) - 1;
        let places = [0, last.min(1), last.min(2), last.min(3)];
        let found = four_dots([rows[0], rows[places[1]], rows[places[2]], rows[places[3]]]);
        for (place, dot) in places.into_iter().zip(found) {
            dots[place] = dot;
        }
    }
}
