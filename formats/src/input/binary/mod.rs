//! Arrays: NumPy's files, safetensors, and the files of the public benchmarks.

mod array;
mod benchmarks;
mod bundle;
mod element;
mod npy;
mod npz;
mod safetensors;

pub use self::benchmarks::{bin, vecs};
pub use self::element::Element;
pub use self::npy::npy;
pub use self::npz::npz;
pub use self::safetensors::safetensors;
