//! Arrow's columns, from Parquet files, Arrow files and tables in memory.

mod cell;
mod ipc;
mod pandas;
mod parquet;
mod parquet_footer;
mod rows;
mod vector;

pub use self::cell::Unlisted;
pub use self::ipc::{arrow_table, ipc};
pub use self::parquet::parquet;
pub use self::rows::ArrowRows;
