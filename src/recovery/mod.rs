//! Makes a view from a store's files, and brings it up to date with what other processes add to
//! them.

mod load;
mod loaded;
mod replay;

pub use load::{open_graphs, open_segment, with_current_manifest};
pub use loaded::{Loaded, Loader, SavedOverlays};
