//! Moves the rows of files and tables into a store.

mod feed;
mod files;
mod ids;
mod index;
mod keywords;
mod loader;
mod sharing;
mod table;

pub use self::files::{Import, cause_of};
pub use self::ids::parse_id;
pub use self::keywords::{Setting, with_keywords};
pub use self::loader::Tally;
pub use self::sharing::Sharing;
pub use self::table::upsert_table;
