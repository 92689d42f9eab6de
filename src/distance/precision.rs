//! How a store keeps its vectors: as they were written, or rounded to fewer bytes.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::str::FromStr;

use half::f16;
use half::slice::{HalfBitsSliceExt, HalfFloatSliceExt};
use serde::{Deserialize, Serialize};

use super::affine;
use super::kernels::{Packed, UNITS_HEADER, kernel};
use crate::error::{Error, Result};

/// How exactly a store keeps its vectors. It returns them, and measures distances, as it keeps them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Bit for bit.
    #[default]
    F32,
    /// Rounded to IEEE half precision, which has 11 significant bits and ends at ±65,504.
    F16,
    /// Rounded to 256 evenly spaced levels that span each vector's own values. A vector of 8-bit
    /// integers is kept exactly.
    I8,
    /// A bit for each dimension. It is the precision of [`Metric::Hamming`](super::Metric::Hamming),
    /// and of no other.
    Binary,
}

impl Precision {
    pub(crate) fn is_full(&self) -> bool {
        *self == Self::F32
    }

    /// The bytes in the stored form of a vector.
    pub(crate) fn bytes(self, dim: usize) -> usize {
        match self {
            Self::F32 => 4 * dim,
            Self::F16 => 2 * dim,
            Self::I8 => UNITS_HEADER + dim,
            Self::Binary => dim / 8,
        }
    }

    /// The stored form of a finite vector. A value that is past the range becomes infinite.
    pub(crate) fn encode(self, vector: &[f32]) -> Cow<'_, [u8]> {
        match self {
            Self::F32 => Cow::Borrowed(bytemuck::cast_slice(vector)),
            Self::F16 => {
                let mut bits = vec![0u16; vector.len()];
                bits.reinterpret_cast_mut::<f16>().convert_from_f32_slice(vector);
                Cow::Owned(bytemuck::cast_slice(&bits).to_vec())
            }
            Self::I8 => Cow::Owned(affine::encode(vector)),
            Self::Binary => {
                let byte = |eight: &[f32]| {
                    eight.iter().fold(0, |byte, &it| byte << 1 | u8::from(it > 0.0))
                };
                vector.chunks(8).map(byte).collect()
            }
        }
    }

    /// The values of a stored form. Those of `f32` are copied only if they are not aligned.
    #[inline]
    pub(crate) fn decode(self, stored: &[u8]) -> Cow<'_, [f32]> {
        let Some(packed) = self.packed(stored) else {
            let copy = || bytemuck::pod_collect_to_vec(stored).into();
            return bytemuck::try_cast_slice(stored).map_or_else(|_| copy(), Cow::Borrowed);
        };
        let mut values = vec![0.0; packed.dim()];
        kernel().unpack(packed, &mut values);
        Cow::Owned(values)
    }

    /// Lends the values of a stored form. It is quicker than decoding, since it does not allocate.
    #[inline]
    pub(crate) fn with_values<T>(self, stored: &[u8], task: impl FnOnce(&[f32]) -> T) -> T {
        thread_local!(static BUFFER: Cell<Vec<f32>> = const { Cell::new(Vec::new()) });
        let Some(packed) = self.packed(stored) else { return task(&self.decode(stored)) };
        let mut values = BUFFER.try_with(Cell::take).unwrap_or_default();
        values.resize(packed.dim(), 0.0);
        kernel().unpack(packed, &mut values);
        let result = task(&values);
        let _ = BUFFER.try_with(|buffer| buffer.set(values));
        result
    }

    /// A stored form as the kernels take it, unless it is of full precision.
    #[inline]
    pub(super) fn packed(self, stored: &[u8]) -> Option<Packed<'_>> {
        match self {
            Self::F32 => None,
            Self::F16 => Some(Packed::Halves(stored.as_chunks().0)),
            Self::I8 => Some(Packed::of_units(stored)),
            Self::Binary => Some(Packed::Bits(stored)),
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::F32 => "f32",
            Self::F16 => "f16",
            Self::I8 => "i8",
            Self::Binary => "binary",
        })
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::F32, Self::F16, Self::I8, Self::Binary]
            .into_iter()
            .find(|precision| precision.to_string().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                Error::invalid(format!("unknown precision {name:?}: use f32, f16 or i8"))
            })
    }
}
