//! Cross edges, which let segments that stay apart be searched as one graph.
//!
//! A new segment may join a *group* of older ones. For each of them, its *partners*, it stores the
//! partner's nearest row to each of its own rows, and the reverse. The edges are only a hint: those
//! of a partner that has since been merged away are ignored.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Dense;
use crate::distance::{Space, Vectors};
use crate::error::Result;
use crate::graph::{Graph, Renumbering, Scratch, Slot, Walk};
use crate::segment::container_writer::ContainerWriter;
use crate::threads::Workers;

/// What a segment's header says of the group that it joined.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Group {
    /// The fingerprint of the group's first segment.
    name: u32,
    /// The fingerprint and the rows of each partner.
    partners: Vec<(u32, u32)>,
}

impl Group {
    /// The number of cross edges in a segment of `rows` rows.
    pub fn edges(&self, rows: usize) -> usize {
        self.partners.iter().map(|&(_, theirs)| rows + theirs as usize).sum()
    }
}

impl Dense {
    /// Names its group, which may have no other member.
    pub fn group(&self) -> u32 {
        self.header.group.as_ref().map_or(self.file.fingerprint, |group| group.name)
    }

    /// For each row, the nearest row of `other`, unless the file is damaged. Empty if neither
    /// segment is the other's partner.
    pub fn cross_edges_to<'a>(&'a self, other: &'a Self) -> &'a [u32] {
        let back = || other.stored_cross_edges(self).map(|(_, back)| back);
        self.stored_cross_edges(other).map(|(out, _)| out).or_else(back).unwrap_or_default()
    }

    /// The edges to a partner, and those from it.
    fn stored_cross_edges(&self, partner: &Self) -> Option<(&[u32], &[u32])> {
        let (mut rest, rows) = (self.file.unchecked(self.cross_edges?), self.len as usize);
        self.header.group.as_ref()?.partners.iter().find_map(|&(fingerprint, theirs)| {
            let edges = rest.split_off(..rows + theirs as usize)?;
            (fingerprint == partner.file.fingerprint).then(|| edges.split_at(rows))
        })
    }
}

/// Writes the cross edges between a graph, as it will be renumbered, and `partners`.
pub fn write<S: Slot>(
    out: &mut ContainerWriter,
    (graph, space, renumbering): (&Graph<S>, &Space, &Renumbering),
    partners: &[Arc<Dense>],
    workers: &Workers,
) -> Result<Option<Group>> {
    let partners = Vec::from_iter(partners.iter().filter_map(|it| Some((it, it.graph.as_ref()?))));
    let Some((first, _)) = partners.first() else { return Ok(None) };
    out.section("cross_edges", |out| {
        partners.iter().try_for_each(|(partner, theirs)| {
            let ours = |row: u32| space.vector(renumbering.old_rows[row as usize]);
            out.put(&nearest(&theirs.graph(), &partner.space(), graph.rows, ours, workers)?)?;
            let mut back = nearest(graph, space, partner.len, |row| partner.vector(row), workers)?;
            back.iter_mut().for_each(|row| *row = renumbering.renumbered(row));
            out.put(&back)
        })
    })?;
    let partners = partners.iter().map(|(it, _)| (it.file.fingerprint, it.len)).collect();
    Ok(Some(Group { name: first.group(), partners }))
}

/// The nearest row of `graph` to each of `count` vectors. Each slides from the results of the one
/// before, which mostly lies near it.
fn nearest<S: Slot, V: AsRef<[f32]>>(
    graph: &Graph<S>,
    space: &Space,
    count: u32,
    vector: impl Fn(u32) -> V + Sync,
    workers: &Workers,
) -> Result<Vec<u32>> {
    const RUN: usize = 1024;
    const BEAM: usize = 8;
    let mut all = vec![0; count as usize];
    workers.each(all.chunks_mut(RUN).enumerate(), |(run, places)| {
        Scratch::with(|Scratch { walker, queries: [query, ..], rows: found, .. }| {
            found.clear();
            for (row, place) in ((run * RUN) as u32..).zip(places) {
                let vector = vector(row);
                let probe = space.query(vector.as_ref(), query);
                walker.seed(found.drain(..));
                walker.slide_or_descend(graph, &probe, BEAM);
                walker.search(&graph.level(0), &probe, Walk::of_width(BEAM), |_| true);
                found.extend(walker.results().map(|found| found.row));
                *place = found.first().copied().unwrap_or(0);
            }
        });
    })?;
    Ok(all)
}
