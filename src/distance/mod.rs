//! Metrics, compact codes, and the kernels that compare them.

mod codes;
pub mod kernels;
mod metric;
mod probe;
mod sketch;
mod space;

pub use codes::{CodeTable, Encoder, code_len};
pub use kernels::Scale;
pub use metric::Metric;
pub use probe::{LEAD, Probe};
pub use sketch::{sketch, sketch_len};
pub use space::{FlatVectors, Query, Space, Table, Vectors};
