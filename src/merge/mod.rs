//! Merges graphs by reusing their edges: graphs in, graph out, no files.
//!
//! The algorithms are those of "Reverse Neighbor Sliding and Order Selection for Efficient
//! Multi-Proximity Graph Merging" (arXiv 2602.17099).

mod fold;
mod load;
pub mod mos;
pub mod pivots;
pub mod rnsm;
mod target_edges;

pub use fold::merge;
#[cfg(feature = "unstable")]
pub use load::load;
pub use load::{Adjacency, Part};
