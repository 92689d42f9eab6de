//! Proximity graphs: their layout, the one beam search, the one pruning routine, and building.

mod beam;
mod builder;
mod copies;
mod insert;
mod layout;
mod locality;
mod prune;
mod reach;
mod rule;
#[cfg(feature = "unstable")]
mod validate;
mod visited;
mod walker;

pub use beam::Scored;
pub use builder::{GraphBuilder, GraphOptions, Scratch};
pub use copies::Copies;
pub use layout::{DEGREE, Graph, MAX_ROWS, NO_ROW, Slot, route_slots};
pub use locality::Renumbering;
pub use rule::EdgeRule;
#[cfg(feature = "unstable")]
pub use validate::validate;
pub use walker::{Walk, Walker};
