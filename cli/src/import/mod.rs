//! Moves the rows of files into a store.

mod feed;
mod ids;
mod loader;

pub use self::feed::Feed;
pub use self::ids::{Kind, parse_id};
pub use self::loader::{Loader, Tally};
