//! Metrics, compact codes, and the kernels that compare them.

mod codes;
pub mod kernels;
mod metric;
mod space;

pub use codes::{CodeTable, Encoder, Scale, code_len};
pub use metric::Metric;
pub use space::{FlatVectors, Probe, Query, Space, Vectors};
