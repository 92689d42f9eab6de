//! Whether the codes of a graph's members can stay about the centre that they have.

use crate::merged::{Member, Members};
use crate::view::{Part, Storage};

/// Whether the encoder of the first of some `parts`, a segment, suits them all. If not, the rows have
/// drifted away from it, and are better written anew.
pub fn keeps_encoder(parts: &[&Part]) -> bool {
    let member = |Part { number, storage, .. }: &&Part| match storage {
        Storage::Segment(segment) => Member::of_segment(*number, segment),
        Storage::Memtable(memtable) => Member::of_memtable(*number, memtable),
    };
    let members = Members::new(parts.iter().map(member).collect());
    let nodes = members.nodes() as usize;
    members.encoder().suits(&members.codes(), nodes)
}
