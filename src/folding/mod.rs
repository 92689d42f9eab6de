//! Merges that leave most vectors where they are, and write only a graph.
//!
//! [`open`] copies the graph of one shard and folds others into it. A [`Save`] then writes that as a
//! merged graph, with one new segment for the members that cannot stay as they are. A merge does
//! the two in a row. In between, a writer may keep the open graph and link its new rows into it.

mod dead;
mod encoder;
mod opening;

mod save;

pub use self::dead::dead_nodes;
pub use self::encoder::keeps_encoder;
pub use self::opening::open;
pub use self::save::{Save, Saving};
