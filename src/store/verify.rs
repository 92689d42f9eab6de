//! Checks everything that a store's files say.

use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::folding::dead_nodes;
use crate::manifest::Manifest;
use crate::memtable::Access;
use crate::merged::MergedGraph;
use crate::recovery::{Loaded, Loader, open_graphs, open_segment, with_current_manifest};
use crate::threads::Workers;
use crate::view::Part;
use crate::wal;

/// Reads the files afresh, so it finds damage that happened after they were opened.
pub fn verify(dir: &Directory, workers: &Workers) -> Result<()> {
    let mut findings = with_current_manifest(dir, |manifest| findings(dir, manifest, workers))?;
    if findings.len() > 1 {
        return Err(Error::SeveralDamaged { findings });
    }
    findings.pop().map_or(Ok(()), Err)
}

/// The first fault in each damaged file.
fn findings(dir: &Directory, manifest: Manifest, workers: &Workers) -> Result<Vec<Error>> {
    let mut findings = Vec::new();
    let note = |outcome: Result<()>, findings: &mut Vec<Error>| match outcome {
        Err(error @ (Error::Damaged { .. } | Error::NewerFormat { .. })) => {
            findings.push(error);
            Ok(())
        }
        other => other,
    };
    // Everything is opened before the slow checks, since a writer may soon remove it.
    let mut parts = Vec::new();
    for entry in &manifest.segments {
        note(
            open_segment(dir, &manifest, entry, None).map(|part| parts.push(part)),
            &mut findings,
        )?;
    }
    let mut graphs = Vec::new();
    if parts.len() == manifest.segments.len() {
        note(
            open_graphs(dir, &manifest, &parts, &[]).map(|opened| graphs = opened),
            &mut findings,
        )?;
    }
    for &log in &manifest.logs {
        note(wal::verify(dir, log, manifest.schema.vector_bytes()), &mut findings)?;
    }
    let loader =
        Loader { dir, access: Access::Private, turn: None, memtable_rows: 1 << 16, threads: 1 };
    let replayed = match Loaded::of_manifest(&loader, manifest) {
        Err(error) if error.is_missing_file() => return Err(error),
        replayed => replayed.map(drop),
    };
    for segment in parts.iter().filter_map(Part::segment) {
        note(segment.verify(workers), &mut findings)?;
    }
    // Their neighbour blocks would not match codes that are damaged.
    let has_sound_codes = findings.is_empty();
    for graph in &graphs {
        let outcome = match has_sound_codes {
            true => verify_graph(dir, graph, &parts, workers),
            false => graph.file.check(workers),
        };
        note(outcome, &mut findings)?;
    }
    if findings.is_empty() {
        replayed.and_then(|()| check_distinct_ids(dir, &parts))?;
    }
    Ok(findings)
}

fn verify_graph(
    dir: &Directory,
    graph: &MergedGraph,
    parts: &[Part],
    workers: &Workers,
) -> Result<()> {
    graph.file.check(workers)?;
    graph.file.graph.verify(&graph.members.codes().space(), workers)?;
    let members = graph.segments().filter_map(|number| parts.iter().find(|it| it.number == number));
    let (dead, edges) = (dead_nodes(members), graph.file.graph.graph());
    edges.removed_rows().find(|&node| !dead.contains(node as usize)).map_or(Ok(()), |node| {
        let path = dir.path(FileName::MergedGraph(graph.number));
        Err(Error::damaged(&path, format!("row {node} is live, but is not in the graph")))
    })
}

fn check_distinct_ids(dir: &Directory, parts: &[Part]) -> Result<()> {
    for (at, part) in parts.iter().enumerate().skip(1) {
        for row in part.input().live_rows() {
            let key = part.input().key(row)?;
            for earlier in &parts[..at] {
                if earlier.find(key)?.is_some() {
                    let other = FileName::Segment(earlier.number);
                    let path = dir.path(FileName::Segment(part.number));
                    return Err(Error::damaged(
                        &path,
                        format!("the id {key} is also live in {other}"),
                    ));
                }
            }
        }
    }
    Ok(())
}
