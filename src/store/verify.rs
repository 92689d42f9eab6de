//! Checks everything that a store's files say.

use std::sync::Arc;

use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::folding::dead_nodes;
use crate::manifest::Manifest;
use crate::memtable::Access;
use crate::merged::MergedGraph;
use crate::recovery::{Loaded, Loader, open_graphs, open_segment, with_current_manifest};
use crate::schema::RowCaps;
use crate::threads::Workers;
use crate::view::{Location, Part, Version};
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
    let (mut version, contents) = (Version::empty(&manifest, None), &manifest.contents);
    for (view, files) in version.views.iter_mut().map(Arc::make_mut).zip(&contents.files) {
        for entry in &files.segments {
            note(
                open_segment(dir, view, entry, None).map(|part| view.parts.push(part)),
                &mut findings,
            )?;
        }
        if view.parts.len() == files.segments.len() {
            note(
                open_graphs(dir, view, files, &[]).map(|opened| view.merged = opened),
                &mut findings,
            )?;
        }
    }
    for &log in &manifest.logs {
        note(wal::verify(dir, log, &contents.families), &mut findings)?;
    }
    let caps = RowCaps { memtable: Some(1 << 16), ..RowCaps::default() };
    let loader = Loader { dir, access: Access::Private, turn: None, caps, threads: 1 };
    let replayed = match Loaded::of_manifest(&loader, manifest) {
        Err(error) if error.is_missing_file() => return Err(error),
        replayed => replayed.and_then(|loaded| check_owners(dir, &loaded.version)),
    };
    for segment in version.parts().filter_map(Part::segment) {
        note(segment.verify(workers), &mut findings)?;
    }
    // Their neighbour blocks would not match codes that are damaged.
    let has_sound_codes = findings.is_empty();
    for (view, graph) in
        version.views.iter().flat_map(|view| view.merged.iter().map(move |it| (view, it)))
    {
        let outcome = match has_sound_codes {
            true => verify_graph(dir, graph, &view.parts, workers),
            false => graph.file.check(workers),
        };
        note(outcome, &mut findings)?;
    }
    if findings.is_empty() {
        replayed?;
        check_distinct_ids(dir, &version.records().parts)?;
        let mut fields = version.views.iter().filter(|view| !view.family.has_records());
        fields.try_for_each(|view| check_distinct_ids(dir, &view.parts))?;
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

/// Checks that every vector which is kept apart from its record has one.
fn check_owners(dir: &Directory, version: &Version) -> Result<()> {
    let records = version.records();
    for view in
        (0..version.views.len()).map(|at| version.joined(at)).filter(|it| it.records.is_some())
    {
        for (at, part) in view.parts.iter().enumerate() {
            for row in part.input().live_rows() {
                let id = view.id_at(Location { part: at, row })?;
                if records.locate(id)?.is_none() {
                    let file =
                        if part.segment().is_some() { FileName::Segment } else { FileName::Log };
                    let reason = format!(
                        "the id {id} has a vector in {:?}, but no record",
                        view.family.name
                    );
                    return Err(Error::damaged(&dir.path(file(part.number)), reason));
                }
            }
        }
    }
    Ok(())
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
