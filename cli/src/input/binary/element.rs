//! The types of number that an array can hold.

use anyhow::{Result, bail};
use half::f16;

use crate::input::excerpt;
use crate::input::numbers::narrow;

#[derive(Clone, Copy)]
enum Kind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy)]
pub struct Element {
    kind: Kind,
    /// In bytes.
    pub size: usize,
    is_big_endian: bool,
}

impl Element {
    pub const F32: Self = Self { kind: Kind::Float, size: 4, is_big_endian: false };
    pub const U8: Self = Self { kind: Kind::Unsigned, size: 1, is_big_endian: false };

    /// From NumPy's notation, such as `<f4`.
    pub fn of_dtype(dtype: &str) -> Result<Self> {
        let (kind, size) = match *dtype.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
            [b'f', size @ (b'2' | b'4' | b'8')] => (Kind::Float, size),
            [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, size),
            [b'u', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, size),
            [b'O', ..] => {
                bail!("it holds pickled Python objects; save numpy.stack(vectors) instead")
            }
            _ => {
                bail!("its type is {}, not float16, float32, float64 or an integer", excerpt(dtype))
            }
        };
        Ok(Self { kind, size: usize::from(size - b'0'), is_big_endian: dtype.starts_with('>') })
    }

    pub fn decode(self, bytes: &[u8]) -> Result<Vec<f32>> {
        let value = |bytes: &[u8]| {
            let join = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            let bits = match self.is_big_endian {
                true => bytes.iter().fold(0, join),
                false => bytes.iter().rfold(0, join),
            };
            let unused = 64 - 8 * self.size;
            match (self.kind, self.size) {
                (Kind::Float, 2) => Ok(f16::from_bits(bits as u16).into()),
                (Kind::Float, 4) => Ok(f32::from_bits(bits as u32)),
                (Kind::Float, _) => narrow(f64::from_bits(bits)),
                (Kind::Signed, _) => Ok(((bits << unused) as i64 >> unused) as f32),
                (Kind::Unsigned, _) => Ok(bits as f32),
            }
        };
        bytes.chunks_exact(self.size).map(value).collect()
    }
}
