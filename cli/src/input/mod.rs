//! Reads vector files.

mod npy;

pub use npy::Npy;

/// The vectors in a file.
pub fn read_vectors(path: &std::path::Path) -> anyhow::Result<Vec<Vec<f32>>> {
    Npy::open(path)?.collect()
}
