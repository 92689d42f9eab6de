//! What a record has in one vector field.

use std::borrow::Cow;

use serde::Serialize;

/// The most vectors in a matrix.
pub const MAX_MATRIX_ROWS: usize = 4096;

/// The value of a [vector field](crate::VectorField), or a query for one.
///
/// ```
/// # use drumlin::Vector;
/// let floats = Vector::from([0.6, 0.8]);
/// let bits = Vector::bits(vec![0b1010_0000, 0xff]);
/// let matrix = Vector::matrix([[1.0, 0.0], [0.0, 1.0]]);
/// # assert!(floats != bits && bits != matrix);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Vector<'a> {
    /// A value for each dimension.
    Floats(Cow<'a, [f32]>),
    /// For [`Metric::Hamming`](crate::Metric::Hamming): eight dimensions in each byte, the first in
    /// its highest bit.
    Bits(Cow<'a, [u8]>),
    /// For a [multi-vector](crate::VectorField::multi) field: 1 to 4,096 of either of those.
    Matrix(Vec<Vector<'a>>),
}

impl<'a> Vector<'a> {
    /// A binary vector.
    pub fn bits(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self::Bits(bytes.into())
    }

    /// A matrix with these rows.
    pub fn matrix(rows: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::Matrix(rows.into_iter().map(Into::into).collect())
    }

    /// The bytes that its values take in memory.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Floats(values) => size_of_val(&**values),
            Self::Bits(bytes) => bytes.len(),
            Self::Matrix(rows) => rows.iter().map(Self::bytes).sum(),
        }
    }

    pub(crate) fn into_owned(self) -> Vector<'static> {
        match self {
            Self::Floats(values) => values.into_owned().into(),
            Self::Bits(bytes) => Vector::bits(bytes.into_owned()),
            Self::Matrix(rows) => Vector::matrix(rows.into_iter().map(Self::into_owned)),
        }
    }

    /// The rows of a matrix, or else the vector itself.
    pub fn rows(&self) -> &[Self] {
        if let Self::Matrix(rows) = self { rows } else { std::slice::from_ref(self) }
    }
}

impl From<Vec<f32>> for Vector<'_> {
    fn from(values: Vec<f32>) -> Self {
        Self::Floats(values.into())
    }
}

impl<const DIM: usize> From<[f32; DIM]> for Vector<'_> {
    fn from(values: [f32; DIM]) -> Self {
        values.to_vec().into()
    }
}

impl<'a> From<&'a [f32]> for Vector<'a> {
    fn from(values: &'a [f32]) -> Self {
        Self::Floats(values.into())
    }
}

impl<'a> From<&'a Vec<f32>> for Vector<'a> {
    fn from(values: &'a Vec<f32>) -> Self {
        values.as_slice().into()
    }
}

impl<'a> From<&'a Vector<'_>> for Vector<'a> {
    fn from(vector: &'a Vector) -> Self {
        match vector {
            Vector::Floats(values) => Self::Floats(Cow::Borrowed(values)),
            Vector::Bits(bytes) => Self::Bits(Cow::Borrowed(bytes)),
            Vector::Matrix(rows) => Self::matrix(rows),
        }
    }
}
