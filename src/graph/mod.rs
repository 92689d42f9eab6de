//! Proximity graphs: their layout, signposts, the one beam search, the one pruning routine, and building.

mod beam;
mod builder;
mod copies;
mod descent;
mod follow;
mod insert;
mod inverted;
mod layout;
mod locality;
mod prune;
mod reach;
mod rule;
mod signposts;
mod validate;
mod visited;
mod walk;
mod walker;

pub use beam::Scored;
pub use builder::{GraphBuilder, GraphOptions, Scratch};
pub use copies::Copies;
pub use inverted::Inverted;
pub use layout::{DEGREE, Graph, MAX_ROWS, NO_ROW, ROUTE_DEGREE, Slot, route_slots, scatter};
pub use locality::Renumbering;
pub use rule::EdgeRule;
pub use signposts::{Signposts, Signwriter, signpost_len};
pub use validate::validate;
pub use walk::{WALK_PENALTY, Walk, widest_worthwhile_beam};
pub use walker::Walker;
