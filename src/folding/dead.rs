//! The dead nodes of a graph that covers several parts.

use fixedbitset::FixedBitSet;

use crate::view::Part;

/// Those of some `parts`, whose nodes are numbered in turn.
pub fn dead_nodes<'a>(parts: impl IntoIterator<Item = &'a Part>) -> FixedBitSet {
    let (mut dead, mut first) = (FixedBitSet::new(), 0);
    for part in parts {
        let nodes = part.input().nodes();
        dead.grow(first + nodes.len() as usize);
        dead.extend(nodes.nodes_of(part.overlay.tombstones()).ones().map(|node| first + node));
        first += nodes.len() as usize;
    }
    dead
}
