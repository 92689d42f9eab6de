//! Metrics, compact codes, and the kernels that compare them.

mod affine;
mod code_table;
mod concatenation;
pub mod kernels;
mod lower_bounds;
mod metric;
mod origin;
mod panels;
mod peaks;
mod precision;
mod probe;
mod rounded_query;
mod rounding_check;
mod screen;
mod signs;
mod space;
mod sq4;
mod sq8;
mod stored;
mod vectors;
mod wide_code;

pub use code_table::{CodeTable, ColumnsMut};
pub use concatenation::Concatenation;
pub use kernels::{Boundaries, MOST_RANGES, Scale, Table};
pub use lower_bounds::{LowerBounds, ROWS_AT_ONCE};
pub use metric::Metric;
pub use origin::Query;
pub use panels::Panels;
pub use precision::Precision;
pub use probe::{LEAD, Probe};
pub use rounding_check::RoundingCheck;
pub use screen::Screen;
pub use signs::{SignEncoder, SignQuery, sign_code_len};
pub use space::{Columns, Space};
pub use sq4::sq4_len;
pub use sq8::{Encoded, Encoder, sq8_len};
pub use stored::StoredVectors;
#[cfg(feature = "unstable")]
pub use vectors::FlatVectors;
pub use vectors::Vectors;
