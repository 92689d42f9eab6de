//! Metrics, compact codes, and the kernels that compare them.

mod affine;
mod code_table;
#[cfg(feature = "unstable")]
mod flat;
pub mod kernels;
mod metric;
mod panels;
mod precision;
mod probe;
mod screen;
mod space;
mod sq4;
mod sq8;
mod stored;

pub use code_table::{CodeTable, ColumnsMut};
#[cfg(feature = "unstable")]
pub use flat::FlatVectors;
pub use kernels::Scale;
pub use metric::Metric;
pub use panels::Panels;
pub use precision::Precision;
pub use probe::{LEAD, Probe};
pub use screen::Screen;
pub use space::{Columns, Query, Space, Table, Vectors};
pub use sq4::sq4_len;
pub use sq8::{Encoded, Encoder, sq8_len};
pub use stored::StoredVectors;
