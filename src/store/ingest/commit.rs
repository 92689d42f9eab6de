//! Writes the sources of a merge as segments, and adds them to the destination in one commit.

use std::collections::HashMap;
use std::sync::Arc;

use super::source::Source;
use crate::compaction::{self, Summary};
use crate::engine::{outlook, write_segment};
use crate::error::{Error, Result};
use crate::segment::{Input, Overlay};
use crate::store::api::Store;
use crate::view::View;

/// Adds the sources to a store that nothing else is writing. Returns how many rows were replaced.
pub fn ingest(store: &Store, sources: &[Source]) -> Result<usize> {
    let role = store.handle.role()?;
    let primary = role.primary()?;
    // If recovery was interrupted, its flush must not replace parts of the view that is copied
    // here.
    primary.flush()?;
    let versions = &primary.versions;
    let mut view = View::clone(&versions.lock_healthy_head()?.view);
    let (schema, mut id_kind) = (view.schema, view.id_kind);
    for source in sources {
        id_kind = source.check_rows(&schema, id_kind)?;
    }
    let Some(id_kind) = id_kind else { return Ok(0) };

    let inputs: Vec<_> = sources.iter().flat_map(Source::inputs).collect();
    let (overlays, replaced) = keep_latest(&inputs, &mut view)?;
    let inputs = inputs.iter().zip(&overlays).map(|(&input, overlay)| Input { overlay, ..input });
    let inputs: Vec<_> = inputs.filter(|input| input.live() > 0).collect();

    // As few segments as the cap on rows allows.
    let centroids: Vec<_> = inputs.iter().map(|input| input.centroid(&schema)).collect();
    let summaries: Vec<_> = std::iter::zip(&inputs, &centroids)
        .map(|(input, centroid)| Summary { live: input.live(), centroid, ..Summary::default() })
        .collect();
    let (config, mut segments) = (&store.handle.config, Vec::new());
    for group in compaction::partition(&summaries, config.max_segment_rows) {
        let group: Vec<_> = group.into_iter().map(|at| inputs[at]).collect();
        let outlook = outlook::beside(view.segments(), group.iter().map(Input::live).sum(), config);
        let segment =
            write_segment(versions, (&schema, id_kind), &group, &outlook, &store.workers())?;
        view.parts.push(segment.part.clone());
        segments.push(segment);
    }

    view.id_kind = Some(id_kind);
    view.version += 1;
    versions.commit(|head| {
        head.view = Arc::new(view);
        Ok(())
    })?;
    Ok(replaced)
}

/// Adds a tombstone for every row, in `view` or an input, whose id comes again later. Returns the
/// inputs' new edits, and the number of tombstones.
fn keep_latest(inputs: &[Input], view: &mut View) -> Result<(Vec<Overlay>, usize)> {
    let mut overlays: Vec<_> = inputs.iter().map(|input| input.overlay.clone()).collect();
    let mut latest = HashMap::new();
    let mut replaced = 0;
    for (at, input) in (0u32..).zip(inputs) {
        latest
            .try_reserve(input.live())
            .map_err(|error| Error::exhausted("memory for ids", error.into()))?;
        for row in input.live_rows() {
            let key = input.source.key(row)?;
            if let Some((earlier, row)) = latest.insert(key, (at, row)) {
                overlays[earlier as usize].add_tombstone(row);
            } else if let Some(old) = view.locate(key)? {
                view.parts[old.part].overlay_mut().add_tombstone(old.row);
            } else {
                continue;
            }
            replaced += 1;
        }
    }
    Ok((overlays, replaced))
}
