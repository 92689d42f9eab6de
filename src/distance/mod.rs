//! Metrics, compact codes, and the kernels that compare them.

mod code_table;
mod codes;
pub mod kernels;
mod metric;
mod probe;
mod screen;
mod sketch;
mod space;

pub use code_table::CodeTable;
pub use codes::{Encoded, Encoder, code_len};
pub use kernels::Scale;
pub use metric::Metric;
pub use probe::{LEAD, Probe};
pub use screen::Screen;
pub use sketch::sketch_len;
pub use space::{Columns, FlatVectors, Query, Space, Table, Vectors};
