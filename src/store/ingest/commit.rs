//! Writes the sources of a merge as segments, and adds them to the destination in one commit.

use std::collections::HashMap;

use super::source::Source;
use crate::compaction::{self, Summary};
use crate::engine::{Primary, ReservedSegment};
use crate::error::{Error, Result};
use crate::part::{Input, Overlay};
use crate::segment::{Fields, Outlook};
use crate::store::api::Store;
use crate::threads::Workers;
use crate::view::{Part, View};

/// Adds the sources to a store that is not compacting, or is shared. Returns how many rows were
/// replaced. The rows of a source that has no ids of its own must replace none.
pub fn ingest(store: &Store, sources: &[Source]) -> Result<usize> {
    let role = store.handle.role()?;
    let primary = role.primary()?;
    primary.flush()?;
    let view = primary.view()?;
    // A store with neither rows nor a text index takes the first that a source has.
    let is_blank = view.parts.is_empty() && view.text_index.is_none();
    let adopted = sources.iter().find_map(Source::text_index).filter(|_| is_blank);
    let (mut id_kind, workers) = (view.id_kind, store.workers());
    for source in sources {
        id_kind = source.check_rows(&view.schema, id_kind, &workers)?;
    }
    let Some(id_kind) = id_kind else { return Ok(0) };
    let fields = Fields {
        schema: view.schema,
        id_kind,
        text_index: adopted.clone().or(view.text_index.clone()),
    };

    let (inputs, must_be_new): (Vec<_>, Vec<_>) = (sources.iter())
        .flat_map(|source| source.inputs().map(|input| (input, source.first_id().is_some())))
        .unzip();
    let (overlays, mut replaced) = keep_latest(&inputs)?;
    let inputs = inputs.iter().zip(&overlays).map(|(&input, overlay)| Input { overlay, ..input });
    let inputs: Vec<_> = inputs.collect();
    let segments = write_segments(primary, &view, &fields, &inputs, &workers)?;
    drop(view);

    // The other writers of a shared store have gone on meanwhile.
    primary.change_flushed(|view| {
        for (input, &must_be_new) in inputs.iter().zip(&must_be_new) {
            replaced += replace_in(view, input, must_be_new)?;
        }
        view.id_kind = Some(id_kind);
        if view.text_index.is_none() {
            view.set_text_index(adopted.clone());
        }
        if inputs.iter().any(|input| input.source.sparse().is_some()) {
            view.features.add_sparse();
        }
        view.parts.extend(segments.iter().map(|(part, _)| part.clone()));
        segments.iter().for_each(|(_, reserved)| reserved.keep());
        Ok(())
    })?;
    Ok(replaced)
}

/// As few segments as the cap on rows allows.
fn write_segments(
    primary: &Primary,
    view: &View,
    fields: &Fields,
    inputs: &[Input],
    workers: &Workers,
) -> Result<Vec<(Part, ReservedSegment)>> {
    let inputs: Vec<_> = inputs.iter().copied().filter(|input| input.live() > 0).collect();
    let centroids: Vec<_> = inputs.iter().map(|input| input.centroid(&view.schema)).collect();
    let summaries: Vec<_> = std::iter::zip(&inputs, &centroids)
        .map(|(input, centroid)| Summary { live: input.live(), centroid, ..Summary::default() })
        .collect();
    let mut segments = Vec::new();
    for group in compaction::pack(&summaries, primary.versions.config.max_segment_rows) {
        let group: Vec<_> = group.into_iter().map(|at| inputs[at]).collect();
        let reserved = primary.reserve_segment(workers)?;
        let part = reserved.write(fields, &group, &Outlook::default(), workers)?;
        segments.push((part, reserved));
    }
    Ok(segments)
}

/// Adds a tombstone for every row whose id comes again in a later input. Returns the inputs' new
/// overlays, and the number of tombstones.
fn keep_latest(inputs: &[Input]) -> Result<(Vec<Overlay>, usize)> {
    let mut overlays: Vec<_> = inputs.iter().map(|input| input.overlay.clone()).collect();
    let mut latest = HashMap::new();
    let mut replaced = 0;
    for (at, input) in (0u32..).zip(inputs) {
        latest
            .try_reserve(input.live())
            .map_err(|error| Error::exhausted("memory for ids", error.into()))?;
        for row in input.live_rows() {
            if let Some((earlier, row)) = latest.insert(input.key(row)?, (at, row)) {
                overlays[earlier as usize].add_tombstone(row);
                replaced += 1;
            }
        }
    }
    Ok((overlays, replaced))
}

/// Adds a tombstone for every row of `view` whose id is live in `input`, and returns their number.
fn replace_in(view: &mut View, input: &Input, must_be_new: bool) -> Result<usize> {
    let mut replaced = 0;
    for row in input.live_rows() {
        let key = input.key(row)?;
        key.check(view.id_kind)?;
        let Some(old) = view.locate(key)? else { continue };
        if must_be_new {
            return Err(Error::invalid(format!("another writer has taken the id {key} meanwhile")));
        }
        view.parts[old.part].add_tombstone(old.row);
        replaced += 1;
    }
    Ok(replaced)
}
