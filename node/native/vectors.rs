//! The values of vector fields, in the forms that `../src/vectors.ts` passes.

use drumlin::Vector;
use napi::bindgen_prelude::{Either, Either3};

/// A `Float32Array`, a `Uint8Array` of bits, or an array of either for a matrix.
pub type Given<'a> = Either3<&'a [f32], &'a [u8], Vec<Either<&'a [f32], &'a [u8]>>>;

/// The name of a field, unless it is the default, and its value if it has one.
pub type Named<'a> = (Option<String>, Option<Given<'a>>);

/// A copy, since JavaScript may change or take away the memory once it runs again.
pub fn copied(given: Given) -> Vector<'static> {
    match given {
        Either3::A(floats) => floats.to_vec().into(),
        Either3::B(bytes) => Vector::bits(bytes.to_vec()),
        Either3::C(rows) => Vector::matrix(rows.into_iter().map(|row| match row {
            Either::A(floats) => copied(Either3::A(floats)),
            Either::B(bytes) => copied(Either3::B(bytes)),
        })),
    }
}

pub fn all_copied(named: Vec<Named>) -> Vec<(Option<String>, Option<Vector<'static>>)> {
    named.into_iter().map(|(field, value)| (field, value.map(copied))).collect()
}
