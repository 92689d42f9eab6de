//! Writes the sources of a merge as segments, and adds them to the destination in one commit.

use std::sync::Arc;

use super::fields::{destination_of, with_those_of};
use super::shares::{latest_of, shares_of};
use super::source::Source;
use crate::compaction::{self, Summary};
use crate::engine::{Primary, ReservedSegment};
use crate::error::{Error, Result};
use crate::id::Key;
use crate::part::Input;
use crate::segment::{Fields, Outlook};
use crate::store::api::Store;
use crate::store::options::Options;
use crate::threads::Workers;
use crate::view::{Part, Version};

/// Adds the sources to a store that is not compacting, or is shared. Returns how many records were
/// replaced. Those of a source that has no ids of its own must replace none.
pub fn ingest(store: &Store, sources: &[Source], options: &Options) -> Result<usize> {
    let role = store.handle.role()?;
    let primary = role.primary()?;
    primary.flush()?;
    let version = primary.version()?;
    let (present, workers) = (version.families.clone(), store.workers());
    let families = Arc::new(with_those_of(sources, &present, options)?);
    // A store with neither rows nor a text index takes the first that a source has.
    let has_no_rows = version.parts().count() == 0;
    let is_blank = has_no_rows && version.text_index.is_none();
    let adopted = sources.iter().find_map(Source::text_index).filter(|_| is_blank);
    // It takes an expiry only if they all have it, or records would go that were never meant to.
    let expire_by = |source: &Source| source.version()?.expire_by();
    let is_common = sources.iter().all(|it| expire_by(it) == expire_by(&sources[0]));
    let expiry =
        sources[0].version().and_then(|it| it.expiry.clone()).filter(|_| is_common && has_no_rows);
    let (mut id_kind, text_index) =
        (version.id_kind, adopted.clone().or(version.text_index.clone()));
    drop(version);
    for source in sources {
        id_kind = source.check_ids(id_kind)?;
        for field in source.fields() {
            let at = destination_of(source, &field, &families);
            at.map_or(Ok(()), |at| {
                source.check_vectors(&field, &families.list[at].schema, &workers)
            })?;
        }
    }
    if id_kind.is_none() && families == present {
        return Ok(0);
    }

    let ((latest, mut replaced), mut segments) = (latest_of(sources)?, Vec::new());
    for ((at, family), id_kind) in families.list.iter().enumerate().zip(id_kind.into_iter().cycle())
    {
        let text_index = text_index.clone().filter(|_| family.has_records());
        let fields = Fields {
            schema: family.schema,
            id_kind: family.key_kind(id_kind),
            text_index,
            memory: store.handle.config.caps.memory,
        };
        let shares = shares_of(sources, (&families, at), &latest, id_kind)?;
        let inputs = Vec::from_iter(shares.iter().map(|share| share.input()));
        segments.push(write_segments(primary, &fields, &inputs, &workers)?);
    }

    // The other writers of a shared store have gone on meanwhile.
    primary.change_flushed(|version| {
        if version.families != present {
            return Err(Error::invalid("another writer has changed the vector fields meanwhile"));
        }
        for (&id, &(source, _)) in &latest {
            replaced +=
                usize::from(remove(version, id, sources[source as usize].first_id().is_some())?);
        }
        version.set_families(families.clone());
        if version.expiry.is_none() {
            version.expiry = expiry.clone();
        }
        id_kind.inspect(|&kind| version.set_id_kind(kind));
        if version.text_index.is_none() {
            version.set_text_index(adopted.clone());
        }
        if sources.iter().flat_map(Source::inputs).any(|input| input.source.sparse().is_some()) {
            version.features.add_sparse();
        }
        for (at, segments) in segments.iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            if at == families.vectorless() {
                version.features.add_vector_fields();
            }
            Arc::make_mut(&mut version.views[at])
                .parts
                .extend(segments.iter().map(|(part, _)| part.clone()));
            segments.iter().for_each(|(_, reserved)| reserved.keep());
        }
        Ok(())
    })?;
    Ok(replaced)
}

/// As few segments as the cap on rows allows.
fn write_segments(
    primary: &Primary,
    fields: &Fields,
    inputs: &[Input],
    workers: &Workers,
) -> Result<Vec<(Part, ReservedSegment)>> {
    let inputs: Vec<_> = inputs.iter().copied().filter(|input| input.live() > 0).collect();
    let centroids: Vec<_> = inputs.iter().map(|input| input.centroid(&fields.schema)).collect();
    let summaries: Vec<_> = std::iter::zip(&inputs, &centroids)
        .map(|(input, centroid)| Summary { live: input.live(), centroid, ..Summary::default() })
        .collect();
    let mut segments = Vec::new();
    for group in
        compaction::pack(&summaries, primary.versions.config.caps.segment_rows(&fields.schema))
    {
        let group: Vec<_> = group.into_iter().map(|at| inputs[at]).collect();
        let reserved = primary.reserve_segment(workers)?;
        let part = reserved.write(fields, &group, &Outlook::default(), workers)?;
        segments.push((part, reserved));
    }
    Ok(segments)
}

/// Adds a tombstone for each row of the record with this id, and returns whether there is one.
fn remove(version: &mut Version, id: Key, must_be_new: bool) -> Result<bool> {
    id.check(version.id_kind)?;
    if version.locate(id)?.is_none() {
        return Ok(false);
    }
    if must_be_new {
        return Err(Error::invalid(format!("another writer has taken the id {id} meanwhile")));
    }
    for view in &mut version.views {
        for at in view.rows_of(id)? {
            Arc::make_mut(view).parts[at.part].add_tombstone(at.row);
        }
    }
    Ok(true)
}
