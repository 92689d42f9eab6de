//! Proximity graphs: their layout, neighbour blocks, the one beam search, the one pruning routine,
//! and building.

mod beam;
mod block_search;
mod builder;
mod bulk;
mod copies;
mod descent;
mod image;
mod insert;
mod inverted;
mod layout;
mod locality;
mod neighbour_blocks;
mod prune;
mod reach;
mod repair;
mod route;
mod rule;
mod screened;
mod surroundings;
mod transfer;
mod validate;
mod visited;
mod walk;
mod walker;

pub use beam::Scored;
pub use builder::{GraphBuilder, GraphOptions, Scratch};
#[cfg(feature = "unstable")]
pub use bulk::LEAST_IN_BULK;
pub use copies::Copies;
pub use image::GraphImage;
pub use inverted::Inverted;
pub use layout::{
    DEGREE, Graph, MAX_ROWS, NO_ROW, Slot, UPPER_DEGREE, scatter_below, upper_layer_slots,
};
pub use locality::Renumbering;
pub use neighbour_blocks::{BlockWriter, NeighbourBlocks, neighbour_block_len};
pub use route::Route;
pub use rule::EdgeRule;
pub use surroundings::{OFFERED, Surroundings};
pub use validate::validate;
pub use walk::{SharedBound, Walk};
pub use walker::Walker;
