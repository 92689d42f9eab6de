//! Reads vector files.

mod npy;

pub use npy::Npy;
